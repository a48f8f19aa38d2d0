"""The table of facts, read a few companies at a time. A Snapshot needs only what is derived from it."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import orjson
import pandas as pd
import pyarrow as pa

from data_loaders.core.arrays import Ints
from data_loaders.core.days import NEVER
from data_loaders.point_in_time.records import COLUMNS
from data_loaders.point_in_time.timelines.asof import rows_until
from data_loaders.point_in_time.timelines.joining import Splice, batches, offsets_of, ranges
from data_loaders.runtime.threads import in_parallel
from data_loaders.schema.fields import FACT_FIELDS

GROUP_ROWS = 1_000_000
"""Facts that are unpacked at a time."""

_TEXT = {
    **dict.fromkeys(("concept", "accession"), np.int32),
    **dict.fromkeys(("currency", "evidence", "form", "source"), np.int16),
}
_PACKED: dict[str, Any] = {
    "value": np.float64,
    **dict.fromkeys(("start", "end", "available", "batch"), np.int32),
    **_TEXT,
    "field": np.int8,
}
_ROW_BYTES = sum(np.dtype(kind).itemsize for kind in _PACKED.values())


@dataclass(frozen=True, kw_only=True)
class Facts:
    offsets: Ints
    """Of each company's rows, later ones included."""
    last_day: int = NEVER
    absent: tuple[int, ...] = ()

    def _read(self, companies: Ints, columns: Sequence[str]) -> pd.DataFrame:
        raise NotImplementedError

    def labels(self, column: str) -> pd.Index:
        """Every text that a column has, and perhaps some that it no longer has."""
        raise NotImplementedError

    def of(self, companies: Ints, columns: Sequence[str] = COLUMNS["facts"]) -> pd.DataFrame:
        """Like `Records.facts`, for companies that are in order."""
        rows = self._read(np.setdiff1d(companies, self.absent), list({*columns, "available"}))
        return rows_until(rows, "available", self.last_day)[list(columns)]

    def groups(self, companies: Ints | None = None) -> list[Ints]:
        """These companies, or all that have facts, in groups that are small enough to read."""
        counts = np.diff(self.offsets)
        companies = np.flatnonzero(counts) if companies is None else np.unique(companies)
        return batches(companies, counts[companies], GROUP_ROWS)

    def by_group(
        self, fields: Sequence[str], columns: Sequence[str], companies: Ints | None = None
    ) -> Iterator[pd.DataFrame]:
        """The rows of some fields, a group of companies at a time."""

        def read(group: Ints) -> pd.DataFrame:
            rows = self.of(group, list(dict.fromkeys([*columns, "field"])))
            return rows.loc[rows["field"].isin(fields), list(columns)].reset_index(drop=True)

        return in_parallel(read, self.groups(companies))

    def own(self, company: int, columns: Sequence[str] = COLUMNS["facts"]) -> pd.DataFrame:
        """All of one company's facts, later ones too, in the rows that its share counts refer to."""
        return self._read(np.array([company]), columns)[list(columns)]

    def until(self, day: int) -> Self:
        return replace(self, last_day=min(day, self.last_day))

    def without(self, company: int) -> Self:
        return replace(self, absent=(*self.absent, company))


@dataclass(frozen=True, kw_only=True)
class PlainFacts(Facts):
    table: pd.DataFrame

    @classmethod
    def over(cls, table: pd.DataFrame, companies: int) -> "PlainFacts":
        return cls(offsets=_offsets(table, companies), table=table)

    def _read(self, companies: Ints, columns: Sequence[str]) -> pd.DataFrame:
        counts, table = np.diff(self.offsets)[companies], self.table[list(columns)]
        if counts.sum() == len(table):
            return table
        return table.take(ranges(self.offsets[companies], counts)).reset_index(drop=True)

    def labels(self, column: str) -> pd.Index:
        return self.table[column].cat.categories


class Vocabulary:
    """A code for each text in each column. Codes never change, so facts that were packed stay readable."""

    def __init__(self, earlier: "PackedFacts | None" = None) -> None:
        self._earlier, self._lock = earlier, threading.Lock()
        self._codes: dict[str, dict[str, int]] = {}

    def codes(self, column: str, text: pd.Categorical) -> Ints:
        with self._lock:
            if column not in self._codes:
                known = self._earlier.labels(column).tolist() if self._earlier else []
                self._codes[column] = {label: code for code, label in enumerate(known)}
            codes = self._codes[column]
            found = [codes.setdefault(label, len(codes)) for label in text.categories.tolist()]
        return np.array([*found, -1], _TEXT[column]).take(text.codes)

    def packed(self) -> dict[str, np.ndarray]:
        fresh = {
            name: np.frombuffer(orjson.dumps(list(codes)), np.uint8) for name, codes in self._codes.items()
        }
        none = dict.fromkeys(_TEXT, np.frombuffer(b"[]", np.uint8))
        return (self._earlier.texts if self._earlier else none) | fresh


@dataclass(frozen=True, kw_only=True)
class PackedFacts(Facts):
    """Each company's facts are compressed on their own, a column after another."""

    edges: Ints
    """Of each company's bytes."""
    content: np.ndarray
    texts: dict[str, np.ndarray]
    """For each column of text, its labels as JSON. There may be a million, and few jobs need them."""

    @classmethod
    def packing(cls, table: pd.DataFrame, companies: int, vocabulary: Vocabulary) -> "PackedFacts":
        """A part, which cannot be read until it is joined."""
        columns = [
            vocabulary.codes(name, table[name].array)
            if name in _TEXT
            else np.ascontiguousarray(table[name].array.codes if name == "field" else table[name], kind)
            for name, kind in _PACKED.items()
        ]
        offsets, codec = _offsets(table, companies), pa.Codec("zstd", 1)
        present, sizes = np.flatnonzero(np.diff(offsets)), np.zeros(companies, np.int64)
        packed = [
            codec.compress(b"".join([column[first:stop].data for column in columns]), asbytes=True)
            for first, stop in zip(offsets[present].tolist(), offsets[present + 1].tolist(), strict=True)
        ]
        sizes[present] = list(map(len, packed))
        content = np.frombuffer(b"".join(packed), np.uint8)
        return cls(offsets=offsets, edges=offsets_of(sizes), content=content, texts={})

    @classmethod
    def joined(
        cls, parts: Sequence[tuple["PackedFacts", Ints]], companies: int, vocabulary: Vocabulary
    ) -> "PackedFacts":
        """No company may be in two parts."""
        rows = Splice([(part.offsets[:-1], part.offsets[1:], numbers) for part, numbers in parts], companies)
        splice = Splice([(part.edges[:-1], part.edges[1:], numbers) for part, numbers in parts], companies)
        content = splice([part.content for part, _ in parts])
        return cls(offsets=rows.offsets, edges=splice.offsets, content=content, texts=vocabulary.packed())

    def _read(self, companies: Ints, columns: Sequence[str]) -> pd.DataFrame:
        counts, codec = np.diff(self.offsets)[companies], pa.Codec("zstd")
        found = {name: np.empty(counts.sum(), kind) for name, kind in _PACKED.items() if name in columns}
        targets = [
            (found[name].view(np.uint8) if name in found else None, np.dtype(kind).itemsize)
            for name, kind in _PACKED.items()
        ]
        bounds = pairwise(offsets_of(counts).tolist())
        for company, (first, stop) in zip(companies.tolist(), bounds, strict=True):
            if count := stop - first:
                packed = self.content[self.edges[company] : self.edges[company + 1]]
                content, at = np.frombuffer(codec.decompress(packed, count * _ROW_BYTES), np.uint8), 0
                for target, size in targets:
                    if target is not None:
                        target[first * size : stop * size] = content[at : at + count * size]
                    at += count * size
        table: dict[str, Any] = {"company": np.repeat(companies.astype(np.int32), counts), **found}
        for name in found.keys() & {*_TEXT, "field"}:
            table[name] = pd.Categorical.from_codes(found[name], dtype=self._type(name), validate=False)
        return pd.DataFrame(table, copy=False)

    def labels(self, column: str) -> pd.Index:
        return self._type(column).categories

    def _type(self, column: str) -> pd.CategoricalDtype:
        if column not in self._types:
            labels = FACT_FIELDS if column == "field" else orjson.loads(self.texts[column].data)
            self._types[column] = pd.CategoricalDtype(pd.Index(labels, dtype="str"))
        return self._types[column]

    @cached_property
    def _types(self) -> dict[str, pd.CategoricalDtype]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_types"}


def _offsets(table: pd.DataFrame, companies: int) -> Ints:
    company = table["company"].to_numpy()
    return np.searchsorted(company, np.arange(companies + 1, dtype=company.dtype))
