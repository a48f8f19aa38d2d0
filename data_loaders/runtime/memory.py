"""When freed memory goes back to the system."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from data_loaders.runtime.mapped_files import release_pages

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGEST_REUSED, _MOST_KEPT = 32 << 20, 128 << 20


def reuse_freed_memory() -> None:
    """For the rest of the process. Otherwise the system clears new pages for each step's buffers."""
    if sys.platform == "linux" and (setting := getattr(ctypes.CDLL(None), "mallopt", None)):
        setting(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
        setting(_M_TRIM_THRESHOLD, _MOST_KEPT)
        setting(_M_ARENA_MAX, 1)  # or what one thread has freed is of no use to the next


def return_freed_memory() -> None:
    """Arrow keeps its buffers, and glibc keeps what each thread frees for that thread alone."""
    release_pages()
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """For work that makes many small objects and no cycles. Each collection walks every library's objects."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
