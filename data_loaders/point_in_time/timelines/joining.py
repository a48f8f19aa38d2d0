"""Join what was worked out for separate groups of companies.

Each part comes with `numbers`: for each of its companies, the number in the whole, or -1 to leave it out.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.sorting import reordered, sort_order
from data_loaders.schema.tables import stacked
from data_loaders.storage.view import only_rows


def ranges(first: Ints, counts: Ints) -> Ints:
    """`counts` consecutive numbers from each of `first`, end to end."""
    ends = np.cumsum(counts)
    return np.repeat(first - (ends - counts), counts) + np.arange(ends[-1] if len(ends) else 0)


def offsets_of(counts: Ints) -> Ints:
    return np.append(0, np.cumsum(counts, dtype=np.int64))


def group_numbers(rows: np.ndarray, most: int) -> Ints:
    """For items in order, their groups. These are alike in size, and even in number, to suit two cores."""
    total = int(rows.sum())
    groups = 1 if 4 * total <= most else 2 * -(-total // (2 * most))
    return (np.cumsum(rows, dtype=np.int64) - rows.astype(np.int64)) * groups // (total + 1)


def batches(companies: Ints, rows: Ints, most: int) -> list[Ints]:
    """The companies in order, in groups of up to about `most` rows. `rows` has a count for each."""
    return np.split(companies, np.flatnonzero(np.diff(group_numbers(rows, most))) + 1)


def joined_table(
    parts: Sequence[tuple[pd.DataFrame, Ints]], key: Sequence[str] = ("company",)
) -> pd.DataFrame:
    """In order of `key`, and otherwise in the order given."""
    tables = []
    for table, numbers in parts:
        company = numbers.astype(np.int32).take(table["company"].to_numpy())
        table = table.assign(company=company)
        tables.append(table if (company >= 0).all() else only_rows(table, company >= 0))
    table = stacked(tables).reset_index(drop=True)
    return reordered(table, sort_order(table, key))


class Splice:
    """Joins arrays whose rows are grouped by company. A company's rows in later parts follow its earlier."""

    def __init__(self, parts: Sequence[tuple[Ints, Ints, Ints]], companies: int) -> None:
        """Each part is its companies' first rows, the rows after their last, and their `numbers`."""
        filled, self._moves = np.zeros(companies, np.int64), []
        for first, stop, numbers in parts:
            own = np.flatnonzero((numbers[: len(first)] >= 0) & (stop > first))
            self._moves.append((first[own], stop[own], numbers[own], filled[numbers[own]]))
            filled[numbers[own]] += (stop - first)[own]
        self.offsets = offsets_of(filled)

    def __call__(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        joined = np.empty(self.offsets[-1], np.result_type(*arrays))
        for values, (first, stop, number, after) in zip(arrays, self._moves, strict=True):
            targets = (self.offsets[number] + after).tolist()
            for start, end, at in zip(first.tolist(), stop.tolist(), targets, strict=True):
                joined[at : at + end - start] = values[start:end]
        return joined
