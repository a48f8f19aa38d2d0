"""The periods over which risk is measured, where some holdings have fewer closes than the calendar.

A holding that is marked at a stale price seems not to move with the rest, which misstates every ratio.
"""

import numpy as np
import pandas as pd

from backtest.returns.rebalance_calendar import period_ends
from backtest.returns.spacing import LONG_HOLIDAY, LONG_WEEKEND, local_gaps
from backtest.returns.total_return import TotalReturnPanel
from data_loaders.core.arrays import Floats, Ints
from data_loaders.core.days import YEAR, to_days

LONGEST_GAP = {None: LONG_WEEKEND, "weekly": LONG_HOLIDAY, "monthly": 45, "quarterly": 135, "annual": np.inf}
"""For each period, the most days between closes that leave one in it. None is from close to close."""
PERIODS = list(LONGEST_GAP)
NEGLIGIBLE = 0.05
"""The share of a book, or of a history, that may be sparser than its period."""
DAILY_CLOSES_A_YEAR = 230


def period_for(gaps: Ints, sizes: Floats | Ints) -> str | None:
    """The shortest period that holds a close of nearly all of `sizes`, whose closes are `gaps` apart."""
    allowed = NEGLIGIBLE * sizes.sum()
    return next(period for period, longest in LONGEST_GAP.items() if sizes[gaps > longest].sum() <= allowed)


def period_of(days: Ints) -> str | None:
    """The shortest period that nearly always holds one of these closes."""
    return period_for(local_gaps(days)[1:], np.diff(days))


def longer(*periods: str | None) -> str | None:
    return max(periods, key=PERIODS.index)


def risk_period(prices: TotalReturnPanel, rows: Ints, weights: Floats) -> str | None:
    """For `weights`, which are trades x listings, on `rows`. None if the holdings keep to the calendar."""
    days, sizes = to_days(prices.days), np.abs(weights)
    closes = prices.quoted.sum(axis=0, dtype=np.int32)
    gaps = np.zeros(sizes.shape, np.int64)
    first, last = prices.first_close, prices.last_close
    sparse = (closes <= last - first) & (closes < DAILY_CLOSES_A_YEAR * ((days[last] - days[first]) / YEAR))
    for listing in np.flatnonzero(sizes.any(axis=0) & (closes > 1) & sparse):
        own = np.flatnonzero(prices.quoted[:, listing])
        gaps[:, listing] = local_gaps(days[own])[np.minimum(own.searchsorted(rows), len(own) - 1)]
    return period_for(gaps, sizes)


def compounded(returns: pd.Series, period: str | None) -> pd.Series:
    """Each period's return, dated by its last close."""
    if period is None:
        return returns
    ends = period_ends(to_days(returns.index), period)
    last = np.append(ends[1:] != ends[:-1], True)
    return ((1 + returns).groupby(ends).prod(skipna=False) - 1).set_axis(returns.index[last])
