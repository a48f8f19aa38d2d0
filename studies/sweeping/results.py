"""The variants judged together: each counted as a trial, and each test corrected for all the rest."""

from collections.abc import Mapping, Sequence
from math import nan
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.assessment import verdict
from backtest.corrections import holm
from studies import ledger
from studies.analysis.trials import monthly_excess_returns, summarise_trials
from studies.run_folder import Run
from studies.runner import trial_of
from studies.sweeping import folder
from studies.sweeping.grid import Variant, as_text

TEST = ("spread", "ci_low", "ci_high", "p_value")
COLUMNS = (
    *(*TEST, "p_holm", "sharpe", "deflated_sharpe", "trials"),
    *("verdict", "reliability", "limits", "reason", "run"),
)


def trial_in(run: Run) -> tuple[ledger.Trial, pd.Series]:
    """A saved run as a trial, with the monthly returns that its Sharpe ratio is from."""
    asked = run.study.model_copy(update=dict.fromkeys(run.manifest["open_dates"]))
    monthly = monthly_excess_returns(run.table("returns"), run.study.primary_basis)
    return trial_of(asked, run.study, run.summary, monthly), monthly


def count_trials(store: Path, runs: Mapping[str, Run]) -> dict[str, Run]:
    """The same runs, each deflated for the final count, even where the store's ledger is read-only."""
    ours = {key: trial_in(run) for key, run in runs.items()}
    recorded = {key: ledger.record(store, trial) for key, (trial, _) in ours.items()}
    distinct = {trial.resolved: trial for trial in ledger.read_trials(store)}
    for key, (trial, _) in ours.items():
        if not recorded[key]:
            distinct.setdefault(trial.resolved, trial)
    # Not in order of arrival, on which the last digit of their variance would depend.
    every = [distinct[digest] for digest in sorted(distinct)]
    counted = {}
    for key, (trial, monthly) in ours.items():
        others = [other for other in every if not other.repeats(trial)]
        trials = summarise_trials(runs[key].study, monthly, others, recorded[key])
        counted[key] = folder.set_trials(runs[key], trials, others)
    return counted


def table(variants: Sequence[Variant], runs: Mapping[str, Run], failures: Mapping[str, str]) -> pd.DataFrame:
    """In the grid's order. The correction covers all `runs`, so narrowing a grid cannot flatter the rest."""
    p_values = pd.Series([run.summary["primary"]["p_value"] for run in runs.values()], dtype=float)
    corrected = dict(zip(runs, holm(p_values), strict=True))
    rows = []
    for variant in variants:
        row: dict[str, Any] = {
            key: value if isinstance(value, int | float) else as_text(value)
            for key, value in variant.settings.items()
        }
        if variant.key in failures:
            row |= {"verdict": "failed", "reason": failures[variant.key]}
        else:
            row |= _figures(runs[variant.key].summary, corrected[variant.key])
            row["run"] = f"{folder.VARIANTS}/{variant.key}"
        rows.append(row)
    found = pd.DataFrame(rows, columns=[*variants[0].settings, *COLUMNS])
    return found.astype(
        dict.fromkeys((*TEST, "p_holm", "sharpe", "deflated_sharpe"), float) | {"trials": "Int64"}
    )


def _figures(summary: Mapping[str, Any], corrected: float) -> dict[str, Any]:
    test, trials = summary["primary"], summary["trials"]
    return {
        **{name: nan if test[name] is None else test[name] for name in TEST},
        "p_holm": corrected,
        "sharpe": trials["sharpe"],
        "deflated_sharpe": trials["deflated_sharpe"],
        "trials": trials["count"],
        "verdict": verdict({**test, "p_value": corrected}),
        "reliability": summary["reliability"],
        "limits": "; ".join(limit["reason"] for limit in summary["limits"]) or None,
        "reason": test["reason"],
    }
