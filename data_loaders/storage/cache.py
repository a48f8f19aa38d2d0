"""Results that can be worked out again, kept in a store's `cache` folder. Losing one only costs time."""

import hashlib
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
from isal.isal_zlib import crc32
from pyarrow import feather

FOLDER = "cache"
UNUSED_DAYS = 14
"""An entry that no one has read for this long is deleted."""
ABANDONED_SECONDS = 3600
"""A draft that has not grown for this long was left by a command that was killed."""
_SECONDS_A_DAY = 86_400
_DRAFT = ".draft"
_CHECKSUM_BYTES = 4


@dataclass(frozen=True)
class Codec:
    suffix: str
    write: Callable[[Any, IO[bytes]], None]
    read: Callable[[IO[bytes]], Any]


def _write_table(table: pd.DataFrame, file: IO[bytes]) -> None:
    sink = pa.BufferOutputStream()
    feather.write_feather(table, sink, compression="zstd", chunksize=max(len(table), 1))
    content = sink.getvalue()
    file.write(crc32(content).to_bytes(_CHECKSUM_BYTES))
    file.write(content)


def _read_table(file: IO[bytes]) -> pd.DataFrame | None:
    checksum, content = int.from_bytes(file.read(_CHECKSUM_BYTES)), file.read()
    if crc32(content) != checksum:
        return None
    return feather.read_table(pa.BufferReader(content)).to_pandas(split_blocks=True)


TABLE = Codec(".arrow", _write_table, _read_table)
"""A DataFrame, with its `attrs`, after a checksum."""


class Cache:
    def __init__(self, store: Path, kind: str, form: Codec = TABLE, read_only: bool = False) -> None:
        self._folder, self._kind, self._form, self._read_only = store / FOLDER, kind, form, read_only

    def _path(self, key: object) -> Path:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        return self._folder / f"{self._kind}-{digest}{self._form.suffix}"

    def has(self, key: object) -> bool:
        return self._path(key).is_file()

    def identity(self, key: object) -> tuple[int, int] | None:
        """It changes when the entry is replaced."""
        try:
            return (status := self._path(key).stat()).st_ino, status.st_size
        except OSError:
            return None

    def get(self, key: object) -> Any:
        """None if the entry is absent, or cannot be read for any reason."""
        path = self._path(key)
        try:
            with path.open("rb") as file:
                entry = self._form.read(file)
        except Exception:
            return None
        if not self._read_only:
            with suppress(OSError):
                os.utime(path)  # `touch` would put an empty file in place of one that was just deleted
        return entry

    def put(self, key: object, entry: Any) -> None:
        """Never fails: a read-only or full store, or an entry that the format cannot hold, is only slower."""
        if self._read_only:
            return
        draft = self._folder / f"{uuid.uuid4().hex}{_DRAFT}"
        with suppress(Exception):
            try:
                self._folder.mkdir(exist_ok=True)
                with draft.open("wb") as file:
                    self._form.write(entry, file)
                if shutil.disk_usage(self._folder).free > draft.stat().st_size:  # the results need room too
                    draft.replace(self._path(key))
            finally:
                draft.unlink(missing_ok=True)
        with suppress(OSError):
            self._tidy()

    def keep_only(self, keys: Iterable[object]) -> None:
        """Delete this kind's other entries."""
        for path in set(self._folder.glob(f"{self._kind}-*")) - set(map(self._path, keys)):
            with suppress(OSError):  # Windows keeps a file that another command has mapped
                path.unlink()

    def _tidy(self) -> None:
        now = time.time()
        for path in self._folder.iterdir():
            limit = ABANDONED_SECONDS if path.suffix == _DRAFT else UNUSED_DAYS * _SECONDS_A_DAY
            with suppress(OSError):  # another command has just moved or deleted it
                if now - path.stat().st_mtime > limit:
                    path.unlink()
