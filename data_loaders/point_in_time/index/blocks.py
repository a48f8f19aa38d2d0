"""Deal a table's rows out into blocks of whole companies, whatever order they were stored in."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.runtime.threads import in_parallel
from data_loaders.schema.tables import stacked

Source = TypeVar("Source")

BLOCK_ROWS = 1_200_000
"""Settling a block takes about 150 bytes a row."""
_LONG_RUN, _MANY_LABELS = 8, 200


class _Column(NamedTuple):
    """While rows wait for their turn, a column that seldom changes is held as its runs."""

    values: np.ndarray
    lengths: Ints | None
    kind: pd.CategoricalDtype | None

    @classmethod
    def of(cls, column: pd.Series, rows: slice | Ints) -> "_Column":
        kind = column.dtype if isinstance(column.dtype, pd.CategoricalDtype) else None
        values, lengths = (column.to_numpy() if kind is None else column.array.codes)[rows], None
        bits = values.view(f"u{values.itemsize}")  # NaN is not equal to itself
        changes = bits[1:] != bits[:-1]
        if np.count_nonzero(changes) * _LONG_RUN < len(values):
            heads = np.append(0, np.flatnonzero(changes) + 1)
            values, lengths = values[heads], np.diff(heads, append=len(values))
        if kind is not None and len(kind.categories) > _MANY_LABELS:  # joining them would take long
            used = np.zeros(len(kind.categories) + 1, bool)
            used[values], used[-1] = True, False
            codes = np.where(used, np.cumsum(used) - 1, -1).astype(values.dtype)
            values, kind = codes[values], pd.CategoricalDtype(kind.categories[used[:-1]])
        return cls(values if values.base is None else values.copy(), lengths, kind)

    def whole(self) -> Any:
        values = self.values if self.lengths is None else np.repeat(self.values, self.lengths)
        return (
            values
            if self.kind is None
            else pd.Categorical.from_codes(values, dtype=self.kind, validate=False)
        )


def plan_blocks(units: Ints, rows: Ints, size: int) -> Ints:
    """The block of each of `size` units, or -1. `units` are in order, with repeats, each with its `rows`."""
    order = pd.unique(units)
    weights = np.bincount(units, rows, size)[order]
    block = np.full(size, -1, np.int32)
    block[order] = pd.factorize((np.cumsum(weights) - weights) // BLOCK_ROWS)[0]
    return block


class Blocks:
    def __init__(self, block_of_company: Ints, no_rows: pd.DataFrame) -> None:
        """A company whose block is -1 is passed over. `no_rows` has the columns that are kept."""
        self._block, self._no_rows = block_of_company, no_rows
        self._parts: list[list[dict[str, _Column]]] = [[] for _ in range(block_of_company.max() + 1)]

    def __len__(self) -> int:
        return len(self._parts)

    def deal(self, read: Callable[[Source], pd.DataFrame | None], sources: Sequence[Source]) -> None:
        for parts in in_parallel(lambda source: list(self._split(read(source))), sources):
            for block, part in parts:
                self._parts[block].append(part)

    def _split(self, rows: pd.DataFrame | None) -> Iterable[tuple[int, dict[str, _Column]]]:
        if rows is None or not len(rows):
            return
        block = self._block.take(rows["company"].to_numpy())
        order = None if (block[1:] >= block[:-1]).all() else np.argsort(block.astype(np.int16), kind="stable")
        edges = np.searchsorted(block if order is None else block[order], np.arange(len(self) + 1)).tolist()
        for number in np.flatnonzero(np.diff(edges)).tolist():
            own = slice(edges[number], edges[number + 1])
            yield (
                number,
                {name: _Column.of(rows[name], own if order is None else order[own]) for name in rows},
            )

    def has(self, column: str, block: int) -> bool:
        return any(column in part for part in self._parts[block])

    def look(self, block: int, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """In the order dealt."""
        frames = [
            pd.DataFrame({name: part[name].whole() for name in columns or part}, copy=False)
            for part in self._parts[block]
        ]
        return stacked(frames) if frames else self._no_rows[list(columns or self._no_rows)]

    def take(self, block: int) -> pd.DataFrame:
        rows, self._parts[block] = self.look(block), []
        return rows
