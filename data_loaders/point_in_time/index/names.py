"""How a large table names its companies, and on which days: all that the resolver needs to know of it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from operator import or_

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.sorting import packed_key
from data_loaders.runtime.threads import in_parallel
from data_loaders.schema.tables import IDENTIFIERS, NO_NUMBER, as_text
from data_loaders.security_master.resolver import DATED_BY, distinct_keys
from data_loaders.security_master.ticker_history import GRACE_DAYS
from data_loaders.storage.pieces import Piece, pieces_of, read_piece
from data_loaders.storage.view import StoreView

Name = tuple[str, int, str]
"""A ticker, a CIK and an id."""
Spells = list[tuple[int, int]]
Use = tuple[Spells, int, int]
"""The first and last day of each spell in which a name is used, its rows, and where those are stored."""

STRETCH = 1 << 16
"""Where rows are stored is a bit for each stretch of this many serial numbers."""


def stretches(first: int, stop: int) -> int:
    return (1 << ((stop - 1) // STRETCH + 1)) - (1 << (first // STRETCH))


@dataclass(frozen=True)
class Names:
    table: str
    uses: dict[Name, Use] = field(default_factory=dict)

    @classmethod
    def scanning(cls, view: StoreView, table: str) -> "Names":
        def scan(piece: Piece) -> dict[Name, Use]:
            rows = read_piece(view, piece, (), [*IDENTIFIERS, DATED_BY[table]])
            return uses_of(table, rows, stretches(piece.first, piece.stop))

        return cls(table).after(in_parallel(scan, pieces_of(view, view.entries(table))))

    def after(self, later: Iterable[dict[Name, Use]]) -> "Names":
        uses = dict(self.uses)
        for found in later:
            for name, use in found.items():
                if (known := uses.get(name)) is not None:
                    spells = _merged(known[0] + use[0], _has_spells(self.table, name))
                    use = spells, known[1] + use[1], known[2] | use[2]
                uses[name] = use
        return Names(self.table, uses)

    def stored_in(self, names: Iterable[Name]) -> int:
        return reduce(or_, (self.uses[name][2] for name in names), 0)

    def outline(self) -> pd.DataFrame:
        """A few rows for each name, which the resolver reads just as it would read them all."""
        rows = [
            (*name, day)
            for name, (spells, _, _) in self.uses.items()
            for first, last in spells
            for day in (*(range(first, last, GRACE_DAYS) if _has_spells(self.table, name) else [first]), last)
        ]
        table = pd.DataFrame(rows, columns=[*IDENTIFIERS, DATED_BY[self.table]])
        text = {name: as_text(table[name].astype("str").replace("", None)) for name in ("ticker", "id")}
        return table.assign(**text).astype(dict.fromkeys(("cik", DATED_BY[self.table]), np.int32))


def uses_of(table: str, rows: pd.DataFrame, where: int = 0) -> dict[Name, Use]:
    places, keys = distinct_keys(rows, DATED_BY[table])
    spells: list[Spells] = [[(key.first, key.last)] for key in keys]
    if any(_has_spells(table, key[:3]) for key in keys):
        for place, own in _spells(places, rows[DATED_BY[table]].to_numpy()).items():
            if _has_spells(table, keys[place][:3]):
                spells[place] = own
    counts = np.bincount(places, minlength=len(keys)).tolist()
    return {key[:3]: (own, count, where) for key, own, count in zip(keys, spells, counts, strict=True)}


def _has_spells(table: str, name: Name) -> bool:
    """A long gap matters only in the prices of a bare ticker, which may then be another company's."""
    return table == "prices" and name[1] == NO_NUMBER and not name[2]


def _spells(places: Ints, days: Ints) -> dict[int, Spells]:
    order = np.argsort(packed_key(places, days), kind="stable")
    places, days = places[order], days[order]
    last = np.flatnonzero(np.append((np.diff(places) != 0) | (np.diff(days) > GRACE_DAYS), True))
    first, found = np.append(0, last[:-1] + 1), dict[int, Spells]()
    for place, start, end in zip(
        places[first].tolist(), days[first].tolist(), days[last].tolist(), strict=True
    ):
        found.setdefault(place, []).append((start, end))
    return found


def _merged(spells: Spells, keep_gaps: bool) -> Spells:
    merged: Spells = []
    for first, last in sorted(spells):
        if merged and not (keep_gaps and first - merged[-1][1] > GRACE_DAYS):
            merged[-1] = merged[-1][0], max(merged[-1][1], last)
        else:
            merged.append((first, last))
    return merged
