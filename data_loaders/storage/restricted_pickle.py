"""Objects made of arrays and tables, in a file whose arrays are mapped rather than read back.

The file is a pickle of the objects' outline, followed by the arrays' bytes. A store may come from someone
else, so reading builds only tables, arrays of numbers, and the classes that the caller allows.
"""

import io
import os
import pickle
import struct
from collections.abc import Callable
from typing import IO, Any

import numpy as np
import pandas as pd
from isal.isal_zlib import crc32

from data_loaders.runtime.mapped_files import mapped

_HEADER = struct.Struct("<QI")  # the outline's length and checksum
_PLAIN_KINDS = "biufM"
_ALIGNMENT = 64
_CHECKED_BYTES = 1 << 20


def write_objects(root: object, file: IO[bytes], allowed: Callable[[str], bool]) -> None:
    """Raises TypeError, with nothing written, if any part would be refused or changed by reading it back."""
    outline = io.BytesIO()
    writer = _Writer(outline, allowed)
    writer.dump(root)
    file.write(_HEADER.pack(outline.tell(), crc32(outline.getvalue())) + outline.getvalue())
    for array in writer.arrays:
        file.write(bytes(-file.tell() % _ALIGNMENT))
        file.write(_bytes_of(array).data)


def read_objects(file: IO[bytes], allowed: Callable[[str], bool], checked: bool = True) -> Any:
    """`allowed` says whether a module's classes may be built. Raises ValueError if the file is damaged.

    The arrays are read-only. Without `checked`, their bytes are taken on trust.
    """
    try:
        length, checksum = _HEADER.unpack(file.read(_HEADER.size))
        if crc32(outline := file.read(length)) != checksum:
            raise ValueError("its outline has changed")
        return _Reader(outline, file, allowed, checked).load()
    except (struct.error, pickle.UnpicklingError, MemoryError, OverflowError) as error:
        raise ValueError(str(error)) from error


class _Writer(pickle.Pickler):
    def __init__(self, outline: IO[bytes], allowed: Callable[[str], bool]) -> None:
        super().__init__(outline, pickle.HIGHEST_PROTOCOL)
        self._allowed = allowed
        self.arrays: list[np.ndarray] = []
        self._entries: dict[object, tuple[Any, ...]] = {}
        self._contents: dict[object, int] = {}
        self._held: list[np.ndarray] = []

    def persistent_id(self, value: Any) -> tuple[Any, ...] | None:
        if type(value) is not np.ndarray or value.dtype.kind not in _PLAIN_KINDS:
            return None
        # A column and an index often view the same memory, and must go on doing so.
        memory = (value.ctypes.data, value.dtype.str, value.shape, value.strides)
        if memory not in self._entries:
            # Many fields were filed on the same days, so equal arrays are common too.
            content = value.dtype.str, value.shape, crc32(_bytes_of(value))
            number = self._contents.get(content)
            if number is None or not np.array_equal(_bytes_of(self.arrays[number]), _bytes_of(value)):
                number = self._contents[content] = len(self.arrays)
                self.arrays.append(value)
            self._entries[memory] = number, *content
            self._held.append(value)  # or another array could come to have its address
        return self._entries[memory]

    def reducer_override(self, value: Any) -> Any:
        # What a builder would not restore whole is left to its library, whose own builder is then refused.
        match value:
            case pd.DataFrame() if value.columns.is_unique and value.columns.name is None and not value.attrs:
                return _table, ({name: _values(column) for name, column in value.items()}, value.index)
            case pd.Series(name=None):
                return _series, (_values(value), value.index)
            case pd.RangeIndex(name=None):
                return _range, (value.start, value.stop, value.step)
            case pd.Index() if type(value) is pd.Index:
                return _index, (_values(value), value.name)
            case pd.Categorical():
                return _categorical, (value.codes, value.dtype)
            case pd.CategoricalDtype():
                return pd.CategoricalDtype, (value.categories, value.ordered)
            case pd.arrays.ArrowStringArray() if value.dtype == pd.StringDtype(na_value=np.nan):
                return _text, (value.tolist(),)
            case np.ndarray(ndim=1) if type(value) is np.ndarray and value.dtype.kind == "O":
                return _objects, (value.tolist(),)
            case np.generic():
                return _scalar, (np.array([value]),)
            case type() if self._allowed(value.__module__) and value.__qualname__.isidentifier():
                pass
            case _ if callable(value) and value not in _BUILDERS.values():
                raise TypeError(f"{value!r} cannot be read back")
        return NotImplemented


class _Reader(pickle.Unpickler):
    def __init__(
        self, outline: bytes, file: IO[bytes], allowed: Callable[[str], bool], checked: bool
    ) -> None:
        super().__init__(io.BytesIO(outline))
        self._file, self._allowed, self._checked = file, allowed, checked
        self._end, self._content = file.tell(), mapped(file)
        self._arrays: list[np.ndarray] = []

    def persistent_load(self, entry: tuple[Any, ...]) -> np.ndarray:
        number, kind, shape, checksum = entry
        if number == len(self._arrays):
            if np.dtype(kind).kind not in _PLAIN_KINDS:
                raise ValueError(f"it has an array of {kind}")
            gap, start = self._end, self._end + -self._end % _ALIGNMENT
            self._end = start + int(np.prod(shape)) * np.dtype(kind).itemsize
            is_whole = self._end <= len(self._content) and not self._content[gap:start].any()
            if not is_whole or (self._checked and self._checksum(start) != checksum):
                raise ValueError("one of its arrays has changed")
            self._arrays.append(self._content[start : self._end].view(kind).reshape(shape))
        return self._arrays[number].view()

    def _checksum(self, start: int) -> int:
        """From the file, since reading the mapping would bring all its pages into this process."""
        self._file.seek(start, os.SEEK_SET)
        checksum, buffer = 0, memoryview(bytearray(min(_CHECKED_BYTES, self._end - start)))
        for at in range(start, self._end, _CHECKED_BYTES):
            count = self._file.readinto(buffer[: self._end - at])  # type: ignore[attr-defined]
            checksum = crc32(buffer[:count], checksum)
        return checksum

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _BUILDERS:
            return _BUILDERS[module, name]
        found = super().find_class(module, name) if self._allowed(module) and name.isidentifier() else None
        if not isinstance(found, type) or found.__module__ != module:
            raise ValueError(f"it asks for {module}.{name}")
        return found


def _bytes_of(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)


def _values(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _table(columns: dict[str, Any], index: pd.Index) -> pd.DataFrame:
    kept = {name: pd.Series(values, index, values.dtype, copy=False) for name, values in columns.items()}
    return pd.DataFrame(kept, index, copy=False)


def _series(values: Any, index: pd.Index) -> pd.Series:
    return pd.Series(values, index, values.dtype, copy=False)


def _range(start: int, stop: int, step: int) -> pd.Index:
    return pd.RangeIndex(start, stop, step)


def _index(values: Any, name: str | None) -> pd.Index:
    return pd.Index(values, values.dtype, name=name, copy=False)


def _categorical(codes: np.ndarray, kind: pd.CategoricalDtype) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, dtype=kind, validate=False)


def _text(words: list[str]) -> Any:
    return pd.array(words, "str")


def _objects(items: list[Any]) -> np.ndarray:
    return np.fromiter(items, object, len(items))


def _scalar(array: np.ndarray) -> np.generic:
    return array[0]


_BUILDERS = {
    (builder.__module__, builder.__qualname__): builder
    for builder in (
        _table,
        _series,
        _range,
        _index,
        _categorical,
        _text,
        _objects,
        _scalar,
        pd.CategoricalDtype,
    )
}
