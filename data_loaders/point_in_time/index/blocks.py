"""Deal a table's rows out into blocks of whole companies, whatever order they were stored in."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.point_in_time.timelines.joining import group_numbers, ranges
from data_loaders.runtime.threads import in_parallel

Source = TypeVar("Source")

BLOCK_ROWS = 1_200_000
"""Settling a block takes about 150 bytes a row."""
_LONG_RUN, _MANY_LABELS = 8, 200


class _Column(NamedTuple):
    """While rows wait for their turn, a column that seldom changes is held as its runs."""

    values: np.ndarray
    lengths: Ints | None = None

    @classmethod
    def of(cls, values: np.ndarray) -> "_Column":
        bits = values.view(f"u{values.itemsize}")  # NaN is not equal to itself
        changes = bits[1:] != bits[:-1]
        if np.count_nonzero(changes) * _LONG_RUN >= len(values):
            return cls(values if values.base is None else values.copy())
        heads = np.append(0, np.flatnonzero(changes) + 1)
        return cls(values[heads], np.diff(heads, append=len(values)))


Part = dict[str, _Column]


def plan_blocks(units: Ints, rows: Ints, size: int) -> Ints:
    """The block of each of `size` units, or -1. `units` are in order, with repeats, each with its `rows`."""
    order = pd.unique(units)
    weights = np.bincount(units, rows, size)[order]
    block = np.full(size, -1, np.int32)
    block[order] = pd.factorize(group_numbers(weights, BLOCK_ROWS))[0]
    return block


class Blocks:
    def __init__(self, block_of_company: Ints, no_rows: pd.DataFrame) -> None:
        """A company whose block is -1 is passed over. `no_rows` is what an empty block gives."""
        self._block, self._no_rows = block_of_company, no_rows
        self._parts: list[list[Part]] = [[] for _ in range(block_of_company.max() + 1)]
        self._labels: dict[str, pd.Index] = {}

    def __len__(self) -> int:
        return len(self._parts)

    def deal(self, read: Callable[[Source], pd.DataFrame | None], sources: Sequence[Source]) -> None:
        """Once, with all the sources. Their text comes to share one set of codes."""
        vocabulary: dict[str, dict[str, int]] = defaultdict(dict)
        for labels, parts in in_parallel(lambda source: self._split(read(source)), sources):
            for name, own in labels.items():
                known = vocabulary[name]
                shared = [*(known.setdefault(label, len(known)) for label in own), -1]
                codes = np.array(shared, np.min_scalar_type(-1 - len(known)))
                for part in parts.values():
                    part[name] = part[name]._replace(values=codes[part[name].values])
            for block, part in parts.items():
                self._parts[block].append(part)
        self._labels = {name: pd.Index(list(known), dtype="str") for name, known in vocabulary.items()}

    def _split(self, rows: pd.DataFrame | None) -> tuple[dict[str, list[str]], dict[int, Part]]:
        if rows is None or not len(rows):
            return {}, {}
        text = {name: column.array for name, column in rows.select_dtypes("category").items()}
        columns = {name: text[name].codes if name in text else rows[name].to_numpy() for name in rows}
        block = self._block.take(columns["company"])
        heads = np.flatnonzero(np.diff(block, prepend=-2))
        lengths, block, parts = np.diff(heads, append=len(rows)), block[heads], {}
        for number, runs in pd.Series(block).groupby(block).indices.items():
            if number >= 0:
                take = _taker(heads[runs], lengths[runs])
                parts[number] = {name: _Column.of(take(values)) for name, values in columns.items()}
        return {name: column.categories.tolist() for name, column in text.items()}, parts

    def has(self, column: str, block: int) -> bool:
        return any(column in part for part in self._parts[block])

    def look(self, block: int, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """In the order dealt."""
        if not (parts := self._parts[block]):
            return self._no_rows[list(columns or self._no_rows)]
        found = {name: self._joined(name, [part[name] for part in parts]) for name in columns or parts[0]}
        return pd.DataFrame(found, copy=False)

    def take(self, block: int) -> pd.DataFrame:
        rows, self._parts[block] = self.look(block), []
        return rows

    def _joined(self, name: str, parts: list[_Column]) -> Any:
        if (labels := self._labels.get(name)) is not None and len(labels) > _MANY_LABELS:
            used = np.zeros(len(labels) + 1, bool)
            for part in parts:
                used[part.values] = True
            labels, codes = labels[used[:-1]], np.append(np.cumsum(used[:-1]) - 1, -1)
            codes = codes.astype(np.min_scalar_type(-1 - len(labels)))
            parts = [part._replace(values=codes[part.values]) for part in parts]
        whole = [values if lengths is None else np.repeat(values, lengths) for values, lengths in parts]
        values = whole[0] if len(whole) == 1 else np.concatenate(whole)
        return values if labels is None else pd.Categorical.from_codes(values, labels, validate=False)


def _taker(first: Ints, counts: Ints) -> Callable[[np.ndarray], np.ndarray]:
    """Takes these runs of rows from a column."""
    if counts.mean() < 1000:
        return partial(np.take, indices=ranges(first, counts))
    runs = [slice(*run) for run in zip(first.tolist(), (first + counts).tolist(), strict=True)]
    return lambda values: values[runs[0]] if len(runs) == 1 else np.concatenate([values[run] for run in runs])
