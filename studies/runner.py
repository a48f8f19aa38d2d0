"""Run a study: replay, assess, trade, save, and render the report from what was saved."""

import datetime as dt
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.deflation import deflate
from data_loaders.errors import TreeRingError
from data_loaders.market import Market
from data_loaders.progress import Progress, silent
from scoring.model import Model
from scoring.registry import get_model, resolved_settings
from studies import ledger, span
from studies.analysis import attribution, factors, holdout, inventory, portfolios, statistics, variants
from studies.analysis.evidence import Evidence, Part
from studies.analysis.trials import monthly_excess_returns, summarise_trials
from studies.appendix.logo import keep_logo
from studies.arguments import PathLike, store_path
from studies.benchmark import set_index_aside
from studies.cheating import cost_of_cheating
from studies.documents import rebuild
from studies.run_folder import Run, drafting, save
from studies.saved_scores import replay_with_reuse
from studies.study import Primary, Study
from studies.summary import summarise

PACKAGES = ("tree-ring", "numpy", "pandas", "pyarrow", "scipy", "numba", "vectorbt", "matplotlib")
ANALYSES = (statistics, variants, attribution, factors, portfolios, inventory)


def run(
    study: Study | Mapping[str, Any] | PathLike,
    *,
    out: PathLike,
    store: PathLike | None = None,
    progress: Progress = silent,
) -> Run:
    """Run a study, given as a file or as its keys, and save it in the folder `out`."""
    beside = Path() if isinstance(study, Study | Mapping) else Path(study).expanduser().parent
    study = Study.of(study)
    folder = Path(out).expanduser()
    with drafting(folder) as draft:
        keep_logo(study.firm, beside, draft)
        run_into(draft, study, store_path(store), progress)
    return Run(folder)


def run_into(draft: Path, asked: Study, store: Path, progress: Progress) -> None:
    model = get_model(asked.model, asked.rules)
    market = set_index_aside(Market.open(store, end=asked.end, progress=progress), asked)
    study, dates, replayed = _replay(asked, store, market, model, progress)
    evidence, reserved = holdout.split(Evidence(study, market, dates, replayed, progress))
    found = _analyse(evidence)
    summary, tables = summarise(evidence, found) | {"holdout": None}, found.tables
    if reserved is not None:
        apart = holdout.analyse(reserved)
        summary, tables = summary | apart.summary, tables | apart.tables
        tables["scores"] = pd.concat([evidence.scores, reserved.scores], ignore_index=True)
    if study.cost_of_cheating:
        main = (evidence.study, market, model, evidence.dates, evidence.replayed)
        tables["cheating"] = cost_of_cheating(*main, progress)
    summary["trials"] = _count_trial(store, asked, study, summary, tables["returns"])
    rebuild(save(draft, _manifest(study, market, store, draft.parent), summary, tables), progress=progress)


def _count_trial(
    store: Path, asked: Study, study: Study, summary: Mapping[str, Any], returns: pd.DataFrame
) -> dict[str, Any]:
    monthly = monthly_excess_returns(returns, study.primary_basis)
    result = {**summary["primary"], "sharpe": deflate(monthly).sharpe}
    trial = ledger.Trial.of(asked, study, summary["last_price"].date(), result)
    recorded = ledger.record(store, trial)
    others = [other for other in ledger.read_trials(store) if not other.repeats(trial)]
    return summarise_trials(study, monthly, others, recorded)


def _replay(
    study: Study, store: Path, market: Market, model: Model, progress: Progress
) -> tuple[Study, pd.DatetimeIndex, pd.DataFrame]:
    """The study with its defaults filled in, its rebalance dates, and every member's row on each."""
    dates, end = span.candidate_dates(study, market, model)
    replayed = replay_with_reuse(store, market, model, dates, study.bases, study.universe, progress)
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


def _analyse(evidence: Evidence) -> Part:
    whole = Part()
    for done, analysis in enumerate(ANALYSES):
        evidence.progress("Analysing", done, len(ANALYSES))
        part = analysis.analyse(evidence)
        whole.tables.update(part.tables)
        whole.summary.update(part.summary)
    return whole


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
