"""A folder of immutable Parquet files behind a manifest. docs/store.md describes the format."""

import contextlib
import datetime as dt
import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from data_loaders.errors import TreeRingError
from data_loaders.tables import TABLES, as_text, completed, constant_text, stacked
from data_loaders.threads import in_parallel

FORMAT = 1
"""Raised only when an older reader would misread the store. New columns and tables do not raise it."""

MANIFEST = "manifest.json"
_LOCK = ".lock"
_STAGING = ".staging"
_COMING = "current"


@dataclass(frozen=True)
class Batch:
    """The files of one kind that one import added."""

    number: int
    kind: str
    imported_at: str
    inputs: str
    """Where the store lists their names and digests."""
    lag_days: int | None = None
    """The delay that the user stated for rows without an availability date, if any row needed it."""


@dataclass(frozen=True)
class StoredFile:
    table: str
    path: str
    rows: int
    batch: int


@dataclass(frozen=True)
class StoreView:
    """One version of a store. Later imports do not change what it reads."""

    path: Path
    version: int = 0
    simulated: bool = False
    batches: tuple[Batch, ...] = ()
    stored: tuple[StoredFile, ...] = ()

    @property
    def fingerprint(self) -> str:
        """A digest of the data, which does not depend on where or when it was imported."""
        contents = [self.simulated, [(file.path, file.batch) for file in self.stored]]
        return hashlib.sha256(json.dumps(contents).encode()).hexdigest()

    def entries(self, table: str) -> list[StoredFile]:
        return [file for file in self.stored if file.table == table]

    def inputs(self, batch: Batch) -> list[dict[str, Any]]:
        """The name and digest of each file that a batch read."""
        return list(_read_json(self.path / batch.inputs))

    def read(self, file: StoredFile, columns: list[str] | None = None) -> pd.DataFrame:
        """One stored file, or some of its columns."""
        return _read_parquet(self.path / file.path, columns)

    def columns(self, file: StoredFile) -> list[str]:
        try:
            return list(pq.read_schema(self.path / file.path).names)
        except (OSError, pa.ArrowException):
            return list(self.read(file))  # which names the damage

    def table(self, name: str) -> pd.DataFrame:
        """Every stored row, in the order of import, with its `source` and `batch`."""
        sources = {batch.number: batch.kind for batch in self.batches}
        parts = [(self.read(file), sources[file.batch], file.batch) for file in self.entries(name)]
        frames = []
        for frame, source, batch in parts or [(pd.DataFrame(), name, 0)]:
            frame = completed(frame, TABLES[name])[TABLES[name].names] if name in TABLES else frame
            frame["source"] = constant_text(source, len(frame))
            frame["batch"] = np.full(len(frame), batch, np.int32)
            frames.append(frame)
        return stacked(frames)


class Store:
    def __init__(self, path: Path | str) -> None:
        self.path = Path(path).expanduser()

    def exists(self) -> bool:
        return (self.path / MANIFEST).is_file()

    def view(self, version: int | None = None) -> StoreView:
        """The store as it is now, or as it was at an earlier version."""
        if not self.exists():
            raise TreeRingError(
                f"There is no store at {self.path}. Make one with `treering import` or `treering simulate`, "
                "or name another with --store."
            )
        latest = self._open(self.path / MANIFEST)
        if version is None or version == latest.version:
            return latest
        if not 1 <= version < latest.version:
            raise TreeRingError(
                f"The store at {self.path} has no version {version}: its latest is {latest.version}."
            )
        return self._open(self.path / _manifest_name(version))

    def _open(self, manifest: Path) -> StoreView:
        content = _read_json(manifest)
        try:
            if content["format"] > FORMAT:
                raise TreeRingError(
                    f"The store at {self.path} has format {content['format']}, and this version of Tree Ring "
                    f"reads formats up to {FORMAT}. Upgrade Tree Ring to open it."
                )
            return StoreView(
                self.path,
                content["version"],
                content["simulated"],
                tuple(Batch(**_known(Batch, entry)) for entry in content["batches"]),
                tuple(StoredFile(**_known(StoredFile, entry)) for entry in content["files"]),
            )
        except (KeyError, TypeError) as error:
            raise TreeRingError(f"{manifest} is not the manifest of a Tree Ring store.") from error

    @contextlib.contextmanager
    def writing(self, simulated: bool) -> Iterator["Transaction"]:
        """Wait for other writers, then commit all that the block adds, or nothing if it raises."""
        try:
            with self._turn():
                if not self.exists() and (self.path / _manifest_name(2)).exists():
                    raise TreeRingError(
                        f"The store at {self.path} has lost its {MANIFEST}. Copy the last file of its "
                        "manifests folder to that name."
                    )
                base = self.view() if self.exists() else StoreView(self.path, simulated=simulated)
                if base.simulated != simulated:
                    held, offered = ("simulated", "real") if base.simulated else ("real", "simulated")
                    raise TreeRingError(
                        f"The store at {self.path} holds {held} data, which cannot be mixed with {offered} "
                        "data. Name another folder with --store."
                    )
                transaction = Transaction(base)
                try:
                    yield transaction
                    transaction.commit()
                finally:
                    _discard_unfinished(base)
        except OSError as error:
            raise TreeRingError(
                f"Cannot write to the store at {self.path}: {error.strerror or error}."
            ) from error

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        from filelock import FileLock

        made = [folder for folder in (self.path, *self.path.parents) if not folder.exists()]
        while True:
            self.path.mkdir(parents=True, exist_ok=True)
            with FileLock(self.path / _LOCK):
                if not (self.path / _LOCK).exists():
                    continue  # the writer before us failed to make the store, and removed its folder
                try:
                    yield
                finally:
                    if not self.exists():
                        with contextlib.suppress(OSError):
                            (self.path / _LOCK).unlink()
                            for folder in made:
                                folder.rmdir()
                return


class Transaction:
    """Files staged for the next version. No reader sees them until the manifest is swapped."""

    def __init__(self, base: StoreView) -> None:
        self.base = base
        self._batches = list(base.batches)
        self._stored = list(base.stored)
        self._staged: dict[str, Path] = {}
        self._staging = base.path / _STAGING
        _discard_unfinished(base)  # left by a writer that was killed
        self._staging.mkdir()

    @property
    def version(self) -> int:
        return self.base.version + (len(self._batches) > len(self.base.batches))

    def add(self, table: str, rows: pa.Table) -> None:
        """Add rows to the batch that `close_batch` will end."""
        draft = self._staging / "draft"
        # Amounts seldom repeat, and nothing reads the statistics; leaving both out halves the time.
        repeating = [field.name for field in rows.schema if not pa.types.is_floating(field.type)]
        plain = rows.replace_schema_metadata(None)
        pq.write_table(plain, draft, compression="zstd", use_dictionary=repeating, write_statistics=False)
        path = self._stage(draft, f"tables/{table}", ".parquet")
        self._stored.append(StoredFile(table, path, rows.num_rows, len(self._batches) + 1))

    def close_batch(self, kind: str, inputs: list[dict[str, Any]], lag_days: int | None) -> None:
        draft = self._staging / "draft"
        draft.write_text(json.dumps(inputs, indent=1), encoding="utf-8")
        now = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
        listing = self._stage(draft, "batches", ".json")
        self._batches.append(Batch(len(self._batches) + 1, kind, now, listing, lag_days))

    def _stage(self, draft: Path, folder: str, suffix: str) -> str:
        with draft.open("rb") as file:
            name = hashlib.file_digest(file, "sha256").hexdigest()[:32] + suffix
        self._staged[f"{folder}/{name}"] = draft.replace(self._staging / name)
        return f"{folder}/{name}"

    def commit(self) -> None:
        if self.version == self.base.version:
            return
        manifest = {
            "format": FORMAT,
            "version": self.version,
            "simulated": self.base.simulated,
            "batches": [asdict(batch) for batch in self._batches],
            "files": [asdict(file) for file in self._stored],
        }
        past, current = self._staging / "past", self._staging / _COMING
        for draft in (past, current):
            draft.write_text(json.dumps(manifest, indent=1), encoding="utf-8")
        moves = self._staged | {_manifest_name(self.version): past}
        for draft in (*moves.values(), current):
            _flush(draft)
        root = self.base.path
        for path, draft in moves.items():
            (root / path).parent.mkdir(parents=True, exist_ok=True)
            draft.replace(root / path)
        for folder in {folder for path in moves for folder in Path(path).parents}:
            _flush(root / folder)
        current.replace(root / MANIFEST)  # the commit itself
        with contextlib.suppress(OSError):  # readers have the new version, so the import has not failed
            _flush(root)


def _discard_unfinished(base: StoreView) -> None:
    """Remove what is staged, and the files that a commit moved in before it was cut short."""
    staging = base.path / _STAGING
    with contextlib.suppress(OSError, ValueError, KeyError):
        coming = json.loads((staging / _COMING).read_bytes())
        if coming["version"] == base.version + 1:
            moved = {file["path"] for file in coming["files"]} | {b["inputs"] for b in coming["batches"]}
            moved -= {file.path for file in base.stored} | {batch.inputs for batch in base.batches}
            for path in (*moved, _manifest_name(coming["version"])):
                if (base.path / path).resolve().is_relative_to(base.path.resolve()):
                    (base.path / path).unlink(missing_ok=True)
    shutil.rmtree(staging, ignore_errors=True)


def _read_parquet(path: Path, columns: list[str] | None = None) -> pd.DataFrame:
    """A file that the store wrote, with its text as categoricals."""
    try:
        metadata = pq.read_metadata(path)
        names = columns or metadata.schema.names
        each = in_parallel if metadata.num_row_groups > 1 else map
        frame = pd.DataFrame(
            dict(zip(names, each(partial(_read_column, path), names), strict=True)), copy=False
        )
    except (OSError, pa.ArrowException) as error:
        raise TreeRingError(f"The store's file {path} is missing or damaged: {error}") from error
    for name in frame.select_dtypes(exclude="number"):
        frame[name] = as_text(frame[name])
    return frame


def _read_column(path: Path, name: str) -> Any:
    with pq.ParquetFile(path) as file:
        kind = file.schema_arrow.field(name).type
        if not pa.types.is_primitive(kind):
            return file.read([name], use_threads=False).column(0).to_pandas()
        # A row group at a time, so that no long column is ever held twice.
        values, done = np.empty(file.metadata.num_rows, kind.to_pandas_dtype()), 0
        for group in range(file.num_row_groups):
            part = file.read_row_group(group, [name], use_threads=False).column(0)
            values[done : done + len(part)] = part.to_numpy()
            done += len(part)
        return values


def _manifest_name(version: int) -> str:
    return f"manifests/{version:06d}.json"


def _known(record: Any, entry: dict[str, Any]) -> dict[str, Any]:
    return {field.name: entry[field.name] for field in fields(record) if field.name in entry}


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise TreeRingError(f"The store's file {path} is missing or damaged: {error}") from error


def _flush(path: Path) -> None:
    """Put a file, or a folder's list of files, on the disk itself."""
    if os.name == "nt" and path.is_dir():
        return  # Windows cannot open a folder
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
