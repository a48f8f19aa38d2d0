"""What today's data reaches, which rebalance that serves, and which rebalances were missed."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from backtest.returns.rebalance_calendar import period_ends, rebalance_dates
from backtest.returns.spacing import LONG_WEEKEND
from data_loaders.core.days import to_date, to_day, to_days
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from scoring.core.model import Model
from scoring.models.ebv.model import Ebv
from studies.analysis.date_range import AFTER_LAST_FILING
from studies.config.study import Study
from studies.cross_section.benchmark_index import set_index_aside
from studies.runs.journal import Entry, written

ACTIVE_DAYS = 365
"""A company with no close in this long before the newest has left, and is not late."""


def as_known(whole: Market, study: Study, today: dt.date) -> Market:
    """The market without anything dated after today. The study's own `end` has no say."""
    return set_index_aside(whole.until(to_day(today)), study)


def calendar(market: Market, study: Study) -> pd.DatetimeIndex:
    return market.calendar(market.ever_members(study.universe))


def last_close(market: Market, study: Study, store: Path, today: dt.date) -> dt.date:
    """The median member's, so that one live ticker cannot pass for a whole feed."""
    prices, members = market.listing.prices, market.ever_members(study.universe)
    rows = prices.timeline.latest(members, to_day(today))
    if not (rows >= 0).any():
        raise TreeRingError(f"the store at {store} has no prices for '{study.universe}' up to today, {today}")
    listed = (rows >= 0) & ~prices.delisted(members, to_day(today))
    days = np.sort(prices.day[rows[listed if listed.any() else rows >= 0]])
    active = days[days >= days[-1] - ACTIVE_DAYS]
    return to_date(active[len(active) // 2])


def scorable_close(market: Market, study: Study, model: Model, close: dt.date) -> tuple[dt.date, list[str]]:
    """The last close with the model's rates and filings, as in a backtest, and what later ones lack."""
    lacking, limit = market.missing_series(model.required_series, close), close
    filed = market.statement_span if model.inputs.statements and not isinstance(model, Ebv) else None
    if filed and filed[1] + AFTER_LAST_FILING < close:
        lacking, limit = [*lacking, "statements"], filed[1] + AFTER_LAST_FILING
    if not lacking:
        return close, []
    days = (day for day in reversed(calendar(market, study).date) if day <= limit)
    return next(
        (day for day in days if not market.missing_series(model.required_series, day)), close
    ), lacking


def score_date(market: Market, model: Model, close: dt.date, today: dt.date) -> dt.date:
    """The last close, or the day just after it on which a signal arrived, as in a backtest."""
    signals = market.records.signals
    arrivals = signals.loc[signals["name"].isin(model.inputs.signals), "available"].to_numpy()
    limit = min(to_day(today), to_day(close) + LONG_WEEKEND)
    return to_date(arrivals[arrivals <= limit].max(initial=to_day(close)))


def rebalance_served(market: Market, study: Study, close: dt.date, today: dt.date) -> dt.date:
    """The last calendar day of the latest period whose closes are all in."""
    days = calendar(market, study)
    # Today's close may be still to come, so its absence is no holiday.
    end = max(close, today - dt.timedelta(days=1))
    finished = rebalance_dates(days[days <= pd.Timestamp(close)], study.rebalance, end=end)
    return to_date(period_ends(to_days(finished), study.rebalance)[-1])


def rebalances(entries: Sequence[Entry], days: pd.DatetimeIndex, frequency: str) -> pd.DataFrame:
    """Each rebalance `date` since the first entry that a close has followed, and whether it was `missed`.

    An entry meets a rebalance only if it was written before the next period ended. `days_late` runs from the
    period's end to the first such entry.
    """
    closes = to_days(days)
    ends = period_ends(closes, frequency)
    due = np.flatnonzero((ends[:-1] != ends[1:]) & (closes[:-1] >= to_day(written(entries[0]).date())))
    served = np.array([to_day(entry["rebalance"]) for entry in entries])
    on = np.array([to_day(written(entry).date()) for entry in entries])
    waits = pd.Series(on - served, served)[on < period_ends(served + 1, frequency)]
    late = waits.groupby(level=0).min().reindex(ends[due]).clip(lower=0).to_numpy(float)
    return pd.DataFrame({"date": days[due], "missed": np.isnan(late), "days_late": late})
