"""Digests of rows, summed by the day on which each became known.

They depend on what the rows say, not on their order, nor on how companies or labels happen to be numbered.
So a table's sums are those of its parts.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numba import njit
from numpy.typing import NDArray

from data_loaders.core.days import DAWN, NEVER
from data_loaders.point_in_time.records import ACTIONS, action_rows

Digests = NDArray[np.uint64]

_KNOWN_ON = {"prices": "day", "delistings": "day", "fx": "day"}
_COMPANY_NUMBERS = ("company", "primary")
_CHUNK = 1 << 16
"""Rows hashed at a time: few enough to stay in the processor's cache."""


def digests_of_text(labels: pd.Index | pd.Series | list[str]) -> Digests:
    """With a last entry for a missing label."""
    return np.append(pd.util.hash_array(np.asarray(labels, dtype=object), categorize=False), np.uint64(0))


def digests_by_day(
    name: str, table: pd.DataFrame, companies: Digests, known_on: str | None = None
) -> pd.Series:
    """`table` is one of `Records`, or a part of one, and `companies` has the digest of each company's id."""
    known_on = known_on or _KNOWN_ON.get(name, "available")
    if name != "prices":
        return _daily_sums(name, table, known_on, companies)
    # Most days have no action, and so nothing to hash for one.
    actions = (
        table[["company", "day", *ACTIONS]].take(action_rows(table)).astype(dict.fromkeys(ACTIONS, float))
    )
    parts = {"actions": actions, name: table.drop(columns=list(ACTIONS))}
    return summed(_daily_sums(kind, rows, known_on, companies) for kind, rows in parts.items())


def summed(parts: Iterable[pd.Series], less: Iterable[pd.Series] = ()) -> pd.Series:
    daily = np.zeros(NEVER - DAWN + 1, np.uint64)
    for operation, each in ((np.add, parts), (np.subtract, less)):
        for part in each:
            operation.at(daily, part.index.to_numpy() - DAWN, part.to_numpy())
    return _by_day(daily)


def _by_day(daily: Digests) -> pd.Series:
    days = np.flatnonzero(daily != 0)
    return pd.Series(daily[days], pd.Index(days + DAWN))


def _daily_sums(name: str, table: pd.DataFrame, known_on: str, companies: Digests) -> pd.Series:
    columns: list[tuple[np.ndarray, Digests | None]] = []
    for heading in table.columns.difference(["batch", "evidence"]):
        column = table[heading]
        if isinstance(column.dtype, pd.CategoricalDtype):
            columns.append((column.array.codes, digests_of_text(column.cat.categories)))
        else:
            columns.append((column.to_numpy(), companies if heading in _COMPANY_NUMBERS else None))
    daily = np.zeros(NEVER - DAWN + 1, np.uint64)
    known, seed = table[known_on].to_numpy(), digests_of_text([name])[0]
    for first in range(0, len(table), _CHUNK):
        rows = slice(first, first + _CHUNK)
        digests = np.full(len(known[rows]), seed)
        for values, labels in columns:
            bits = values[rows].astype(np.float64) if labels is None else labels.take(values[rows])
            _mix(digests, bits.view(np.uint64))
        np.add.at(daily, known[rows].astype(np.int32) - DAWN, digests)
    return _by_day(daily)


@njit(cache=True, nogil=True)
def _mix(digests: Digests, bits: Digests) -> None:
    """Fold a column into each row's digest, with the SplitMix64 finaliser."""
    for i in range(len(digests)):
        x = digests[i] ^ bits[i]
        x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        digests[i] = x ^ (x >> np.uint64(31))
