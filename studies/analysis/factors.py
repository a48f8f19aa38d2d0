"""How much of the spread known factors explain."""

from collections.abc import Collection

import pandas as pd

from backtest.inference.factor_regression import CalendarMonths, regress
from backtest.inference.multiple_testing import holm
from data_loaders.core.days import to_dates
from data_loaders.point_in_time.records import SmallRecords
from data_loaders.sources.french import FACTORS
from studies.analysis.evidence import AnalysisResult, Evidence

FACTOR_CURRENCY = "USD"
LEAST_HELD = 0.75
"""Of a month. A few days' return says little about the whole month's factors."""


def analyse(evidence: Evidence) -> AnalysisResult:
    if reason := incomparable(evidence):
        return _unavailable(reason)
    factors = published_returns(evidence.market.records, FACTORS)
    if absent := [name for name in FACTORS if name not in factors]:
        named = "factor returns" if factors.empty else f"returns for {', '.join(absent)}"
        return _unavailable(f"the store has no {named} published by {evidence.study.end}", needs_import=True)
    if isinstance(spreads := calendar_spreads(evidence), str):
        return _unavailable(spreads)
    fit = regress(spreads, factors[list(FACTORS)])
    if fit.reason:
        return _unavailable(fit.reason)
    terms = fit.terms.assign(p_adjusted=holm(fit.terms["p_value"]))
    summary = {
        "reason": None,
        "needs_import": False,
        "alpha": terms.iloc[0].drop(["term", "contribution"]).to_dict(),
        "loadings": dict(zip(FACTORS, terms["estimate"].iloc[1:], strict=True)),
        "spread": terms["contribution"].sum(),
        "r_squared": fit.r_squared,
        "months": fit.months,
        "months_without_factors": len(spreads) - fit.months,
    }
    series = spreads.to_frame().join(factors[list(FACTORS)]).rename_axis("month").reset_index()
    return AnalysisResult({"factors": terms, "factor_months": series}, {"factors": summary})


def incomparable(evidence: Evidence) -> str | None:
    """Why published returns have no bearing on this study, if they have none."""
    if evidence.market.records.simulated:
        return "the market is simulated, and real factor returns have no bearing on it"
    if (currency := evidence.study.currency) != FACTOR_CURRENCY:
        return f"the factors are US dollar returns, and this study's are in {currency}"
    return None


def calendar_spreads(evidence: Evidence) -> pd.Series | str:
    """The primary spread in each calendar month, as published returns are measured, or why there is none."""
    horizon = evidence.primary_horizon
    months = CalendarMonths(evidence.prices, evidence.dates, [horizon])
    cohorts = evidence.primary_cohorts(forward=months)
    if obstacle := cohorts.obstacle(horizon):
        return obstacle
    if not months.whole.any():
        return "the factors run from one month's end to the next, and these closes do not"
    usable = months.whole & (months.months_held(horizon) >= LEAST_HELD)
    if not usable.any():
        return "the factors are whole months' returns, and the spread is held for less"
    return cohorts.monthly_spreads(horizon)[usable].dropna().to_period("M").rename("spread")


def published_returns(records: SmallRecords, names: Collection[str]) -> pd.DataFrame:
    """Months x those of these series that the store has."""
    rows = records.factors[records.factors["factor"].isin(names)]
    month = pd.DatetimeIndex(to_dates(rows["day"])).to_period("M")
    return rows.assign(month=month, factor=rows["factor"].astype(str)).pivot(
        index="month", columns="factor", values="value"
    )


def _unavailable(reason: str, needs_import: bool = False) -> AnalysisResult:
    return AnalysisResult(summary={"factors": {"reason": reason, "needs_import": needs_import}})
