"""The primary spread under a fixed grid of other reasonable choices."""

import pandas as pd

from backtest.robustness.specifications import Universe, agreement, specification_grid
from scoring.fundamentals.ratios import FINANCIAL_KINDS
from studies.analysis.evidence import AnalysisResult, Evidence


def analyse(evidence: Evidence) -> AnalysisResult:
    study, universe = evidence.study, _universe(evidence)
    table = specification_grid(
        universe, evidence.forward, evidence.primary_horizon, study.bucketing, study.rebalance
    )
    return AnalysisResult({"specifications": table}, {"specifications": agreement(table) | universe.lacking})


def _universe(evidence: Evidence) -> Universe:
    rows, basis = evidence.replayed, evidence.study.primary_basis
    return Universe(
        scores=evidence.ranked[basis],
        market_cap=evidence.numbers(basis, "market_cap_usd"),
        sector=evidence.panel(basis, pd.Categorical(rows["sector"]).codes, -1),
        financial=evidence.panel(basis, rows["kind"].isin(FINANCIAL_KINDS), False),
    )
