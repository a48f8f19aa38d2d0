"""What has become of a table's stored rows between two versions of a store."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from data_loaders.point_in_time.index.names import Name, Names, stretches, uses_of
from data_loaders.schema.tables import SEC_FACTS, stacked
from data_loaders.storage.pieces import Piece, pieces_of, read_piece
from data_loaders.storage.ranks import GONE, Ranks
from data_loaders.storage.view import PRECEDENCE, SERIAL, StoreView, by_precedence, only_rows

FEW_ROWS, MOST_SHARE, MOST_ROWS = 50_000, 0.25, 3_000_000
"""If more than a few rows have changed, and more than this share or number, the table is read afresh."""


@dataclass(frozen=True)
class Arrivals:
    names: Names
    """Of all the rows that are now in force."""
    rows: pd.DataFrame | None = None
    """Those that are new, in order of precedence."""
    altered: set[Name] = field(default_factory=set)
    """The names on rows that were removed, undone or brought back."""
    given_again: set[Name] = field(default_factory=set)
    """The names on rows that an import repeated. That matters only where another row has the same key."""


def is_comparable(before: StoreView, view: StoreView, table: str) -> bool:
    """Whether every row that the earlier version read can still be found where it was."""
    archives = [{f.path for f in each.stored if f.table == table and f.archived} for each in (before, view)]
    has_grown = before.ranks.get(table, Ranks()).stop <= view.ranks.get(table, Ranks()).stop
    return has_grown and archives[0] == archives[1] and before.sealed.get(table) == view.sealed.get(table)


def arrivals(before: StoreView, view: StoreView, known: Names) -> Arrivals | None:
    """None if the table must be read afresh."""
    table, was = known.table, before.ranks.get(known.table, Ranks())
    first, stop = _changed(before, view, table)
    if not is_comparable(before, view, table) or (stop - first).sum() > min(
        max(MOST_SHARE * was.stop, FEW_ROWS), MOST_ROWS
    ):
        return None
    new, uses, altered, given_again = [], [], set[Name](), set[Name]()
    for piece, rows in _changed_rows(before, view, table, None):
        serials, in_force = rows[SERIAL].to_numpy(), rows[PRECEDENCE].to_numpy() != GONE
        is_again = in_force & (rows["batch"].to_numpy() == was.at(serials)[1])
        altered.update(uses_of(table, rows[(serials < was.stop) & ~is_again]))
        given_again.update(uses_of(table, rows[is_again]))
        if (is_new := in_force & (serials >= was.stop)).any():
            new.append(only_rows(rows, is_new))
            uses.append(uses_of(table, new[-1], stretches(max(piece.first, was.stop), piece.stop)))
    names = Names.scanning(view, table) if altered else known.after(uses)
    return Arrivals(
        names, view.with_source(table, by_precedence(stacked(new))) if new else None, altered, given_again
    )


def changed_filers(before: StoreView, view: StoreView) -> set[int]:
    changed = _changed_rows(before, view, SEC_FACTS, ["cik"])
    return {cik for _, rows in changed for cik in pd.unique(rows["cik"]).tolist()}


def _changed(before: StoreView, view: StoreView, table: str) -> tuple[np.ndarray, np.ndarray]:
    """The runs of serial numbers whose ranks differ."""
    was, now = (each.ranks.get(table, Ranks()) for each in (before, view))
    edges = np.union1d(was.edges, now.edges)
    differs = np.not_equal(was.at(edges[:-1]), now.at(edges[:-1])).any(axis=0)
    return edges[:-1][differs], edges[1:][differs]


def _changed_rows(
    before: StoreView, view: StoreView, table: str, columns: Sequence[str] | None
) -> Iterator[tuple[Piece, pd.DataFrame]]:
    first, stop = _changed(before, view, table)

    def has_changes(start: int, end: int) -> bool:
        return bool(((first < end) & (stop > start)).any())

    files = [f for f in view.stored if f.table == table and not f.archived and has_changes(f.first, f.stop)]
    for piece in pieces_of(view, files):
        if has_changes(piece.first, piece.stop):
            rows = read_piece(view, piece, ("batch", PRECEDENCE, SERIAL), columns, gone_too=True)
            serials = rows[SERIAL].to_numpy()
            run = np.searchsorted(first, serials, "right") - 1
            yield piece, rows[(run >= 0) & (serials < stop[run])]
