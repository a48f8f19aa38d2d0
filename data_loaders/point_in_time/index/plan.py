"""Decide what an import leaves standing.

In each large table a company is *kept*, *extended* or *redone*. It is extended, from the new rows alone, only
where that must give what reading all its rows would: they are later than any that it has, and nothing else
about it has changed. In any doubt it is redone. Companies that pass rows to each other form a *unit*, and are
redone together.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Bools, Ints, pick
from data_loaders.core.days import DAWN, NEVER
from data_loaders.point_in_time.corrections import PRICE_FIELDS
from data_loaders.point_in_time.index.arrivals import Arrivals
from data_loaders.point_in_time.index.ledger import Index, Meanings
from data_loaders.point_in_time.index.names import Name
from data_loaders.point_in_time.records import LARGE, RIVALS
from data_loaders.security_master.share_classes import SecondListing, move_prices

NO_COMPANY = 0
"""The number, and the unit, that stands for the rows whose ticker is ambiguous."""


def units_of(company_ids: Sequence[str], links: Iterable[tuple[int, int]]) -> Ints:
    """Each company's unit, which is the least number in it, and last that of the company -1."""
    numbers, unit = {name: n for n, name in enumerate(company_ids)}, list(range(len(company_ids)))
    # A second listing's id is its company's, a colon and a label.
    listings = [
        (numbers[name[:at]], n)
        for name, n in numbers.items()
        if ":" in name
        for at, letter in enumerate(name)
        if letter == ":" and name[:at] in numbers
    ]

    def root(number: int) -> int:
        while unit[number] != number:
            number = unit[number]
        return number

    for pair in (*listings, *links):
        low, high = sorted(map(root, pair))
        unit[high] = low
    return np.array([*map(root, range(len(unit))), NO_COMPANY])


def settings_digests(
    tables: Mapping[str, pd.DataFrame], handovers: pd.DataFrame, companies: int
) -> np.ndarray:
    stated = tables["companies"].dropna(subset="currency")
    ends = stated["end"].where(stated["company"].isin(handovers["company"]), 0)
    stated = stated[["company", "ticker", "id", "start", "currency"]].assign(end=ends)
    digests = np.zeros(companies, np.uint64)
    for rows in (stated, tables["corrections"], handovers):
        if len(rows):
            rows = rows.assign(turn=rows.groupby("company").cumcount())
            np.add.at(
                digests,
                rows["company"].to_numpy(int),
                pd.util.hash_pandas_object(rows, index=False).to_numpy(),
            )
    return digests


class Plan:
    def __init__(self, units: Ints, earlier: Index | None) -> None:
        self.units, self._earlier = units, earlier
        self._redone = {table: np.full(len(units), earlier is None) for table in LARGE}

    def is_redone(self, table: str, companies: Ints) -> Bools:
        return self._redone[table][self.units[companies]]

    def redo(self, table: str, companies: Iterable[int] | Ints | None = None) -> None:
        """All by default."""
        self._redone[table][slice(None) if companies is None else self.units[np.fromiter(companies, int)]] = (
            True
        )

    def compare_settings(self, settings: np.ndarray) -> None:
        before = self._before.ledger.settings
        changed = np.flatnonzero(settings != np.pad(before, (0, len(settings) - len(before))))
        for table in LARGE:
            self.redo(table, changed)

    def compare_names(self, table: str, meanings: Meanings, arrived: Arrivals) -> None:
        """Redo the companies that have lost, gained or reordered any of the earlier rows."""
        before = self._before.ledger.tables[table]

        def companies(names: Iterable[Name]) -> list[int]:
            each = (known.get(name, ()) for name in names for known in (before.meanings, meanings))
            return [company for changes in each for _, company in changes]

        def has_moved(name: Name) -> bool:
            last = before.names.uses[name][0][-1][1]
            return before.meanings[name] != [change for change in meanings.get(name, ()) if change[0] <= last]

        moved = [
            name for name, was in before.meanings.items() if was != meanings.get(name) and has_moved(name)
        ]
        self.redo(table, companies([*moved, *arrived.altered]))
        rivals = [self.units[own] for text, own, _ in before.marks if text == RIVALS]
        again = np.array(companies(arrived.given_again), int)
        self.redo(table, again[np.isin(self.units[again], np.concatenate([[-1], *rivals]))])

    def check_prices(self, rows: pd.DataFrame, corrections: pd.DataFrame) -> None:
        """`rows` are the new ones, each with its `company`."""
        listings = [SecondListing(*each) for each in self._before.ledger.listings]
        move_prices(rows := rows[rows["company"] >= 0].copy(), listings)
        company, day = rows["company"].to_numpy(), rows["date"].to_numpy()
        closes, place = self._before.histories.closes, self.places(company)
        last = pick(closes.timeline.known, closes.timeline.latest(place, NEVER), DAWN - 1)
        settled = np.full(len(self.units), DAWN - 1)
        corrected = corrections[corrections["field"].isin(PRICE_FIELDS)]
        np.maximum.at(settled, self.units[corrected["company"]], corrected["date"].to_numpy())
        for listing in listings:
            unit = self.units[listing.company]
            settled[unit] = max(settled[unit], listing.start)
        doubtful = (day <= np.maximum(last, settled[self.units[company]])) | rows.duplicated(
            ["company", "date"]
        )
        named = rows["currency"].astype("str").fillna("").to_numpy()
        doubtful |= (last >= DAWN) & (named != "") & (named != self.last_currencies(company))
        self.redo("prices", company[doubtful])

    def compare_prices(self, currencies: pd.DataFrame, listings: Sequence[SecondListing]) -> None:
        """Facts depend on prices through these: each `company` with each `currency`, and second listings."""
        ledger, labels = self._before.ledger, self._before.histories.closes.labels
        earlier = labels[["company", "currency"]].assign(company=ledger.numbers[labels["company"].to_numpy()])
        was, now = (
            set(rows.dropna().drop_duplicates().itertuples(index=False)) for rows in (earlier, currencies)
        )
        changed = np.array([company for company, _ in was ^ now], int)
        has_facts = pick(np.diff(self._before.histories.facts.offsets), self.places(changed), 0) > 0
        self.redo("facts", changed[has_facts])
        self.redo("facts", [listing[1] for listing in set(ledger.listings) ^ set(listings)])

    def check_later(self, table: str, rows: pd.DataFrame, entangled: Iterable[int]) -> None:
        """The same for facts or estimates. An `entangled` company's new rows may bear on its earlier ones."""
        histories, rows = self._before.histories, rows[rows["company"] >= 0]
        known = histories.accounts.filings if table == "facts" else histories.estimates
        last = np.full(len(self._before.records.directory) + 1, DAWN - 1, np.int32)
        np.maximum.at(last, known["company"].to_numpy(), known["available"].to_numpy(np.int32))
        company = rows["company"].to_numpy()
        doubtful = rows["available"].to_numpy() <= last[self.places(company)]
        doubtful |= np.isin(self.units[company], self.units[np.fromiter(entangled, int)])
        self.redo(table, company[doubtful])

    def places(self, companies: Ints) -> Ints:
        """In the earlier directory, or -1."""
        places = self._before.ledger.places
        return pick(places, np.where(companies < len(places), companies, -1), -1)

    def last_currencies(self, companies: Ints) -> np.ndarray:
        """Of each company's last close in the earlier index; empty if there is none, or it names none."""
        labels = self._before.histories.closes.labels.drop_duplicates("company", keep="last")
        named = labels["currency"].astype("str").set_axis(labels["company"])
        return np.asarray(named.reindex(self.places(companies)).fillna(""))

    @property
    def _before(self) -> Index:
        assert self._earlier is not None
        return self._earlier
