"""What a source makes of a file, and the check that one import does not contradict itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from data_loaders.arrays import Ints
from data_loaders.errors import TreeRingError
from data_loaders.ordering import reordered, repeats, sort_order
from data_loaders.reading.options import ImportOptions
from data_loaders.tables import IDENTIFIERS, Table, completed, stacked


@dataclass
class Parsed:
    """The rows that one file gives to one table. Optional columns may be absent."""

    table: str
    frame: pd.DataFrame
    file: str
    rows: Ints | range
    """Each row's number in the file."""
    notes: list[str] = field(default_factory=list)
    lagged: bool = False
    """Whether any availability date comes from the lag that the user stated."""


Parser = Callable[[bytes, str, ImportOptions], list[Parsed]]
"""From a file's content and name."""
Kinds = dict[str, tuple[Parser, tuple[str, ...]]]
"""The kinds of import that a source offers, each with its parser and the endings of its files."""


def combine(table: Table, parts: Sequence[Parsed]) -> tuple[pd.DataFrame, int]:
    """One import's rows in key order, and the number of exact repeats left out. Empties the parts."""
    names = [name for name in table.names if any(name in part.frame for part in parts)]
    frame = stacked([completed(part.frame, table, names)[names] for part in parts])
    key = [name for name in (*IDENTIFIERS, *table.key) if name in frame]
    for part in parts:
        part.frame = part.frame[[]]
    order = sort_order(frame, key)
    frame = reordered(frame, order)
    later = np.flatnonzero(repeats(frame, key))
    if not len(later):
        return frame, 0
    for name in names:
        column = frame[name]
        first, second = (column.take(rows).reset_index(drop=True) for rows in (later - 1, later))
        differs = (first != second) & (first.notna() | second.notna())
        if differs.any():
            rows = later[differs.argmax()] + np.array([-1, 0])
            one, other = (_place(parts, int(row)) for row in (rows if order is None else order[rows]))
            raise TreeRingError(
                f"{one} and {other} have the same {', '.join(key)} but differ in {name}. Remove one of them."
            )
    keep = np.ones(len(frame), bool)
    keep[later] = False
    return frame[keep], len(later)


def _place(parts: Sequence[Parsed], row: int) -> str:
    for part in parts:
        if row < len(part.frame):
            break
        row -= len(part.frame)
    return f"{part.file}, row {part.rows[row]}"
