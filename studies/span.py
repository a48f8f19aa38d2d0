"""The dates of a study: those that it gives, else the span that the data supports."""

import datetime as dt

import pandas as pd

from backtest.schedule import rebalance_dates
from data_loaders.days import to_date
from data_loaders.errors import TreeRingError
from data_loaders.market import Market
from scoring.ebv.model import Ebv
from scoring.model import Model
from studies.study import Study

AFTER_LAST_FILING = dt.timedelta(days=365)
"""By then even a yearly reporter would have filed again, so the store's filings or signal have stopped."""
STARTING_COVERAGE = 0.5
"""With no start given, a study starts once it scores this share of its usual number of companies."""


def candidate_dates(study: Study, market: Market, model: Model) -> tuple[pd.DatetimeIndex, dt.date]:
    """The rebalance dates to replay, each with every rate that the model needs, and the study's end."""
    days = market.trading_days
    if days.empty:
        raise TreeRingError(
            f"the date range is empty: the store has no prices up to {study.end}"
            if study.end
            else "the store has no prices: add them with `treering import prices`"
        )
    start, end = days[0].date(), days[-1].date()
    series, vendor = model.required_series, None
    if isinstance(model, Ebv):
        vendor = _vendor_span(market, model, study.end)
        series = () if vendor else model.filings_series
    if vendor:
        start, end = max(start, vendor[0]), min(end, vendor[1] + AFTER_LAST_FILING)
    elif model.inputs.statements:
        if market.statement_span is None:
            raise TreeRingError(
                f"the store has no statements up to {study.end or end}: choose a later end, or add them "
                "with `treering import sec-facts` or `treering import facts`"
            )
        first, last = market.statement_span
        start, end = max(start, first), min(end, last + AFTER_LAST_FILING)
    for name in model.inputs.signals:
        first, last = market.signal_span(name, study.end)
        start, end = max(start, first), min(end, last + AFTER_LAST_FILING)
    start, end = study.start or start, study.end or end
    if start >= end:
        raise TreeRingError(f"the date range is empty: it would start on {start} and end on {end}")

    dates = rebalance_dates(days, study.rebalance, start, end)
    with_rates = [date for date in dates if not market.missing_series(series, date.date())]
    if with_rates and not study.start:
        dates = dates[dates >= with_rates[0]]
    if with_rates and not study.end and with_rates[-1] < dates[-1]:
        dates, end = dates[dates <= with_rates[-1]], with_rates[-1].date()
    for date in dates.difference(with_rates):
        market.require_series(series, date.date())
    return dates, end


def _vendor_span(market: Market, model: Ebv, end: dt.date | None) -> tuple[dt.date, dt.date] | None:
    """When the vendor's first and last rows became available. None if the model will read filings."""
    rows, rules = market.records.registers["ebv"], model.settings
    known = rows.loc[rows["availability"] == rules.availability, "available"]
    if len(known) and rules.source != "filings":
        return to_date(known.min()), to_date(known.max())
    if rules.source == "vendor":
        raise TreeRingError(
            f"the store has no vendor's rows{f' up to {end}' if end else ''} on {rules.availability} "
            "availability: add them with `treering import ebv`"
        )
    return None


def first_supported(scored: pd.Series) -> pd.Timestamp:
    """From the number of companies scored on each date. It never looks at a return."""
    return (scored >= STARTING_COVERAGE * scored[scored > 0].median()).idxmax()
