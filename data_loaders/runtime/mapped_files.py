"""Files that are read as memory. Processes share their pages, and the system can take those back."""

import io
import mmap
import os
import pickle
import weakref
from contextlib import suppress
from functools import cache
from typing import IO, Any

import numpy as np

SMALLEST_BYTES = 1 << 20
"""A smaller file is simply read."""

_open: "weakref.WeakKeyDictionary[mmap.mmap, tuple[Any, int]]" = weakref.WeakKeyDictionary()
"""Each mapping's path and address."""


def mapped(file: IO[bytes]) -> np.ndarray:
    """A whole file's bytes, read-only. The file must never be changed, though it may be deleted."""
    if file.seek(0, os.SEEK_END) >= SMALLEST_BYTES:
        with suppress(OSError):  # not every file system can
            memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            content = np.frombuffer(memory, np.uint8)
            path = os.path.abspath(file.name) if isinstance(file.name, str) else None
            _open[memory] = path, content.ctypes.data
            return content
    file.seek(0)
    return np.frombuffer(file.read(), np.uint8)


def release_pages() -> None:
    """Pages that are needed again come back from the system's file cache, or from the disk."""
    if hasattr(mmap, "MADV_DONTNEED"):
        for reference in _open.keyrefs():
            if (memory := reference()) is not None:
                memory.madvise(mmap.MADV_DONTNEED)


def pickled_by_reference(value: object) -> bytes:
    """For another process on this machine, which maps the same files instead of getting copies."""
    import cloudpickle  # a check's function goes by the check's name, so pickle cannot find it

    class ByReference(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if type(value) is np.ndarray and value.size:
                for memory, (path, address) in list(_open.items()):
                    if path and 0 <= (offset := value.ctypes.data - address) < len(memory):
                        return _within, (path, offset, value.dtype, value.shape, value.strides)
            return super().reducer_override(value)

    ByReference(content := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return content.getvalue()


@cache
def _mapped_path(path: str) -> np.ndarray:
    with open(path, "rb") as file:
        return mapped(file)


def _within(path: str, offset: int, kind: np.dtype, shape: Any, strides: Any) -> np.ndarray:
    return np.ndarray(shape, kind, _mapped_path(path), offset, strides)
