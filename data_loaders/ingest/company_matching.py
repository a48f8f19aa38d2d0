"""Which of an import's companies a stored row is about, though the two may name it differently.

Loading resolves names exactly, but needs the whole store. This only has to count and to find rows.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Bools, Ints
from data_loaders.core.sorting import packed_columns, repeats
from data_loaders.schema.tables import IDENTIFIERS, NO_NUMBER, TABLES, completed, stacked
from data_loaders.security_master.resolver import DATED_BY, Resolver
from data_loaders.storage.cache import Cache
from data_loaders.storage.view import MANY_ROWS, StoredFile, StoreView

Name = tuple[str | None, int | None, str | None]
"""A ticker, a CIK and an id."""

OF_LISTINGS = ("prices", "members", "delistings", "signals", "corrections", "companies")
"""In these tables two tickers with one CIK may be two share classes."""
_CIK = IDENTIFIERS.index("cik")


class CompanyMatcher:
    def __init__(self, view: StoreView, table: str, rows: pd.DataFrame, thorough: bool) -> None:
        """Names are linked by the companies and members tables, or if `thorough` by every table."""
        self._by_listing = table in OF_LISTINGS
        self._links: dict[tuple[int, object], list[Name]] = defaultdict(list)
        for name in _linked(view, DATED_BY if thorough else ("companies", "members")):
            for place, part in enumerate(name):
                self._links[place, part].append(name)
        self._numbers: dict[Name, int] = {}
        self._known: dict[tuple[int, object], list[tuple[Name, int]]] = defaultdict(list)
        for name in _distinct(rows)[1]:
            whole = self._completed(name)
            found = self._find(whole)
            self._numbers[name] = len(self._numbers) if found == NO_NUMBER else found
            for place, part in enumerate(whole):
                self._known[place, part].append((whole, self._numbers[name]))

    def numbers(self, rows: pd.DataFrame) -> Ints:
        """NO_NUMBER for a company that the import does not name."""
        places, names = _distinct(rows)
        for name in names:
            if name not in self._numbers:
                self._numbers[name] = self._find(self._completed(name))
        return np.array([self._numbers[name] for name in names], np.int32)[places]

    def has_reused_ticker(self) -> bool:
        """Whether one of the import's companies has had a ticker that another has had too."""
        own = {name for found in self._known.values() for name, _ in found}
        keys = {key for name in own for key in enumerate(name)}
        tickers = {name[0] for key in keys if key[1] is not None for name in self._links.get(key, ())}
        holders = (self._links.get((0, ticker), ()) for ticker in tickers - {None})
        return any(not _agree(one, other) for names in holders for one, other in combinations(names, 2))

    def _completed(self, name: Name) -> Name:
        """With each part that the links leave in no doubt."""
        given = [(place, part) for place, part in enumerate(name) if part is not None]
        linked = [other for key in given for other in self._links.get(key, ()) if _agree(name, other)]
        options = [{other[place] for other in linked} - {None} for place in range(len(name))]
        parts = (found.pop() if len(found) == 1 else part for part, found in zip(name, options, strict=True))
        return tuple(parts)  # type: ignore[return-value]

    def _find(self, name: Name) -> int:
        for place, part in enumerate(name):
            for other, number in self._known.get((place, part), ()) if part is not None else ():
                if _agree(name, other) or (place == _CIK and not self._by_listing):
                    return number
        return NO_NUMBER


def of_other_companies(view: StoreView, table: str, stored: pd.DataFrame, new: pd.DataFrame) -> Bools:
    """Which `stored` rows loading would give, by their dates, to a company that `new` is not about."""
    tables = {name: view.table(name) for name in (*DATED_BY, "links")}
    columns = [*IDENTIFIERS, DATED_BY[table]]
    held = len(tables[table])
    tables[table] = stacked([frame[columns] for frame in (tables[table], stored, new)])
    theirs, ours = np.split(Resolver(tables).companies(table)[held:], [len(stored)])
    return np.asarray((theirs != NO_NUMBER) & ~np.isin(theirs, ours))


def _linked(view: StoreView, tables: Iterable[str]) -> set[Name]:
    names: set[Name] = set()
    for file in (file for table in tables for file in view.entries(table)):
        if (linked := _names_in(view, file)) is not None and len(linked):
            names.update(_distinct(linked)[1])
    return names


def _names_in(view: StoreView, file: StoredFile) -> pd.DataFrame | None:
    """None if it is damaged. Those of a large file are cached, since a daily feed would read it every day."""
    cache, key = Cache(view.path, "names", read_only=view.read_only), view.key_of([file])
    if file.rows > MANY_ROWS and (names := cache.get(key)) is not None:
        return names
    if not view.is_whole(file):
        return None
    given = [name for name in view.columns(file) if name in IDENTIFIERS]
    rows = completed(
        view.read(file, given) if len(given) > 1 else pd.DataFrame(), TABLES[file.table], IDENTIFIERS
    )
    names = rows[~repeats(rows, IDENTIFIERS)].drop_duplicates(ignore_index=True)
    if file.rows > MANY_ROWS:
        cache.put(key, names)
    return names


def _agree(one: Name, other: Name) -> bool:
    return all(a is None or b is None or a == b for a, b in zip(one, other, strict=True))


def _distinct(rows: pd.DataFrame) -> tuple[Ints, list[Name]]:
    """Each row's place among the distinct names."""
    heads = np.flatnonzero(~repeats(rows, IDENTIFIERS))
    runs = rows[list(IDENTIFIERS)].take(heads)
    places, _ = pd.factorize(packed_columns(runs, IDENTIFIERS))
    first = runs.take(np.unique(places, return_index=True)[1])
    cells = (first[name].tolist() for name in IDENTIFIERS)
    names = [
        (_text(ticker), None if cik == NO_NUMBER else cik, _text(own_id))
        for ticker, cik, own_id in zip(*cells, strict=True)
    ]
    return np.repeat(places.astype(np.int32), np.diff(heads, append=len(rows))), names


def _text(cell: object) -> str | None:
    return cell if isinstance(cell, str) else None
