"""Market betas and momentum on each date, from the closes of the weeks before it."""

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.days import YEAR, to_days

BETA_YEARS = 3
FEWEST_RETURNS = 12
RETURN_LIMITS = (-0.5, 1.0)
"""Each return counts as at most a halving or a doubling, so that one wrong close cannot set every beta."""
RECENT_WEEKS = 13
STILL_MARKET = 1e-14
"""A variance of the market's return that is only rounding."""
MOMENTUM_MONTHS = (12, 1)
FURTHEST_CLOSE = 46
"""Days from the one wanted: half a quarter."""


def weekly_closes(prices: pd.DataFrame) -> pd.DataFrame:
    """Each company's last close of each week, dated at the week's last row. Sparser closes stay as they are.

    The functions here give the same result from these as from `prices`, so only these need be kept.
    """
    week = _weeks(prices.index)
    ends = np.flatnonzero(np.diff(week, append=week[-1] + 1))
    if len(ends) == len(week):
        return prices
    values = prices.to_numpy(np.float64).T
    closes = values.take(ends, axis=1)
    for back in range(1, int(np.diff(ends, prepend=-1).max())):
        earlier = np.maximum(ends - back, np.append(0, ends[:-1] + 1))
        np.copyto(closes, values.take(earlier, axis=1), where=np.isnan(closes))
    return pd.DataFrame(closes.T, prices.index[ends], prices.columns, copy=False)


def market_betas(
    prices: pd.DataFrame, dates: pd.DatetimeIndex, among: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The least-squares slope of each company's returns on the market's, over the last `BETA_YEARS`.

    Args:
        prices: Days x companies, in order: a total-return index, NaN with no close. Returns are weekly, or
            from close to close where those are further apart.
        dates: Each sees only the weeks that ended before its own began.
        among: Dates x companies: whose equally weighted return is the market on each date. By default, all.

    Returns:
        Dates x companies. NaN with under `FEWEST_RETURNS` returns.
    """
    closes = _shared_closes(prices)
    values, days = closes.to_numpy(np.float64), to_days(closes.index)[1:]
    returns = np.divide(values[1:], values[:-1], order="C")
    returns -= 1
    returns.clip(*RETURN_LIMITS, out=returns)
    missing = np.isnan(returns)
    known, returns[missing] = (~missing).astype(np.float64), 0
    members = np.ones((len(dates), prices.shape[1]))
    if among is not None:
        members = among.reindex(index=dates, columns=prices.columns, fill_value=False).to_numpy(np.float64)
    starts = np.searchsorted(days, to_days(dates) - BETA_YEARS * YEAR)
    stops = np.searchsorted(_weeks(closes.index)[1:], _weeks(dates))

    betas = np.full(members.shape, np.nan)
    for date in np.flatnonzero(stops - starts >= FEWEST_RETURNS):
        window, member = slice(starts[date], stops[date]), members[date].copy()
        count = known[window] @ member
        market = returns[window] @ member / np.maximum(count, 1)
        powers = np.array([count > 0, market, market**2])
        (n, x, xx), (y, xy) = powers @ known[window], powers[:2] @ returns[window]
        variance = n * xx - x**2
        measured = (n >= FEWEST_RETURNS) & (variance > STILL_MARKET * n**2)
        np.divide(n * xy - x * y, variance, out=betas[date], where=measured)
    return pd.DataFrame(betas, dates, prices.columns)


def momentum(prices: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """Dates x companies: the return from 12 months before each date to 1 month before. NaN if unknown."""
    closes = _shared_closes(prices)
    values, days = closes.to_numpy(np.float64), to_days(closes.index)
    seen = _weeks(closes.index) < _weeks(dates)[:, None]
    ends = []
    for months in MOMENTUM_MONTHS:
        away = np.where(seen, abs(days - to_days(dates - pd.DateOffset(months=months))[:, None]), np.inf)
        ends.append(
            np.where(away.min(axis=1)[:, None] <= FURTHEST_CLOSE, values[away.argmin(axis=1)], np.nan)
        )
    return pd.DataFrame(ends[1] / ends[0] - 1, dates, prices.columns)


def _shared_closes(prices: pd.DataFrame) -> pd.DataFrame:
    """Without weeks in which few have a close: among monthly closes, a stray one would break all returns."""
    closes = weekly_closes(prices)
    count = closes.count(axis=1)
    return closes[2 * count > count.rolling(RECENT_WEEKS, min_periods=1).max()]


def _weeks(days: pd.Index) -> Ints:
    """Weeks run from Monday, and day 0 was a Thursday."""
    return (to_days(days) + 3) // 7
