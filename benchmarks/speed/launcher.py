"""Run a command, and print its seconds and its peak bytes of memory on standard error.

A child's peak memory starts at its parent's, so this is a small process of its own.
"""

import re
import resource
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

UNIT = 1024 if sys.platform == "linux" else 1  # macOS counts bytes
SAMPLE_SECONDS = 0.5


def with_forks(pid: int) -> int:
    """The bytes that a process and its forks hold now, shared pages counting once. 0 if it has no fork."""
    with suppress(OSError):
        if forks := Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            maps = "".join(Path(f"/proc/{each}/smaps_rollup").read_text() for each in (pid, *forks))
            return UNIT * sum(map(int, re.findall(r"^Pss:\s+(\d+)", maps, re.MULTILINE)))
    return 0


def main() -> int:
    started, command, samples = time.perf_counter(), subprocess.Popen(sys.argv[1:]), [0]

    def watch() -> None:
        while True:
            time.sleep(SAMPLE_SECONDS)
            samples.append(with_forks(command.pid))

    threading.Thread(target=watch, daemon=True).start()
    status = command.wait()
    alone = UNIT * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(time.perf_counter() - started, max(alone, *samples), file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
