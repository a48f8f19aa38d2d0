"""A reserved period: kept out of the main results, and tested on its own."""

import datetime as dt
from dataclasses import replace

import pandas as pd

from backtest.portfolio.performance import performance
from data_loaders.errors import TreeRingError
from studies.analysis.evidence import AnalysisResult, Evidence, by_basis, rows_on
from studies.analysis.portfolios import trade
from studies.config.study import BUCKETS, CONTROLLED


def split(whole: Evidence) -> tuple[Evidence, Evidence | None]:
    """The main period, which sees no price from the hold-out, and the hold-out if there is one."""
    study = whole.study
    if study.holdout is None:
        return whole, None
    reserved = whole.dates >= pd.Timestamp(study.holdout)
    scored = whole.dates.isin(whole.replayed.loc[whole.replayed["total"].notna(), "date"].unique())
    if not ((scored & reserved).any() and (scored & ~reserved).any()):
        raise TreeRingError(
            f"holdout is {study.holdout}, but it needs scores on both sides of it, and they run from "
            f"{whole.dates[scored][0].date()} to {whole.dates[scored][-1].date()}"
        )

    def period(dates: pd.DatetimeIndex, **keys: object) -> Evidence:
        rows = rows_on(whole.replayed, dates)
        return replace(whole, study=study.model_copy(update=keys), dates=dates, replayed=rows)

    return (
        period(whole.dates[~reserved], end=study.holdout - dt.timedelta(days=1)),
        period(whole.dates[reserved], start=study.holdout, windows=[]),
    )


def analyse(reserved: Evidence, judged: AnalysisResult) -> AnalysisResult:
    """`judged` is the hold-out's own reliability."""
    study, assessments = reserved.study, reserved.assessments
    portfolios = {basis: trade(reserved, basis) for basis in study.bases}
    tables = {
        "holdout_tests": by_basis({basis: found.tests for basis, found in assessments.items()}),
        "holdout_controlled": by_basis({basis: found.tests for basis, found in reserved.controlled.items()}),
        "holdout_buckets": by_basis({basis: found.buckets for basis, found in assessments.items()}),
        "holdout_performance": by_basis({basis: performance(held, ()) for basis, held in portfolios.items()}),
    }
    tables |= {f"holdout_{name}": table for name, table in judged.tables.items()}
    summary = {
        "first_score": reserved.dates[0],
        "last_price": reserved.prices.days[-1],
        **judged.summary,
        "primary": reserved.headline(study.primary.test),
        "companion": reserved.headline(BUCKETS if study.is_controlled else CONTROLLED),
        "control_counts": {basis: found.counts for basis, found in reserved.controlled.items()},
    }
    return AnalysisResult(tables, {"holdout": summary})
