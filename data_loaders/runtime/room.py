"""How much more memory this process can take, so that a job which cannot fit says so before it starts."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from data_loaders.errors import TreeRingError

SETTING = "TREERING_MEMORY_GB"
GB = 10**9
NEVER_REFUSED = GB // 2
"""Below this, an estimate is too rough to act on."""

_GROUP_FILES = {
    "": ("memory.max", "memory.current", "file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_cache"),
}
"""For control groups of version 2 and 1: the limit, the use, and the part of that which is file cache."""


def require_room(job: str, needed: float, advice: Callable[[float], str]) -> None:
    """`advice` says what would fit in so many bytes."""
    if needed > NEVER_REFUSED and needed > (free := room()):
        raise TreeRingError(
            f"{job} needs about {needed / GB:.1f} GB of memory, and {max(free, 0) / GB:.1f} GB is free. "
            f"{advice(max(free, 0))} To try anyway, set {SETTING} to a larger number of GB."
        )


def room() -> float:
    """In bytes. Mapped files do not count, as the system can take their pages back."""
    if stated := os.environ.get(SETTING):
        try:
            return float(stated) * GB
        except ValueError:
            raise TreeRingError(f"{SETTING} must be a number of GB, such as 8, not {stated!r}.") from None
    import psutil

    if sys.platform != "linux":  # other systems compress memory or add swap as it is needed
        return float(psutil.virtual_memory().total)
    used = psutil.Process().memory_info()
    free = [psutil.virtual_memory().available + psutil.swap_memory().free, *_left_in_control_groups()]
    own = used.rss - used.shared  # addresses that were freed but are still reserved can be used again
    for limit, taken in ((psutil.RLIMIT_AS, own + used.vms - used.data), (psutil.RLIMIT_DATA, own)):
        if (most := psutil.Process().rlimit(limit)[0]) != psutil.RLIM_INFINITY:
            free.append(most - taken)
    return float(min(free))


def _left_in_control_groups(
    root: Path = Path("/sys/fs/cgroup"), groups: Path = Path("/proc/self/cgroup")
) -> Iterator[int]:
    """A container's limit, or a service's."""
    with suppress(OSError):
        for _, kind, path in (line.split(":", 2) for line in groups.read_text().splitlines()):
            own = Path(path.lstrip("/"))
            for folder in (
                (root / kind / each for each in (own, *own.parents)) if kind in _GROUP_FILES else ()
            ):
                with suppress(OSError, ValueError, KeyError):  # "max" is no limit
                    limit, use, cache = _GROUP_FILES[kind]
                    counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                    yield (
                        int((folder / limit).read_text())
                        - int((folder / use).read_text())
                        + int(counts[cache])
                    )
