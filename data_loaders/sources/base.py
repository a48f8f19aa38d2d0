"""What a source makes of a file, and the check that one import does not contradict itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.sorting import is_in_order, reordered, repeats, sort_order
from data_loaders.errors import TreeRingError
from data_loaders.reading.options import ImportOptions
from data_loaders.schema.absent_columns import ABSENT, absent_bits, carry_forward, same_cells, speaks_of
from data_loaders.schema.tables import Table, completed, stacked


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
    origin: int = 0
    """Which of the import's files it came from."""
    repeated: bool = False
    """Whether the store has had that file before. A newer file may then contradict it."""
    layout: str = ""
    """The vendor's layout that the file proved to have, and what its columns were taken for."""


ORIGIN = "origin"
UNSORTED_FROM_ROWS = 1_000_000

Parser = Callable[[bytes, str, ImportOptions], list[Parsed]]
"""From a file's content and name."""
Kinds = dict[str, tuple[Parser, tuple[str, ...]]]
"""The kinds of import that a source offers, each with its parser and the endings of its files."""


def combine(table: Table, parts: Sequence[Parsed], by_id: bool = False) -> tuple[pd.DataFrame, int]:
    """One import's rows in key order, and the number of repeats left out. Empties the parts.

    Each row has its part's `origin`, and the columns that are `absent` from it. `by_id` keeps together the
    rows of a company whose ticker changes.
    """
    names = [name for name in table.names if any(name in part.frame for part in parts)]
    frame = stacked([completed(part.frame, table, names)[names] for part in parts])
    sizes = [len(part.frame) for part in parts]
    frame[ABSENT] = np.repeat([absent_bits(table, part.frame.columns) for part in parts], sizes)
    frame[ORIGIN] = np.array([part.origin for part in parts], np.int32).repeat(sizes)
    key = [name for name in table.whole_key if name in frame]
    if by_id:
        key.sort(key=lambda name: (name != "id", name not in table.key))
    for part in parts:
        part.frame = part.frame[[]]
    if "id" in key and _is_in_strict_order(frame, ["id", *table.key]):
        return frame, 0  # as CRSP's files come, which are too large to sort for nothing
    order = sort_order(frame, key)
    frame = reordered(frame, order)
    later = np.flatnonzero(repeats(frame, key))
    if not len(later):
        return frame, 0
    carry_forward(table, frame, later)
    origin, absent = frame[ORIGIN].to_numpy(), frame[ABSENT].to_numpy()
    is_old = np.isin(origin[later - 1], [part.origin for part in parts if part.repeated])
    rivals = later[~is_old | (origin[later - 1] == origin[later])]
    for name in names:
        differs = ~same_cells(frame[name], rivals - 1, rivals)
        differs &= speaks_of(table, name, absent[rivals - 1] | absent[rivals])
        if differs.any():
            rows = rivals[differs.argmax()] + np.array([-1, 0])
            one, other = (_place(parts, int(row)) for row in (rows if order is None else order[rows]))
            raise TreeRingError(
                f"{one} and {other} have the same {', '.join(key)} but differ in {name}. Remove one of them."
            )
    keep = np.ones(len(frame), bool)
    keep[later - 1] = False
    return frame[keep].reset_index(drop=True), len(rivals)


def _is_in_strict_order(frame: pd.DataFrame, key: Sequence[str]) -> bool:
    key = [name for name in key if name in frame]
    return len(frame) > UNSORTED_FROM_ROWS and is_in_order(frame, key) and not repeats(frame, key).any()


def _place(parts: Sequence[Parsed], row: int) -> str:
    for part in parts:
        if row < len(part.frame):
            break
        row -= len(part.frame)
    return f"{part.file}, row {part.rows[row]}"
