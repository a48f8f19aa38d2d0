"""Who was in a universe on a date, and what each company was worth."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from data_loaders.core.arrays import Bools, Floats, Ints, pick
from data_loaders.core.days import DAWN
from data_loaders.point_in_time.histories import Histories
from data_loaders.point_in_time.records import SmallRecords
from data_loaders.point_in_time.timelines.accounts import derive_statements
from data_loaders.point_in_time.timelines.closures import LONGEST_CLOSURE, on_holiday
from data_loaders.point_in_time.timelines.labels import Labels
from data_loaders.point_in_time.timelines.prices import Prices
from data_loaders.point_in_time.timelines.rates import Currencies
from data_loaders.point_in_time.timelines.shares import ShareCount, Shares

EVERYONE = "all"
"""The universe of every company that has a current price or current statements, and has not delisted."""
REMEMBERED_DAYS = 70
"""A Snapshot asks three times for the closes at each of five years' month ends."""


@dataclass(frozen=True)
class Quotes:
    """Some companies on one day."""

    companies: Ints
    labels: dict[str, Ints]
    is_primary: Bools
    row: Ints
    """Of the current close, or -1."""
    close: Floats
    currency: Ints
    """Of the close."""
    shares: ShareCount


class Listing:
    """The histories that the rest are read through: prices, share counts, statements and labels."""

    def __init__(self, records: SmallRecords, histories: Histories) -> None:
        self.everyone = np.arange(len(records.directory))
        self.currencies = Currencies(histories.currencies, records.fx)
        self.prices = Prices(histories.closes, records.delistings, self.currencies)
        self.labels = Labels(records, self.prices, self.currencies)
        self.shares = Shares(histories.accounts.shares, self.prices)
        source = partial(derive_statements, histories.facts, self.prices, self.currencies)
        self.statements = histories.accounts.statements.deriving(source)
        self._closes: dict[tuple[int, str], Ints] = {}

    def members(self, universe: str, day: int) -> Ints:
        if universe != EVERYONE:
            return self.labels.members(universe, day)
        member = self.closes(self.everyone, day, universe) >= 0
        unpriced = np.flatnonzero(~member)
        periods = self.statements.periods(unpriced, day, 1)
        reporting = unpriced[(periods.flows[:, 0] >= 0) | (periods.balances[:, 0] >= 0)]
        member[reporting] = ~self.prices.delisted(reporting, day)
        return np.flatnonzero(member)

    def closes(self, companies: Ints, day: int, universe: str) -> Ints:
        """The row of each company's current close, or -1. Holidays are told from the universe's members."""
        if (rows := self._closes.get((day, universe))) is None:
            if 4 * len(companies) < len(self.everyone):
                return self._find_closes(companies, day, universe)
            if len(self._closes) >= REMEMBERED_DAYS:
                self._closes = {}
            rows = self._closes[day, universe] = self._find_closes(self.everyone, day, universe)
        return rows[companies]

    def _find_closes(self, companies: Ints, day: int, universe: str) -> Ints:
        prices = self.prices
        row, latest = prices.current(companies, day), prices.timeline.latest(companies, day)
        late = np.flatnonzero((row < 0) & (pick(prices.day, latest, DAWN) >= day - LONGEST_CLOSURE))
        if len(late) and len(late := late[~prices.delisted(companies[late], day)]):
            peers = self.everyone if universe == EVERYONE else self.labels.members(universe, day)
            country = self.labels.codes(self.everyone, day, ["country"])["country"]
            kept = late[on_holiday(prices, companies[late], peers, country, day)]
            row[kept] = latest[kept]
        return row

    def quotes(self, companies: Ints, day: int, universe: str = EVERYONE, every_label: bool = True) -> Quotes:
        labels = self.labels.codes(
            companies, day, None if every_label else ("primary", "kind", "currency", "country")
        )
        row = self.closes(companies, day, universe)
        return Quotes(
            companies=companies,
            labels=labels,
            is_primary=(labels["primary"] < 0) & ~self.labels.is_kind(labels, "adr"),
            row=row,
            close=pick(self.prices.close, row),
            currency=self.first_named(pick(self.prices.currency, row, -1), labels["currency"]),
            shares=self.shares.on(companies, day, self.labels.is_kind(labels, "adr")),
        )

    def first_named(self, *options: Ints) -> Ints:
        """The first currency given among the options, else the dollar."""
        currency = np.array(self.currencies.home)
        for option in reversed(options):
            currency = np.where(option >= 0, option, currency)
        return currency
