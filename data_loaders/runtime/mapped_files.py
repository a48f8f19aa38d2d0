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

Source = tuple[str, int, int]
"""A path, and the number and size of the file there. No other file takes the number of one that is mapped."""

_open: "weakref.WeakKeyDictionary[mmap.mmap, tuple[Source | None, int]]" = weakref.WeakKeyDictionary()
"""Each mapping's source and address."""


def mapped(file: IO[bytes]) -> np.ndarray:
    """A whole file's bytes, read-only. The file must never be changed, though it may be deleted."""
    if file.seek(0, os.SEEK_END) >= SMALLEST_BYTES:
        with suppress(OSError):  # not every file system can
            memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            content = np.frombuffer(memory, np.uint8)
            _open[memory] = _source(file), content.ctypes.data
            return content
    file.seek(0)
    return np.frombuffer(file.read(), np.uint8)


def _source(file: IO[bytes]) -> Source | None:
    status = os.fstat(file.fileno())
    return (os.path.abspath(file.name), status.st_ino, status.st_size) if isinstance(file.name, str) else None


def release_pages() -> None:
    """Pages that are needed again come back from the system's file cache, or from the disk."""
    if hasattr(mmap, "MADV_DONTNEED"):
        for reference in _open.keyrefs():
            if (memory := reference()) is not None:
                memory.madvise(mmap.MADV_DONTNEED)


def pickled_by_reference(value: object) -> bytes:
    """For another process on this machine, which maps the same files instead of getting copies.

    Loading it raises OSError if one has since been deleted or replaced.
    """
    import cloudpickle  # a check's function goes by the check's name, so pickle cannot find it

    class ByReference(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if type(value) is np.ndarray and value.size:
                for memory, (source, address) in list(_open.items()):
                    if source and 0 <= (offset := value.ctypes.data - address) < len(memory):
                        return _within, (source, offset, value.dtype, value.shape, value.strides)
            return super().reducer_override(value)

    ByReference(content := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return content.getvalue()


@cache
def _mapped_again(source: Source) -> np.ndarray:
    with open(source[0], "rb") as file:
        if _source(file) != source:
            raise OSError(f"{source[0]} has been replaced")
        return mapped(file)


def _within(source: Source, offset: int, kind: np.dtype, shape: Any, strides: Any) -> np.ndarray:
    return np.ndarray(shape, kind, _mapped_again(source), offset, strides)
