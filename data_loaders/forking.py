"""Share work among forked copies of this process, which see its data without copying it.

For work that is thousands of short numpy calls, in which threads only pass the interpreter lock around.
"""

import multiprocessing
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from data_loaders.threads import usable_cores

Result = TypeVar("Result")
Other = TypeVar("Other")

MOST_PROCESSES = 4
"""Each repeats some of the work and holds its own results, so more would gain little."""


def usable_processes() -> int:
    """1 unless forking is safe and useful. A sweep's workers already have a core each.

    Another thread's locks would stay held for ever in the copy, and macOS's own libraries break in one.
    """
    alone = threading.active_count() == 1 and multiprocessing.parent_process() is None
    return min(usable_cores(), MOST_PROCESSES) if sys.platform == "linux" and alone else 1


def beside(own: Callable[[], Result], other: Callable[[], Other]) -> tuple[Result, Other]:
    """Two jobs' results, worked out at once where that is possible."""
    jobs: list[Callable[[], Any]] = [own, other]
    first, second = in_processes(jobs[0], jobs[1:]) if usable_processes() > 1 else (job() for job in jobs)
    return first, second


def in_processes(own: Callable[[], Result], others: Sequence[Callable[[], Result]]) -> list[Result]:
    """Each job's result, in order. One that fails in its process is done here, where it can say why."""
    forks = []
    try:
        for job in others:
            forks.append(_Fork(job))
        return [own(), *(fork.result() for fork in forks)]
    finally:
        for fork in forks:
            fork.close()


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
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent reports it, and ends this process
        self._reader.close()  # or the answer would wait for ever on a parent that was killed
        with suppress(Exception):
            writer.send(self._job())

    def result(self) -> Any:
        with suppress(EOFError, OSError):
            return self._reader.recv()
        return self._job()

    def close(self) -> None:
        self._reader.close()
        if self._process.pid is not None:
            self._process.kill()
            self._process.join()
