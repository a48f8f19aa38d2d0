"""One version of a store: its batches, its files, and the rows that they leave in force."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from data_loaders.core.sorting import packed_key, reordered
from data_loaders.runtime.threads import in_parallel
from data_loaders.schema.absent_columns import ABSENT, absent_bits
from data_loaders.schema.tables import IDENTIFIERS, LAYOUTS, completed, stacked
from data_loaders.storage.files import DamagedFile, check_digest, read_json, read_parquet
from data_loaders.storage.ranks import GONE, Claims, Ranks, unpacked

UNDO = "undo"
"""The kind of a batch that takes back another."""
SERIAL, PRECEDENCE = "serial", "precedence"
MANY_ROWS = 100_000
"""Checking a smaller file is not worth a thread."""


@dataclass(frozen=True)
class Batch:
    """The files of one kind in one import, or an undo."""

    number: int
    kind: str
    imported_at: str
    inputs: str | None = None
    """Where the store lists their names and digests."""
    lag_days: int | None = None
    """The delay that the user stated for rows without an availability date, if any row needed it."""
    spans: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """For each of its tables, the first serial number that it stored, and the one after its last."""
    claims: str | None = None
    """Where the store keeps its `Claims`, if it did more than store those rows."""
    undoes: int | None = None
    added: int = 0
    replaced: int | None = None
    """Format 1 did not count these."""
    removed: int = 0
    unchanged: int = 0


@dataclass(frozen=True)
class StoredFile:
    table: str
    path: str
    rows: int
    batch: int
    """0 if it merges other files. It then has a column of serial numbers."""
    first: int = 0
    stop: int = 0
    """Its serial numbers lie from `first` up to this."""
    archived: int = 0
    """If not 0, none of its rows was in force after that batch, and they are kept only for an undo."""


@dataclass(frozen=True)
class StoreView:
    """Later imports do not change what it reads."""

    path: Path
    version: int = 0
    simulated: bool = False
    batches: tuple[Batch, ...] = ()
    stored: tuple[StoredFile, ...] = ()
    ranks: Mapping[str, Ranks] = field(default_factory=dict)
    fingerprint: str = ""
    """A digest of the imports and undos, which does not depend on where or when they were made."""
    oldest: int = 1
    """Earlier versions were deleted on request."""
    sealed: Mapping[str, int] = field(default_factory=dict)
    """For each table, the last batch whose overridden rows may have been deleted."""
    read_only: bool = False
    """A dry run or a server writes nothing, not even to the cache."""
    _checked: set[str] = field(default_factory=set, init=False, repr=False, compare=False)

    @cached_property
    def undone_by(self) -> dict[int, int]:
        return undone_by(self.batches)

    @property
    def imports_in_force(self) -> list[Batch]:
        return [batch for batch in self.batches if batch.kind != UNDO and batch.number not in self.undone_by]

    def ranks_of(self, file: StoredFile) -> Ranks:
        return self.ranks[file.table].over(file.first, file.stop)

    def is_read(self, file: StoredFile) -> bool:
        return not file.archived and bool(self.ranks_of(file).precedence.any())

    def entries(self, table: str) -> list[StoredFile]:
        """The files that may hold rows in force."""
        return [file for file in self.stored if file.table == table and self.is_read(file)]

    def key_of(self, files: Iterable[StoredFile]) -> list[Any]:
        """What the rows that are read from these files depend on, for a cache."""
        return [(file.path, file.first, self.ranks_of(file).packed()) for file in files]

    def inputs(self, batch: Batch) -> list[dict[str, Any]]:
        """The name and digest of each file that a batch read."""
        return list(read_json(f"{self.path}/{batch.inputs}")) if batch.inputs else []

    def claims(self, batch: Batch) -> dict[str, Claims]:
        """By table."""
        if batch.claims is None:
            return {table: Claims(np.array(span), np.array(span)) for table, span in batch.spans.items()}
        saved = read_json(self.path / batch.claims)
        return {table: Claims(*map(unpacked, runs)) for table, runs in saved.items()}

    def check(self, file: StoredFile) -> Path:
        if file.path not in self._checked:
            check_digest(self.path / file.path)
            self._checked.add(file.path)
        return self.path / file.path

    def trust(self, paths: Iterable[str]) -> None:
        """These files matched their digests before, and have not been touched since."""
        self._checked.update(paths)

    def is_whole(self, file: StoredFile) -> bool:
        try:
            self.check(file)
        except DamagedFile:
            return False
        return True

    def columns(self, file: StoredFile) -> list[str]:
        return [name for name in pq.read_schema(self.check(file)).names if name != SERIAL]

    def namings(self, table: str) -> set[frozenset[str]]:
        """The identifiers that each of a table's files has. With several, a company may have two names."""
        files = filter(self.is_whole, self.entries(table))
        return {frozenset(IDENTIFIERS).intersection(self.columns(file)) for file in files}

    def read(self, file: StoredFile, columns: list[str] | None = None) -> pd.DataFrame:
        """One stored file, or some of its columns, without the rows that were undone or removed."""
        return self.marked(file, columns, ())

    def marked(
        self,
        file: StoredFile,
        columns: list[str] | None = None,
        marks: Sequence[str] = (SERIAL, PRECEDENCE, "batch"),
        gone_too: bool = False,
    ) -> pd.DataFrame:
        """The same with each row's `marks`."""
        frame = read_parquet(self.check(file), [*columns, SERIAL] if columns and not file.batch else columns)
        return self.with_marks(file, frame, file.first, marks, gone_too)

    def with_marks(
        self, file: StoredFile, frame: pd.DataFrame, first: int, marks: Sequence[str], gone_too: bool
    ) -> pd.DataFrame:
        """`frame` is a stretch of the file. Unless that is merged, its serial numbers start at `first`."""
        if is_merged := not file.batch:
            precedence, batch = self.ranks_of(file).at(serials := frame.pop(SERIAL).to_numpy())
        else:
            ranks = self.ranks[file.table].over(first, first + len(frame))
            lengths = np.diff(ranks.edges)
            precedence, batch = (n.astype(np.int32).repeat(lengths) for n in (ranks.precedence, ranks.batch))
        for name in marks:
            if name == SERIAL:
                frame[name] = serials if is_merged else np.arange(first, first + len(frame))
            else:
                frame[name] = (precedence if name == PRECEDENCE else batch).astype(np.int32, copy=False)
        return frame if gone_too or precedence.all() else only_rows(frame, precedence != GONE)

    def completed(self, file: StoredFile, marks: Sequence[str], gone_too: bool = False) -> pd.DataFrame:
        """With every column of its table, and which of them the file lacks."""
        table, frame = LAYOUTS[file.table], self.marked(file, None, marks, gone_too)
        return with_absent(frame, table.name)[[*table.names, ABSENT, *marks]]

    def is_in_order(self, name: str) -> bool:
        """Whether a table's rows override each other in the order in which they were stored."""
        files = sorted(self.entries(name), key=lambda file: file.first)
        given = self.ranks.get(name, Ranks()).precedence
        apart = all(one.stop <= other.first for one, other in pairwise(files))
        return apart and bool((np.diff(given[given != GONE]) >= 0).all())

    def table(self, name: str) -> pd.DataFrame:
        """Every row that was not undone or removed, with its `source` and `batch`. Later ones override."""
        files, in_order = sorted(self.entries(name), key=lambda file: file.first), self.is_in_order(name)
        marks = ["batch"] if in_order else ["batch", PRECEDENCE, SERIAL]
        for _ in in_parallel(self.check, [file for file in files if file.rows > MANY_ROWS]):
            pass
        parts = [self.completed(file, marks) for file in files]
        frame = stacked(parts) if parts else no_rows(name)
        del parts
        return self.with_source(name, frame if in_order else by_precedence(frame))

    def with_source(self, name: str, frame: pd.DataFrame) -> pd.DataFrame:
        kinds = pd.Categorical([name, *(batch.kind for batch in self.batches)])
        codes = kinds.codes.take(frame["batch"].to_numpy())
        frame["source"] = pd.Categorical.from_codes(codes, dtype=kinds.dtype, validate=False)
        return frame


def by_precedence(frame: pd.DataFrame) -> pd.DataFrame:
    """In the order in which the rows override each other, without the two marks that say so."""
    order = packed_key(frame.pop(PRECEDENCE).to_numpy(), frame.pop(SERIAL).to_numpy())
    return reordered(frame, np.argsort(order, kind="stable"))


def undone_by(batches: Sequence[Batch]) -> dict[int, int]:
    """For each batch that is undone, the undo. One that is itself undone counts for nothing."""
    found: dict[int, int] = {}
    for batch in reversed(batches):
        if batch.undoes is not None and batch.number not in found:
            found[batch.undoes] = batch.number
    return found


def with_absent(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    frame[ABSENT] = np.full(len(frame), absent_bits(LAYOUTS[name], frame.columns))
    return completed(frame, LAYOUTS[name])


def only_rows(frame: pd.DataFrame, kept: Any) -> pd.DataFrame:
    """Without the text of the other rows, which would live on as categories."""
    frame = frame[np.asarray(kept)].reset_index(drop=True)
    for name in frame.select_dtypes("category"):
        text = frame[name].array
        used = np.zeros(len(text.categories) + 1, bool)
        used[text.codes] = True
        frame[name] = text if used[:-1].all() else text.set_categories(text.categories[used[:-1]])
    return frame


def no_rows(name: str) -> pd.DataFrame:
    return _no_rows(name).copy(deep=False)


@cache
def _no_rows(name: str) -> pd.DataFrame:
    return with_absent(pd.DataFrame(), name).assign(batch=np.zeros(0, np.int32))
