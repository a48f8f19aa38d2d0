"""Tables that can be worked out again, kept in a store's `cache` folder. Losing one only costs time."""

import hashlib
import time
import uuid
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import feather

FOLDER = "cache"
UNUSED_DAYS = 14
"""An entry that no one has read for this long is deleted."""
_SECONDS_A_DAY = 86_400


class Cache:
    def __init__(self, store: Path, kind: str) -> None:
        self._folder, self._kind = store / FOLDER, kind

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._kind}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.arrow"

    def has(self, key: object) -> bool:
        return self._path(key).is_file()

    def get(self, key: object) -> pd.DataFrame | None:
        """The table, with its `attrs`; None if it is absent or damaged."""
        path = self._path(key)
        try:
            table = feather.read_feather(path)
        except (OSError, ValueError, pa.ArrowException):
            return None
        with suppress(OSError):
            path.touch()
        return table

    def put(self, key: object, table: pd.DataFrame) -> None:
        draft = self._folder / f"{uuid.uuid4().hex}.draft"
        with suppress(OSError):  # a read-only or full store is only slower
            try:
                self._folder.mkdir(exist_ok=True)
                feather.write_feather(table, draft, compression="lz4", chunksize=max(len(table), 1))
                draft.replace(self._path(key))
            finally:
                draft.unlink(missing_ok=True)
            for path in self._folder.iterdir():
                if path.stat().st_mtime < time.time() - UNUSED_DAYS * _SECONDS_A_DAY:
                    path.unlink()
