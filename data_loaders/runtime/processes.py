"""Share work among processes that see this one's data without copying it.

For work that is thousands of short numpy calls, in which threads only pass the interpreter lock around. They
are forked where that is safe. Elsewhere they are new interpreters, which map the same files.
"""

import ctypes
import itertools
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from data_loaders.runtime.mapped_files import pickled_by_reference
from data_loaders.runtime.threads import usable_cores

Result = TypeVar("Result")
Other = TypeVar("Other")

MOST_PROCESSES = 4
"""Each repeats some of the work and holds its own results, so more would gain little."""
MOST_COPIED_BYTES = 500_000_000
"""A job with more data than this that is not mapped from a file is not sent to a new interpreter."""
_PR_SET_PDEATHSIG = 1


def usable_processes() -> int:
    """1 in a sweep's workers, which already have a core each."""
    return min(usable_cores(), MOST_PROCESSES) if multiprocessing.parent_process() is None else 1


def can_fork() -> bool:
    """Another thread's locks would stay held for ever in the copy, and macOS's own libraries break in one."""
    return sys.platform == "linux" and threading.active_count() == 1


def usable_forks() -> int:
    """For work that is too short to wait for a new interpreter."""
    return usable_processes() if can_fork() else 1


def beside(own: Callable[[], Result], other: Callable[[], Other]) -> tuple[Result, Other]:
    """Two jobs' results, worked out at once where that is possible."""
    jobs: list[Callable[[], Any]] = [own, other]
    first, second = in_processes(jobs[0], jobs[1:]) if usable_forks() > 1 else (job() for job in jobs)
    return first, second


def in_processes(own: Callable[[], Result], others: Sequence[Callable[[], Result]]) -> list[Result]:
    """Each job's result, in order. One that fails in its process is done here, where it can say why."""
    start, workers = _Fork if can_fork() else _Interpreter, []
    try:
        for job in others:
            workers.append(start(job))
        return [own(), *(worker.result() for worker in workers)]
    finally:
        for worker in workers:
            worker.close()


@contextmanager
def starting_processes() -> Iterator[None]:
    """Processes started here never hear Ctrl-C: the parent reports it, and ends them.

    One that comes meanwhile is put off, so that no child is left half started.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    handler, heard = signal.getsignal(signal.SIGINT), []
    if defer := callable(handler) and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        if defer:
            signal.signal(signal.SIGINT, handler)
        if heard:
            signal.raise_signal(signal.SIGINT)


def follow_parent() -> None:
    """End this process when its parent ends. It would otherwise work or wait on, holding its memory."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if (parent := multiprocessing.parent_process()) is None:
        return

    def watch() -> None:
        parent.join()
        os._exit(1)

    if sys.platform != "linux":
        threading.Thread(target=watch, daemon=True).start()
        return
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)  # unlike a thread, it stops compiled code too
    if os.getppid() != parent.pid:
        os._exit(1)


class _Fork:
    def __init__(self, job: Callable[[], Any]) -> None:
        context = multiprocessing.get_context("fork")
        self._job = job
        self._reader, writer = context.Pipe(duplex=False)
        self._process = context.Process(target=self._answer, args=(writer,), daemon=True)
        with writer, suppress(OSError), warnings.catch_warnings():
            # Python counts Arrow's and OpenBLAS's idle threads too, and both libraries prepare for a fork.
            warnings.simplefilter("ignore", DeprecationWarning)
            self._process.start()

    def _answer(self, writer: Connection) -> None:
        follow_parent()
        self._reader.close()  # or the answer would wait for ever on a parent that was killed
        with suppress(Exception):
            _send(self._job(), writer.send_bytes)

    def result(self) -> Any:
        with suppress(EOFError, OSError):
            return _receive(self._reader.recv_bytes)
        return self._job()

    def close(self) -> None:
        self._reader.close()
        if self._process.pid is not None:
            self._process.kill()
            self._process.join()


class _Interpreter:
    """Not one of multiprocessing's, which would run the user's script again unless that guards itself."""

    def __init__(self, job: Callable[[], Any]) -> None:
        self._job, self._process = job, None
        with suppress(Exception):
            if len(pickled := pickled_by_reference(job)) > MOST_COPIED_BYTES or getattr(sys, "frozen", False):
                return
            paths = os.pathsep.join(map(os.path.abspath, sys.path))
            with starting_processes():
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": paths},
                )
            threading.Thread(target=self._ask, args=(pickled,), daemon=True).start()

    def _ask(self, pickled: bytes) -> None:
        with suppress(OSError, ValueError):
            _write(self._process.stdin, pickled)  # type: ignore[union-attr]

    def result(self) -> Any:
        if self._process is not None:
            with suppress(EOFError, OSError):
                return _receive(partial(_read, self._process.stdout))
        return self._job()

    def close(self) -> None:
        if self._process is not None:
            with suppress(OSError), self._process:
                self._process.kill()


def _send(result: Any, write: Callable[[Any], None]) -> None:
    """An array at a time, so that neither side holds the result twice."""
    arrays: list[pickle.PickleBuffer] = []
    outline = pickle.dumps(result, pickle.HIGHEST_PROTOCOL, buffer_callback=arrays.append)
    write(outline)
    for array in arrays:
        write(array.raw())


def _receive(read: Callable[[], bytes]) -> Any:
    return pickle.loads(read(), buffers=(bytearray(read()) for _ in itertools.count()))


def _write(file: Any, content: Any) -> None:
    file.write(len(content).to_bytes(8))
    file.write(content)
    file.flush()


def _read(file: Any) -> bytes:
    header = file.read(8)
    if len(header) < 8 or len(content := file.read(size := int.from_bytes(header))) < size:
        raise EOFError
    return content


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    job = pickle.loads(_read(sys.stdin.buffer))

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)  # the parent's end closes when it does
        os._exit(1)

    if os.name != "nt":  # where a waiting read can block imports; it then ends when it cannot answer
        threading.Thread(target=watch, daemon=True).start()
    _send(job(), partial(_write, answers))
    os._exit(0)


if __name__ == "__main__":
    _serve()
