"""The dates of a study: those that it gives, else the span that its own companies' data supports."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from backtest.returns.rebalance_calendar import period_ends, rebalance_dates
from data_loaders.core.arrays import Ints
from data_loaders.core.days import DAWN, NEVER, to_date, to_dates, to_day, to_days
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.timelines.asof import count_by
from scoring.core.model import Model
from scoring.models.ebv.model import Ebv
from scoring.models.imported_signal import Signal
from scoring.registry import MODELS
from studies.analysis.footprint import require_room_for
from studies.config.study import Study
from studies.data.quality import scored_companies

AFTER_LAST_FILING = dt.timedelta(days=365)
"""By then even a yearly reporter would have filed again, so the store's filings or signal have stopped."""
STARTING_COVERAGE = 0.5
"""With no start given, a study starts once it scores this share of its usual number of companies."""


def replay_study(
    study: Study, market: Market, model: Model, score: Callable[[pd.DatetimeIndex], pd.DataFrame]
) -> tuple[pd.DatetimeIndex, dt.date, pd.DataFrame]:
    """The rebalance dates, the end, and the replay that `score` gives for those dates.

    Only a replay shows which members never get a score. If they had moved a date, it is scored again.
    """
    tried, _ = candidate_dates(study, market, model)
    require_room_for(study, market, tried, possible_companies(study, market, model))
    rows = score(tried)
    dates, end = candidate_dates(study, market, model, rows)
    if not dates.isin(tried).all():
        rows = score(dates)
    elif len(dates) < len(tried):
        rows = rows[rows["date"].isin(dates)].reset_index(drop=True)
    return dates, end, rows


def candidate_dates(
    study: Study, market: Market, model: Model, replayed: pd.DataFrame | None = None
) -> tuple[pd.DatetimeIndex, dt.date]:
    """The rebalance dates to replay, each with every rate that the model needs, and the study's end.

    They follow the companies that have a score in `replayed`, or without it those that could have one.
    """
    if market.trading_days.empty:
        raise TreeRingError(
            f"the date range is empty: the store has no prices up to {study.end}"
            if study.end
            else "the store has no prices: add them with `treering import prices`"
        )
    needed, series = _needed_rows(study, market, model)
    companies = _companies(study, market, model, needed, replayed)
    days = market.calendar(companies)
    if days.empty:  # the replay will say why nothing can be scored
        days = market.trading_days
    start, end = days[0].date(), days[-1].date()
    for known in filter(len, (_days_with(rows, companies) for rows in needed)):
        start, end = max(start, to_date(known[0])), min(end, to_date(known[-1]) + AFTER_LAST_FILING)
    start, end = study.start or start, study.end or end
    if start >= end:
        raise TreeRingError(f"the date range is empty: it would start on {start} and end on {end}")

    # Vendors date their rows by the period's end. Filings come on any day, and are no period out of date.
    periodic = [rows for rows in needed if rows is not market.filings]
    periodic += [market.histories.estimates] if model.inputs.estimates else []
    arrivals = [_days_with(rows, companies) for rows in periodic]
    dates = _score_dates(days, np.unique(np.concatenate([[DAWN], *arrivals])), study.rebalance, start, end)
    with_rates = [date for date in dates if not market.missing_series(series, date.date())]
    if with_rates and not study.start:
        dates = dates[dates >= with_rates[0]]
    if with_rates and not study.end and with_rates[-1] < dates[-1]:
        dates, end = dates[dates <= with_rates[-1]], with_rates[-1].date()
    for date in dates.difference(with_rates):
        market.require_series(series, date.date())
    return dates, end


def possible_companies(study: Study, market: Market, model: Model) -> Ints:
    """The members that could have a score on some date."""
    return _companies(study, market, model, _needed_rows(study, market, model)[0], None)


def common_dates(each: Iterable[pd.DatetimeIndex], frequency: str) -> pd.DatetimeIndex:
    """For every period in which all the models have a date, the latest of them."""
    by_period = [pd.Series(dates, period_ends(to_days(dates), frequency)) for dates in each]
    return pd.DatetimeIndex(pd.concat(by_period, axis=1, join="inner").max(axis=1), name="date")


def _score_dates(
    days: pd.DatetimeIndex, arrivals: Ints, frequency: str, start: dt.date, end: dt.date
) -> pd.DatetimeIndex:
    """Each period's last close, or the last day after it, in that period, on which a row arrived.

    The trade is at the same next close. So a signal dated on a Sunday month end is traded on the Monday.
    """

    def waited(closes: Ints) -> Ints:
        limit = np.minimum(period_ends(closes, frequency), to_day(end))
        return np.maximum(closes, arrivals[count_by(arrivals, limit) - 1])

    before = to_days(days[days < pd.Timestamp(start)][-1:])
    following = to_days(days[days >= pd.Timestamp(start)][:1]).min(initial=NEVER)
    if len(before) and to_day(start) <= waited(before)[0] and period_ends(before, frequency)[0] < following:
        start = to_date(before[0])
    closes = rebalance_dates(days, frequency, start, end)
    return pd.DatetimeIndex(to_dates(waited(to_days(closes))), name="date").as_unit(closes.unit)


def _needed_rows(study: Study, market: Market, model: Model) -> tuple[list[pd.DataFrame], Sequence[str]]:
    """The rows without which the model scores nothing, by table, and the rates that it then needs."""
    records, series, needed = market.records, model.required_series, []
    if isinstance(model, Ebv):
        needed = _vendor_rows(market, model, study.end)
        series = () if needed else model.filings_series
    if model.inputs.statements and not needed:
        if market.filings.empty:
            raise TreeRingError(
                f"the store has no statements up to {study.end or market.trading_days[-1].date()}: choose a "
                "later end, or add them with `treering import sec-facts` or `treering import facts`"
            )
        needed = [market.filings]
    for name in model.inputs.signals:
        market.signal_span(name, study.end)  # refuses a name that the store lacks
        needed.append(records.signals.loc[records.signals["name"] == name, ["company", "available"]])
    return needed, series


def _vendor_rows(market: Market, model: Ebv, end: dt.date | None) -> list[pd.DataFrame]:
    """Empty if the model will read filings."""
    rows, rules = market.records.registers["ebv"], model.settings
    rows = rows[rows["availability"] == rules.availability]
    if len(rows) and rules.source != "filings":
        return [rows]
    if rules.source == "vendor":
        raise TreeRingError(
            f"the store has no vendor's rows{f' up to {end}' if end else ''} on {rules.availability} "
            "availability: add them with `treering import ebv`"
        )
    return []


def _companies(
    study: Study, market: Market, model: Model, needed: list[pd.DataFrame], replayed: pd.DataFrame | None
) -> Ints:
    if replayed is not None:
        primary = replayed.loc[replayed["basis"] == study.primary_basis, ["company_id", "total"]]
        if len(scored := scored_companies(market, primary)):
            return scored
    members = market.ever_members(study.universe)
    if not (isinstance(model, Signal) or model.name in MODELS):  # a plug-in may score from prices alone
        return members
    with_rows = np.zeros(len(market.listing.everyone), bool)
    for rows in needed:
        with_rows[rows["company"].to_numpy()] = True
    return members[with_rows[members]] if with_rows[members].any() else members


def _days_with(rows: pd.DataFrame, companies: Ints) -> Ints:
    """The days, in order, on which these companies have a row."""
    seen = np.zeros(NEVER - DAWN, bool)
    company, day = (rows[name].to_numpy() for name in ("company", "available"))
    chosen = np.zeros(max(company.max(initial=0), companies.max(initial=0)) + 1, bool)
    chosen[companies] = True
    seen[pd.unique(day[chosen.take(company)]).astype(int) - DAWN] = True
    return np.flatnonzero(seen) + DAWN


def first_supported(scored: pd.Series) -> pd.Timestamp:
    """From the number of companies scored on each date. It never looks at a return."""
    return (scored >= STARTING_COVERAGE * scored[scored > 0].median()).idxmax()
