"""Run a study: replay, assess, trade, save, and render the report from what was saved."""

import datetime as dt
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.assessment import Assessment, assess
from backtest.forward import ForwardReturns
from backtest.performance import performance
from backtest.portfolio import PortfolioResult, run_portfolio
from backtest.prices import prepare_prices
from backtest.replay import per_row, replay, score_matrix
from backtest.weights import bucket_weights
from data_loaders.errors import TreeRingError
from data_loaders.market import Market
from data_loaders.progress import Progress, silent
from scoring.model import Model
from scoring.registry import get_model, resolved_settings
from studies import coverage, span
from studies.arguments import PathLike, store_path
from studies.cheating import cost_of_cheating
from studies.data_quality import quality_tables
from studies.report.page import write_report
from studies.run_folder import Run, drafting, save
from studies.study import Primary, Study
from studies.summary import summarise
from studies.variants import variants

PACKAGES = ("tree-ring", "numpy", "pandas", "pyarrow", "scipy", "numba", "vectorbt", "matplotlib")
SCORE_KEY = ["date", "company_id", "ticker", "basis", "bucket"]


def run(
    study: Study | Mapping[str, Any] | PathLike,
    *,
    out: PathLike,
    store: PathLike | None = None,
    progress: Progress = silent,
) -> Run:
    """Run a study, given as a file or as its keys, and save it in the folder `out`."""
    study = Study.of(study)
    folder = Path(out).expanduser()
    with drafting(folder) as draft:
        run_into(draft, study, store_path(store), progress)
    return Run(folder)


def run_into(draft: Path, study: Study, store: Path, progress: Progress) -> None:
    model = get_model(study.model, study.rules)
    market = Market.open(store, end=study.end, progress=progress)
    study, dates, replayed = _replay(study, market, model, progress)
    summary, tables = _analyse(study, market, dates, replayed, progress)
    progress("Checking the data", 0, 1)
    tables |= quality_tables(market, replayed)
    if study.cost_of_cheating:
        tables["cheating"] = cost_of_cheating(study, market, model, dates, replayed, progress)
    progress("Writing the report", 0, 1)
    write_report(save(draft, _manifest(study, market, store, draft.parent), summary, tables))


def _replay(
    study: Study, market: Market, model: Model, progress: Progress
) -> tuple[Study, pd.DatetimeIndex, pd.DataFrame]:
    """The study with its defaults filled in, its rebalance dates, and every member's row on each."""
    dates, end = span.candidate_dates(study, market, model)
    replayed = replay(market, model, dates, study.bases, study.universe, progress)
    primary = replayed.loc[replayed["basis"] == study.primary_basis, ["date", "total", "excluded"]]
    scored = primary.groupby("date")["total"].count()
    if not scored.any():
        reasons = primary["excluded"].value_counts()
        raise TreeRingError(
            f"no company can be scored on {study.primary_basis} from {dates[0].date()} to {end}: "
            + (f"the commonest reason is '{reasons.idxmax()}'" if reasons.any() else "the universe is empty")
        )
    start = study.start or span.first_supported(scored).date()
    if start > dates[0].date():
        dates = dates[dates >= pd.Timestamp(start)]
        replayed = replayed[replayed["date"] >= dates[0]].reset_index(drop=True)
    if start >= end:
        raise TreeRingError(f"the date range is empty: companies can be scored only on its last day, {end}")
    resolved = {
        "start": start,
        "end": end,
        "primary": Primary(basis=study.primary_basis, horizon=study.primary_horizon),
        "rules": resolved_settings(model),
    }
    return study.model_copy(update=resolved), dates, replayed


def _analyse(
    study: Study, market: Market, dates: pd.DatetimeIndex, replayed: pd.DataFrame, progress: Progress
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    progress("Measuring returns", 0, 1)
    scores = replayed[replayed["total"].notna()].reset_index(drop=True)
    companies = sorted(scores["company_id"].unique())
    total_returns = market.total_returns(study.currency, companies).loc[: pd.Timestamp(study.end)]
    prices = prepare_prices(total_returns, market.delistings)
    forward = ForwardReturns(prices, dates, study.horizons)

    assessments: dict[str, Assessment] = {}
    scores["bucket"] = 0
    for basis in study.bases:
        assessments[basis] = assess(score_matrix(scores, basis), forward, study.buckets, study.windows)
        chosen = scores["basis"] == basis
        scores.loc[chosen, "bucket"] = per_row(assessments[basis].assigned, scores.loc[chosen, SCORE_KEY])
    primary = replayed[replayed["basis"] == study.primary_basis]
    others = variants(study, primary, forward, total_returns, market.delistings)

    portfolios: dict[str, PortfolioResult] = {}
    terms = study.portfolio
    for done, basis in enumerate(study.bases):
        progress("Trading the portfolio", done, len(study.bases))
        targets = bucket_weights(assessments[basis].assigned, prices, terms.long, terms.short)
        portfolios[basis] = run_portfolio(targets, prices, terms.cost_bps, terms.borrow_bps)

    tables = {
        "scores": scores[[*SCORE_KEY, *scores.columns.drop(SCORE_KEY)]],
        "tests": _by_basis({basis: result.tests for basis, result in assessments.items()}),
        "buckets": _by_basis({basis: result.buckets for basis, result in assessments.items()}),
        "weights": _with_tickers(_by_basis({b: result.weights for b, result in portfolios.items()}), scores),
        "returns": _by_basis({basis: result.returns.reset_index() for basis, result in portfolios.items()}),
        "performance": _by_basis({b: performance(result, study.windows) for b, result in portfolios.items()}),
        "coverage": coverage.coverage(replayed, dates, study.bases),
        "exclusions": coverage.exclusions(replayed),
        "composition": coverage.composition(scores),
        "kinds": coverage.kinds(scores),
    }
    summary = summarise(study, market.records, primary, prices, tables) | {
        "variants": others,
        "portfolio_notes": {basis: result.note for basis, result in portfolios.items()},
        "counts": {basis: assessments[basis].counts | portfolios[basis].counts for basis in study.bases},
    }
    return summary, tables


def _by_basis(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat([table.assign(basis=basis) for basis, table in tables.items()], ignore_index=True)
    key = [name for name in SCORE_KEY if name in table and name != "bucket"]
    return table[[*key, *table.columns.drop(key)]]


def _with_tickers(weights: pd.DataFrame, scores: pd.DataFrame) -> pd.DataFrame:
    """Each holding gets the ticker that it was last scored under."""
    labels = scores[["date", "company_id", "ticker"]]
    holdings = weights.astype(labels.dtypes[["date", "company_id"]].to_dict()).sort_values(
        "date", kind="stable"
    )
    labelled = pd.merge_asof(holdings, labels, on="date", by="company_id")
    return labelled[["date", "company_id", "ticker", "basis", "weight"]]


def _manifest(study: Study, market: Market, store: Path, out: Path) -> dict[str, Any]:
    store, out = store.resolve(), out.resolve()
    return {
        "created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "study": study.model_dump(mode="json"),
        "data": {
            # A store inside the run's folder moves with it.
            "store": str(store.relative_to(out) if store.is_relative_to(out) else store),
            "version": market.records.version,
            "fingerprint": market.records.fingerprint,
            "notes": market.records.notes,
        },
        "versions": {"python": platform.python_version()} | {name: version(name) for name in PACKAGES},
    }
