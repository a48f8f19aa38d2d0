"""The study's portfolio on each basis."""

import pandas as pd

from backtest.performance import performance
from backtest.portfolio import PortfolioResult, run_portfolio
from backtest.weights import bucket_weights
from studies.analysis.evidence import Evidence, Part, by_basis


def trade(evidence: Evidence, basis: str) -> PortfolioResult:
    terms, prices = evidence.study.portfolio, evidence.prices
    targets = bucket_weights(evidence.assessments[basis].assigned, prices, terms.long, terms.short)
    return run_portfolio(targets, prices, terms.cost_bps, terms.borrow_bps)


def analyse(evidence: Evidence) -> Part:
    study = evidence.study
    results = {basis: trade(evidence, basis) for basis in study.bases}
    tables = {
        "weights": _with_tickers(by_basis({b: r.weights for b, r in results.items()}), evidence.scores),
        "returns": by_basis({b: r.returns.reset_index() for b, r in results.items()}),
        "performance": by_basis({b: performance(r, study.windows) for b, r in results.items()}),
    }
    summary = {
        "portfolio_notes": {basis: result.note for basis, result in results.items()},
        "portfolio_counts": {basis: result.counts for basis, result in results.items()},
    }
    return Part(tables, summary)


def _with_tickers(weights: pd.DataFrame, scores: pd.DataFrame) -> pd.DataFrame:
    """Each holding gets the ticker that it was last scored under."""
    labels = scores[["date", "company_id", "ticker"]]
    holdings = weights.astype(labels.dtypes[["date", "company_id"]].to_dict()).sort_values(
        "date", kind="stable"
    )
    labelled = pd.merge_asof(holdings, labels, on="date", by="company_id")
    return labelled[["date", "company_id", "ticker", "basis", "weight"]]
