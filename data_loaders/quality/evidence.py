"""The views of a market that several checks share, each worked out once."""

from functools import cached_property

import numpy as np
import pandas as pd

from data_loaders.arrays import Floats, Ints
from data_loaders.market import Market
from data_loaders.records import ACTIONS, action_rows

PERIOD = ["company", "start", "end"]
FILED_PERIOD = [*PERIOD, "available"]


class Evidence:
    def __init__(self, market: Market) -> None:
        self.records, self.listing = market.records, market.listing
        self.company: Ints = self.records.prices["company"].to_numpy()
        """Of each row of prices."""
        self._fields: dict[str, pd.DataFrame] = {}

    def facts(self, field: str) -> pd.DataFrame:
        """Every version of a field, in order of period and day known, indexed by its row in the facts."""
        if field not in self._fields:
            facts = self.records.facts
            rows = np.flatnonzero(facts["field"] == field)
            columns = {name: facts[name].to_numpy()[rows] for name in (*FILED_PERIOD, "value")}
            self._fields[field] = pd.DataFrame(columns, index=rows)
        return self._fields[field]

    @cached_property
    def move(self) -> Floats:
        """Each close over the one before; NaN for a company's first, and where the currency changes."""
        prices = self.listing.prices
        move = np.full(len(prices.close), np.nan)
        follows = (self.company[1:] == self.company[:-1]) & (prices.currency[1:] == prices.currency[:-1])
        np.divide(prices.close[1:], prices.close[:-1], out=move[1:], where=follows)
        return move

    def days(self, rows: Ints) -> pd.DataFrame:
        """Rows of prices, with the close `before`, the cash `paid` and the day's total return, `gain`."""
        days = self.records.prices.take(rows).astype(dict.fromkeys(ACTIONS, float))
        before, paid = days["close"] / self.move[rows], days["dividend"] + days["special_dividend"]
        gain = (days["close"] + paid) * days["split"] / before - 1
        return days.assign(row=rows, before=before, paid=paid, gain=gain)

    @cached_property
    def events(self) -> pd.DataFrame:
        """The days with a split or a payment."""
        return self.days(action_rows(self.records.prices))
