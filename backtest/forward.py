"""The returns that follow each rebalance date, prepared once for any number of signals."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from backtest.prices import Prices
from backtest.schedule import Horizon, period_ends, trade_rows
from data_loaders.arrays import Floats, Ints
from data_loaders.days import to_days
from data_loaders.errors import TreeRingError


class ForwardReturns:
    """Returns after each of `dates`. It knows nothing of scores."""

    def __init__(
        self, prices: Prices, dates: pd.DatetimeIndex, horizons: Iterable[int | str | Horizon]
    ) -> None:
        self.prices = prices
        self.dates = pd.DatetimeIndex(dates, name="date")
        self.horizons = tuple(dict.fromkeys(map(Horizon.parse, horizons)))
        if not self.horizons:
            raise TreeRingError("Give at least one horizon.")
        if not (self.dates.is_monotonic_increasing and self.dates.is_unique):
            raise TreeRingError("Scores need one row for each date, in order.")
        self.entry_rows = trade_rows(prices.days, self.dates)
        self.exit_rows = {horizon: horizon.exit_rows(prices.days, self.dates) for horizon in self.horizons}
        # The first close of all is not the "next close" of a score from before the prices begin.
        self.tradable = prices.tradable(self.entry_rows) & (self.entry_rows > 0)[:, None]
        self._returns: dict[Horizon, Floats] = {}

    def over(self, horizon: Horizon) -> Floats:
        """Dates x listings; NaN with no close on the trade date, or if the horizon has not finished."""
        if horizon not in self._returns:
            last = len(self.prices.days) - 1
            exits = self.exit_rows[horizon]
            returns = self.prices.growth(np.minimum(self.entry_rows, last), np.minimum(exits, last))
            returns[~self.tradable] = np.nan
            returns[exits > last] = np.nan
            self._returns[horizon] = returns
        return self._returns[horizon]

    @cached_property
    def month_rows(self) -> Ints:
        """The first trading day of each month: return months run between these, as monthly trades do."""
        return _month_rows(self.prices.days)

    @cached_property
    def surviving(self) -> Floats:
        """Listings x finished months: 1 if it had not left the market when the month began."""
        return (self.prices.end_row[:, None] > self.month_rows[:-1]).astype(np.float64)

    @cached_property
    def monthly(self) -> Floats:
        """Listings x finished months: total returns, which are 0 once it has left."""
        return self.prices.growth(self.month_rows[:-1], self.month_rows[1:]).T.copy()


def rows_needed(days: pd.DatetimeIndex, dates: pd.DatetimeIndex, horizons: Iterable[Horizon]) -> Ints:
    """The only rows of `days` on which forward returns and their tests read a value."""
    exits = [horizon.exit_rows(days, dates) for horizon in horizons]
    rows = np.concatenate([trade_rows(days, dates), _month_rows(days), *exits])
    return np.unique(np.minimum(rows, len(days) - 1))


def _month_rows(days: pd.DatetimeIndex) -> Ints:
    return np.flatnonzero(np.diff(period_ends(to_days(days), "monthly"), prepend=0))
