"""Volatility and correlation, from total returns up to the as-of date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from backtest.portfolio.risk_periods import longer, period_of
from backtest.returns.rebalance_calendar import period_ends
from backtest.returns.spacing import LONG_HOLIDAY, LONG_WEEKEND
from data_loaders.core.arrays import Floats, Ints
from data_loaders.core.days import YEAR, to_dates
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.timelines.asof import count_by, in_force
from data_loaders.point_in_time.timelines.rates import FX_DELAY_DAYS
from studies.holdings.positions import SIDES

WEEKS = 156
"""Weekly returns, since daily ones understate the correlation of markets that close at different hours."""
FEWEST_RETURNS = 26
WEEKS_A_YEAR = 52


@dataclass(frozen=True)
class History:
    closes: pd.DatetimeIndex
    """The days between which returns are measured."""
    returns: pd.DataFrame
    """Period end x company_id."""
    market: pd.Series
    members: pd.DataFrame
    """For each period, the universe's `members`, and how many of them are `counted` in its return."""

    @property
    def periods_a_year(self) -> int:
        """52, unless the holdings' closes are further apart than a week."""
        if len(self.closes) < 2:
            return WEEKS_A_YEAR
        return round(YEAR / np.median(np.diff(self.closes) / np.timedelta64(1, "D")))

    def volatility(self, returns: pd.Series) -> float:
        if returns.count() < FEWEST_RETURNS:
            return np.nan
        return float(returns.std() * np.sqrt(self.periods_a_year))

    def correlation(self, returns: pd.Series) -> float:
        both = pd.DataFrame({"own": returns, "market": self.market})
        return float(both.corr(min_periods=FEWEST_RETURNS).to_numpy()[0, 1])


def history(market: Market, ids: list[str], universe: str, day: int, currency: str) -> History:
    listing = market.listing
    prices, everyone = listing.prices, listing.everyone
    target = listing.currencies.names.get_loc(currency)
    held = listing.labels.ids.get_indexer(ids)
    days = _closes(market, held, universe, day)
    worth, caps = np.full((2, len(days), len(everyone)), np.nan)
    priced, eligible = np.zeros((2, len(days), len(everyone)), bool)
    for place, close in enumerate(days.tolist()):
        quotes = listing.quotes(everyone, close, universe)
        # Each close takes its own day's rate, except that the as-of day's is not out yet.
        rate = listing.currencies.conversions(min(close + FX_DELAY_DAYS, day))[quotes.currency, target]
        latest = prices.timeline.latest(everyone, close)
        worth[place] = prices.total_return_index(everyone, latest) * rate
        priced[place] = (quotes.row >= 0) & (prices.day[latest] >= close - LONG_HOLIDAY)
        caps[place] = quotes.close * quotes.shares.count * rate
        eligible[place, market.members(universe, close)] = True
        eligible[place] &= quotes.is_primary & ~listing.labels.is_kind(quotes.labels, "fund")

    growth = worth[1:] / worth[:-1]
    gains = caps[:-1] * (growth * _delisting_growth(market, days, day) - 1)
    counted = eligible[:-1] & np.isfinite(gains)
    total = caps[:-1].sum(axis=1, where=counted)
    closes = pd.DatetimeIndex(to_dates(days).astype("datetime64[ns]"), name="date")
    own = np.where(priced[1:] & priced[:-1], growth - 1, np.nan)[:, held]
    return History(
        closes,
        pd.DataFrame(own, closes[1:], ids),
        pd.Series(gains.sum(axis=1, where=counted) / np.where(total > 0, total, np.nan), closes[1:]),
        pd.DataFrame({"members": eligible[:-1].sum(axis=1), "counted": counted.sum(axis=1)}, closes[1:]),
    )


def _closes(market: Market, held: Ints, universe: str, day: int) -> Ints:
    """A close for each week, or for each longer period if the calendar or a holding has none that often."""
    prices, samples = market.listing.prices, day - 7 * np.arange(WEEKS + 1)
    trading_days = prices.days_of(np.union1d(held, market.ever_members(universe)))
    passed = count_by(trading_days, samples)
    weekly = np.unique(trading_days[passed[passed > 0] - 1])
    if len(weekly) < 2:
        return weekly
    offsets, stops = prices.timeline.offsets, prices.timeline.stops
    series = [trading_days, *(prices.day[offsets[each] : stops[each]] for each in held)]
    calendar, *own = (days[count_by(days, weekly[0] - 1) : count_by(days, day)] for days in series)
    found = [(period_of(days), days) for days in own if len(days) > 2]
    # Sparser closes give too few returns. Such a holding is left out, so that the rest keep their figures.
    usable = [period for period, _ in found if longer(period, "monthly") == "monthly"]
    period = longer(period_of(calendar), *usable)
    if period is None:
        return weekly
    sparse = np.concatenate([days for each, days in found if each == period] or [calendar])
    ends, preferred = (
        pd.Series(days).groupby(period_ends(days, period)).max() for days in (calendar, sparse)
    )
    ends = ends[(ends.index <= day) | ends.index.isin(preferred.index)]
    return preferred.reindex(ends.index).fillna(ends).to_numpy(np.int64)


def _delisting_growth(market: Market, days: Ints, as_of: int) -> Floats:
    """Period x company: one plus the stored delisting return, in the period in which it falls."""
    rows, prices = market.records.delistings.dropna(subset="value"), market.listing.prices
    growth = np.ones((max(len(days) - 1, 0), len(market.listing.everyone)))
    last = prices.timeline.latest(rows["company"].to_numpy(), rows["day"].to_numpy())
    for company, day, value, row in zip(rows["company"], rows["day"], rows["value"], last, strict=True):
        # By the date of a late record the company has no weight left, so the loss follows its last close.
        is_late = row >= 0 and prices.day[row] + LONG_WEEKEND < day <= as_of
        falls = prices.day[row] + 1 if is_late else day
        growth[in_force(days[:-1] + 1, days[1:] + 1, falls), company] = 1 + value
    return growth


def blend(returns: pd.DataFrame, weights: pd.Series) -> pd.Series:
    """One side's mean return. A holding with no return in a period leaves its weight to the others."""
    present = returns[weights.index].notna().astype(float) @ weights
    return (returns[weights.index].fillna(0) @ weights) / present.where(present != 0)


def risk_table(holdings: pd.DataFrame, past: History) -> pd.DataFrame:
    """A row for the portfolio, each of its sides, and the market."""
    held = holdings[holdings["side"].isin(SIDES) & holdings["weight"].notna()]
    rows, parts = {}, []
    for side, own in held.groupby("side"):
        weights = own[own["volatility"].notna()].set_index("company_id")["weight"]
        blended = blend(past.returns, weights) if len(weights) else past.market * np.nan
        parts.append(blended * own["weight"].sum())
        rows[side] = _row(past, blended, own)
    whole = sum(parts[1:], parts[0]) if parts else past.market * np.nan
    market = {"volatility": past.volatility(past.market), "periods": past.market.count()}
    table = {"portfolio": _row(past, whole, held), **rows, "market": market}
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("series")


def _row(past: History, returns: pd.Series, held: pd.DataFrame) -> dict[str, float]:
    size = held["weight"].abs()
    volatility, correlation = past.volatility(returns), past.correlation(returns)
    both = returns.notna() & past.market.notna()
    market = past.volatility(past.market[both])
    return {
        "volatility": volatility,
        "periods": returns.count(),
        "market_volatility": market,
        "market_correlation": correlation,
        "beta": correlation * past.volatility(returns[both]) / market if market else np.nan,
        "coverage": size[held["volatility"].notna()].sum() / size.sum() if len(size) else np.nan,
    }
