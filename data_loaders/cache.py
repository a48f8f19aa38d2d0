"""Results that can be worked out again, kept in a store's `cache` folder. Losing one only costs time."""

import hashlib
import shutil
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
from pyarrow import feather

FOLDER = "cache"
UNUSED_DAYS = 14
"""An entry that no one has read for this long is deleted."""
_SECONDS_A_DAY = 86_400


@dataclass(frozen=True)
class Format:
    suffix: str
    write: Callable[[Any, IO[bytes]], None]
    read: Callable[[IO[bytes]], Any]
    """Raises ValueError if the file is damaged."""


def _write_table(table: pd.DataFrame, file: IO[bytes]) -> None:
    feather.write_feather(table, file, compression="lz4", chunksize=max(len(table), 1))


TABLE = Format(".arrow", _write_table, feather.read_feather)
"""A DataFrame, with its `attrs`."""


class Cache:
    def __init__(self, store: Path, kind: str, form: Format = TABLE, most: int | None = None) -> None:
        """`most` limits the entries of a kind that is large; those read longest ago go first."""
        self._folder, self._kind, self._form, self._most = store / FOLDER, kind, form, most

    def _path(self, key: object) -> Path:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        return self._folder / f"{self._kind}-{digest}{self._form.suffix}"

    def has(self, key: object) -> bool:
        return self._path(key).is_file()

    def get(self, key: object) -> Any:
        """None if the entry is absent or damaged."""
        path = self._path(key)
        try:
            with path.open("rb") as file:
                entry = self._form.read(file)
        except (OSError, ValueError, pa.ArrowException):
            return None
        with suppress(OSError):
            path.touch()
        return entry

    def put(self, key: object, entry: Any) -> None:
        draft = self._folder / f"{uuid.uuid4().hex}.draft"
        with suppress(OSError):  # a read-only or full store is only slower
            try:
                self._folder.mkdir(exist_ok=True)
                with draft.open("wb") as file:
                    self._form.write(entry, file)
                if shutil.disk_usage(self._folder).free > draft.stat().st_size:  # the results need room too
                    draft.replace(self._path(key))
            finally:
                draft.unlink(missing_ok=True)
            self._tidy()

    def _tidy(self) -> None:
        last_read = {path: path.stat().st_mtime for path in self._folder.iterdir()}
        own = sorted(self._folder.glob(f"{self._kind}-*"), key=lambda path: last_read.get(path, time.time()))
        unused = [path for path, at in last_read.items() if at < time.time() - UNUSED_DAYS * _SECONDS_A_DAY]
        for path in {*unused, *(own[: -self._most] if self._most else ())}:
            path.unlink()
