"""The primary test under other assumptions, to show whether it rests on an artefact."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from backtest.inference.multiple_testing import holm
from backtest.returns.forward_returns import ForwardReturns, rows_needed
from backtest.returns.total_return import FAILURE_RETURN, prepare_prices
from scoring.fundamentals.ratios import FINANCIAL_KINDS
from studies.analysis.coverage import unclassified
from studies.analysis.evidence import AnalysisResult, Evidence, is_check
from studies.config.ranking import DECIMALS
from studies.config.study import Study
from studies.rendering.wording import percent


def analyse(evidence: Evidence) -> AnalysisResult:
    study, forward, horizon = evidence.study, evidence.forward, evidence.primary_horizon
    basis, rows = study.primary_basis, evidence.replayed
    ranked = evidence.ranked[basis]

    def test(name: str, scores: pd.DataFrame, returns: ForwardReturns = forward) -> dict[str, Any]:
        result = evidence.primary_cohorts(scores, returns).test(horizon)
        return {"variant": name, **asdict(result)}

    name = "without financial firms"
    if unclassified(evidence.scored("kind", "sector", basis=basis)).all():
        # Else a mere repeat of the primary test would seem to confirm it.
        name += " (none left out, as no company is classified)"
    found = [test(name, ranked.mask(evidence.panel(basis, rows["kind"].isin(FINANCIAL_KINDS), False)))]
    if (rescored := _on_decided_checks(study, rows)) is not None:
        scores = pd.DataFrame(evidence.panel(basis, rescored, np.nan), ranked.index, ranked.columns)
        found.append(test("ranked on passes over decided checks", scores))
    applied = forward.prices.delistings
    if (applied["assumed"] & ~applied["reason"].isin(["merger", "failure"])).any():
        needed = rows_needed(forward.prices.days, forward.dates, [horizon])
        harsher = prepare_prices(evidence.total_returns(), evidence.market.delistings, FAILURE_RETURN, needed)
        name = f"with {percent(FAILURE_RETURN, 0)} for each delisting of unknown cause"
        found.append(test(name, ranked, ForwardReturns(harsher, forward.dates, [horizon])))
    for variant, adjusted in zip(found, holm([variant["p_value"] for variant in found]), strict=True):
        variant["p_adjusted"] = adjusted
    return AnalysisResult(summary={"variants": found})


def _on_decided_checks(study: Study, rows: pd.DataFrame) -> pd.Series | None:
    """What the study ranks on, had undecided checks passed as often as the company's decided ones.

    It keeps the score's own scale, so fixed ranges still apply. None if the ranking is not made of checks.
    """
    every_check = [name for name in rows if is_check(rows[name])]
    rescored = pd.Series(0.0, rows.index)
    for figure, weight in (study.axis_weights or {study.rank_on: 1.0}).items():
        if not weight:
            continue
        checks = [name for name in every_check if figure == "total" or name.startswith(f"{figure}_")]
        if not checks:
            return None
        passed, failed = np.zeros((2, len(rows)), np.int16)
        for name in checks:
            passed += (rows[name] == "pass").to_numpy()
            failed += (rows[name] == "fail").to_numpy()
        rescored += weight * len(checks) * pd.Series(passed, rows.index) / (passed + failed)
    return rescored.round(DECIMALS)
