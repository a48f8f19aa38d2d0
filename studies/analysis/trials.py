"""How much of the portfolio's Sharpe ratio the number of variants tried could account for."""

from math import sqrt
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.calendar_time import MONTHS_A_YEAR
from backtest.deflation import deflate
from studies.ledger import Trial, read_trials, record
from studies.study import Study


def monthly_excess_returns(returns: pd.DataFrame, basis: str) -> pd.Series:
    """Of the net portfolio, from a run's daily returns."""
    daily = returns[returns["basis"] == basis]
    growth = 1 + daily.reindex(columns=["net", "risk_free"], fill_value=0.0).astype(float)
    months = growth.groupby(pd.DatetimeIndex(daily["date"]).to_period("M")).prod()
    return months["net"] - months["risk_free"]


def count_trial(
    store: Path, trial: Trial, study: Study, monthly: pd.Series
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Enter a trial in the ledger. Returns what that adds to the run's manifest, and to its summary."""
    recorded = record(store, trial)
    others = [other for other in read_trials(store) if not other.repeats(trial)]
    outlines = [other.outline() for other in others]
    return {"other_trials": outlines}, {"trials": summarise_trials(study, monthly, others, recorded)}


def summarise_trials(study: Study, monthly: pd.Series, others: list[Trial], recorded: bool) -> dict[str, Any]:
    """`others` are the store's variants but for this one. Ratios are yearly."""
    deflated = deflate(
        monthly, len(others) + 1, [trial.sharpe for trial in others if trial.sharpe is not None]
    )
    holdout = study.holdout and study.holdout.isoformat()
    return {
        "count": len(others) + 1,
        "recorded": recorded,
        "sharpe": deflated.sharpe * sqrt(MONTHS_A_YEAR),
        "sharpe_by_luck": deflated.luck * sqrt(MONTHS_A_YEAR),
        "deflated_sharpe": deflated.probability,
        "months": deflated.months,
        "reason": deflated.reason,
        "saw_holdout": sum(trial.study["end"] >= holdout for trial in others) if holdout else None,
    }
