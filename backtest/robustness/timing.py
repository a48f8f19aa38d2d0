"""Two ways in which a score can be traded at a price from before it was known."""

from dataclasses import replace

import numpy as np
import pandas as pd

from backtest.returns.forward_returns import ForwardReturns
from backtest.returns.total_return import TotalReturnPanel
from data_loaders.core.arrays import Bools, Floats, Ints

SAME_CLOSE = 1e-9
"""A relative move. Reinvesting and converting leave rounding errors of less."""
FIRST_TRADING_DAY = 4
"""A month's first close comes by this day, even after a holiday and a weekend."""
USUAL_SHARE = 0.7
FEWEST_DATES = 3


def repeats(values: Floats, before: Floats) -> Bools:
    return abs(values / before - 1) < SAME_CLOSE


def stale_entries(forward: ForwardReturns) -> Bools:
    """Dates x listings: bought at a close that repeats the one before, as a gap that was filled in does."""
    prices = forward.prices
    rows = np.minimum(forward.entry_rows, len(prices.days) - 1)
    same = repeats(prices.value[rows], prices.value[rows - 1])
    return same & forward.tradable & prices.quoted[rows] & prices.quoted[rows - 1]


def without_repeats(prices: TotalReturnPanel) -> TotalReturnPanel:
    """The prices with no close on a day that repeats the one before, so that orders wait for a new one."""
    quoted = prices.quoted.copy()
    for row in range(1, len(quoted)):  # all at once would take several times the prices' memory
        quoted[row] &= ~(repeats(prices.value[row], prices.value[row - 1]) & prices.quoted[row - 1])
    last = prices.last_close, np.arange(quoted.shape[1])
    quoted[last] = prices.quoted[last]
    return replace(prices, quoted=quoted)


def labelled_months(dates: pd.DatetimeIndex) -> int:
    """The months in each period, if these dates look like labels for periods that they start; else 0."""
    starts = dates[dates.day <= FIRST_TRADING_DAY]
    months = np.unique(starts.year * 12 + starts.month)
    if len(months) < FEWEST_DATES or len(starts) <= USUAL_SHARE * len(dates):
        return 0
    return int(np.median(np.diff(months)))


def rows_after_periods(labels: pd.DatetimeIndex, forward: ForwardReturns) -> Ints:
    """For each score date, the row of the latest whose value's period is over by the trade, or -1.

    `labels` has the date of each of a signal's values. With no sign of periods, each keeps its own row.
    """
    own = np.arange(len(forward.dates))
    if not (months := labelled_months(labels)):
        return own
    starts = labels[labels.day <= FIRST_TRADING_DAY].unique().sort_values()
    used = starts[np.maximum(starts.searchsorted(forward.dates, "right") - 1, 0)]
    over = (used.to_period("M") + months).to_timestamp() - pd.offsets.BDay()
    days = forward.prices.days
    trades = days[np.minimum(forward.entry_rows, len(days) - 1)]
    return np.minimum(over.searchsorted(trades, "right") - 1, own)
