"""The views of a market that several checks share, each worked out once."""

from functools import cached_property

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Floats, Ints, pick
from data_loaders.core.days import LONG_WEEKEND
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.records import ACTIONS
from data_loaders.point_in_time.timelines.prices import SPACING_GAPS, Prices

PERIOD = ["company", "start", "end"]
FILED_PERIOD = [*PERIOD, "available"]
RECENT_CLOSES = 20
_MEDIAN_TO_DEVIATION = 1.4826
"""A normal variable's standard deviation over its median absolute value."""


class CheckInputs:
    """For a group of companies, so that a large market need not be held whole."""

    def __init__(self, market: Market, group: Ints, peers: Ints, calendar: Ints) -> None:
        """The closes of `peers` say when the market was open, and `calendar` has their days."""
        self.market, self.listing, self.group = market, market.listing, group
        self.peers, self.calendar = peers, calendar
        self._fields: dict[str, pd.DataFrame] = {}

    @cached_property
    def prices(self) -> Prices:
        """The group's alone. A row of prices is one of these."""
        closes = self.market.histories.closes.only(self.group)
        return Prices(closes, self.market.records.delistings, self.listing.currencies)

    @cached_property
    def company(self) -> Ints:
        """Of each row of prices."""
        counts = np.diff(self.prices.timeline.offsets)
        return np.repeat(np.arange(len(counts), dtype=np.int32), counts)

    @cached_property
    def all_facts(self) -> pd.DataFrame:
        return self.market.facts.of(self.group, [*FILED_PERIOD, "field", "value", "currency"])

    def facts(self, field: str) -> pd.DataFrame:
        """Every version of a field, in order of period and day known, indexed by its row in `all_facts`."""
        if field not in self._fields:
            rows = np.flatnonzero(self.all_facts["field"] == field)
            columns = {name: self.all_facts[name].to_numpy()[rows] for name in (*FILED_PERIOD, "value")}
            self._fields[field] = pd.DataFrame(columns, index=rows)
        return self._fields[field]

    def own(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[np.isin(table["company"].to_numpy(), self.group, kind="table")]

    def remarks(self, name: str) -> pd.DataFrame:
        """As `Accounts.remarks`."""
        return self.own(self.market.histories.accounts.remarks[name])

    @cached_property
    def move(self) -> Floats:
        """Each close over the one before; NaN for a company's first, and where the currency changes."""
        prices = self.prices
        move = np.full(len(prices.close), np.nan)
        follows = (self.company[1:] == self.company[:-1]) & (prices.currency[1:] == prices.currency[:-1])
        np.divide(prices.close[1:], prices.close[:-1], out=move[1:], where=follows)
        return move

    def spacing(self, rows: Ints) -> Ints:
        """The days that usually part closes at each row. A company's first rows go by those that follow."""
        prices, company = self.prices, self.company[rows]
        first, stop = prices.timeline.offsets[company], prices.timeline.offsets[company + 1]
        return prices.spacing(company, np.maximum(rows, np.minimum(first + SPACING_GAPS, stop - 1)))

    def noise(self, rows: Ints) -> Floats:
        """The standard deviation of recent log moves where closes are weekly or sparser, and else 0."""
        noise, sparse = np.zeros(len(rows)), self.spacing(rows) > LONG_WEEKEND
        if sparse.any():
            offsets, company = self.prices.timeline.offsets, self.company[rows[sparse]]
            first = np.maximum(rows[sparse] - RECENT_CLOSES, offsets[company] + 1)
            recent = first[:, None] + np.arange(RECENT_CLOSES)
            recent[(recent >= offsets[company + 1, None]) | (recent == rows[sparse, None])] = -1
            sizes = pd.DataFrame(abs(np.log(pick(self.move, recent))))
            noise[sparse] = _MEDIAN_TO_DEVIATION * sizes.median(axis=1).fillna(0)
        return noise

    def days(self, rows: Ints) -> pd.DataFrame:
        """Rows of prices, with the close `before`, the cash `paid` and the day's total return, `gain`."""
        prices, actions = self.prices, self.prices.closes.actions
        action = pd.Index(self._action_rows).get_indexer(rows)
        columns = {name: pick(actions[name].to_numpy(), action, usual) for name, usual in ACTIONS.items()}
        days = pd.DataFrame({"company": self.company[rows], "day": prices.day[rows], **columns}, rows)
        days["close"] = prices.close[rows]
        before, paid = days["close"] / self.move[rows], days["dividend"] + days["special_dividend"]
        gain = (days["close"] + paid) * days["split"] / before - 1
        return days.assign(row=rows, before=before, paid=paid, gain=gain, noise=self.noise(rows))

    @cached_property
    def events(self) -> pd.DataFrame:
        """The days with a split or a payment."""
        return self.days(self._action_rows)

    @cached_property
    def _action_rows(self) -> Ints:
        return self.prices.closes.rows(self.prices.closes.actions)
