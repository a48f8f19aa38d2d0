"""Run a study: replay, assess, trade, save, and render the report from what was saved."""

import datetime as dt
import platform
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from data_loaders.core.progress import Progress, silent
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from data_loaders.runtime.memory import return_freed_memory
from data_loaders.runtime.processes import beside
from data_loaders.schema.fields import Basis
from scoring.core.model import Model
from scoring.core.settings import resolved_settings
from scoring.registry import get_model
from studies.analysis import date_range, holdout
from studies.analysis.bias_sensitivity import cost_of_cheating
from studies.analysis.evidence import Evidence, rows_on
from studies.analysis.summary import summarise
from studies.analysis.trials import count_trial
from studies.appendix.logo import keep_logo
from studies.config.arguments import PathLike, store_path
from studies.config.study import Study, StudyLike, folder_of
from studies.cross_section.benchmark_index import set_index_aside
from studies.data.quality import check_scored, quality_tables, standings_by_bucket
from studies.forward import results as forward
from studies.pipeline.analyses import ANALYSES, analyse
from studies.pipeline.documents import rebuild
from studies.reliability.judgement import judge
from studies.runs import recorded_runs
from studies.runs.editions import Edition
from studies.runs.folder import Run, drafting, save
from studies.runs.score_cache import replay_with_reuse

PACKAGES = ("tree-ring", "numpy", "pandas", "pyarrow", "scipy", "numba", "vectorbt", "matplotlib")

Scorer = Callable[[Market, Model, pd.DatetimeIndex, Sequence[Basis], str, Progress], pd.DataFrame]
"""`replay`, or anything that gives the same table."""


@dataclass(frozen=True)
class Results:
    """All that a study finds from its settings and its data alone: the count of trials is still to come."""

    study: Study
    """With its defaults filled in."""
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    edition: Edition


def run(
    study: StudyLike,
    *,
    out: PathLike,
    store: PathLike | None = None,
    progress: Progress = silent,
) -> Run:
    """Run a study, and save it with its report, appendix and workbook.

    Args:
        study: A study file, a dict of its keys, or a `Study`.
        out: The folder to write. It must be new, empty or an earlier result.
        store: The store's folder. By default `$TREERING_STORE`, else `./store`.
        progress: Called with the name of a stage, the steps done and the steps in all.

    Returns:
        The `Run`.

    Raises:
        TreeRingError: If the study is not valid, the store is missing or damaged, or no company can be
            scored.

    Examples:
        >>> keys = {"rebalance": "quarterly", "bases": ["ttm"], "horizons": [12]}
        >>> studies.run(keys, out="runs/first", store="toy").summary["reliability"]
        'limited'
    """
    home = folder_of(study)
    study = Study.of(study)
    folder = Path(out).expanduser()
    with drafting(folder) as draft:
        keep_logo(study.firm, home, draft)
        run_into(draft, study, store_path(store), progress)
    return Run(folder)


def run_into(draft: Path, asked: Study, store: Path, progress: Progress) -> None:
    """Open the store once, work the study out, and keep it."""
    model = get_model(asked.model, asked.rules)
    pin = forward.pin_journal(asked, store)  # first, so that no entry is newer than the data
    market = set_index_aside(Market.open(store, end=asked.end, progress=progress, inputs=model.inputs), asked)
    results = compute(asked, market, model, partial(replay_with_reuse, store), progress)
    others, counted = count_trial(store, asked, results.study, results.summary, results.edition)
    recorded_runs.record(store, market.records.version, asked.name, draft.parent)
    manifest = describe(asked, results, market, _place_of(store, draft.parent)) | others
    del market  # saving needs the room
    if pin is not None:
        whole = partial(
            Market.open, store, manifest["data"]["version"], progress=progress, inputs=model.inputs
        )
        results, manifest[forward.KEY] = with_record(results, pin, model, store, whole), asdict(pin)
    saved = save(draft, manifest, results.summary | counted, results.tables)
    del results
    return_freed_memory()
    rebuild(saved, progress=progress)


def compute(
    asked: Study, market: Market, model: Model, scorer: Scorer, progress: Progress = silent
) -> Results:
    """A study, stage by stage. None reads the store, so a sweep and `reproduce` run the same stages.

    `market` is cut off at the end that was asked for, if any, and has its index set aside.
    """
    # 1. Score every member on every rebalance date, from what was known on it.
    study, dates, replayed = resolve_and_replay(asked, market, model, scorer, progress)
    return_freed_memory()  # the analysis needs the room

    # 2. Set any hold-out aside, so that no later stage can see its prices.
    evidence, reserved = holdout.split(Evidence(study, market, dates, replayed, progress))

    # 3. Prepare the returns that followed each score. Meanwhile, check the data.
    progress("Analysing", 0, len(ANALYSES))
    _, findings = beside(evidence.gather, partial(check_scored, market, replayed))

    # 4. Sort into buckets, test the spread, attribute it, trade it, and judge how far to trust the verdict.
    found, judged = analyse(evidence, findings)
    summary = summarise(evidence, found, judged) | {"holdout": None}
    tables = found.tables | judged.tables | quality_tables(market, evidence.replayed, findings)
    if len(standings := standings_by_bucket(market, evidence.primary_scores)):
        tables["standings"] = standings
    evidence.release()

    # 5. Test and judge the hold-out on its own.
    if reserved is not None:
        apart = holdout.analyse(reserved, judge(reserved, reserved.headline(study.primary.test), findings))
        summary, tables = summary | apart.summary, tables | apart.tables
        reserved.release()

    # 6. On request, show what look-ahead and survivorship bias would have added.
    if study.cost_of_cheating:
        main = (evidence.study, market, model, evidence.dates, evidence.replayed)
        tables["cheating"] = cost_of_cheating(*main, progress)

    # 7. Gather the scores, now that there is room. Their digest tells a new trial from a repeat.
    return_freed_memory()
    scores = pd.concat([period.scores for period in (evidence, reserved) if period], ignore_index=True)
    edition = Edition.of(study, model, market.records, scores)
    return Results(study, summary, {"scores": scores} | tables, edition)


def with_record(
    results: Results, pin: forward.Pin, model: Model, store: Path, whole: Callable[[], Market]
) -> Results:
    """The results and, beside them, the study's forward record. It changes none of them."""
    found = forward.analyse(pin, results.study, model, store, whole)
    return replace(results, summary=results.summary | found.summary, tables=results.tables | found.tables)


def resolve_and_replay(
    study: Study, market: Market, model: Model, scorer: Scorer, progress: Progress
) -> tuple[Study, pd.DatetimeIndex, pd.DataFrame]:
    """The study with its defaults filled in, its rebalance dates, and every member's row on each."""
    dates, end, replayed = date_range.replay_study(
        study, market, model, lambda days: scorer(market, model, days, study.bases, study.universe, progress)
    )
    primary = replayed.loc[replayed["basis"] == study.primary_basis, ["date", "total", "excluded"]]
    scored = primary.groupby("date")["total"].count()
    if not scored.any():
        reasons = primary["excluded"].value_counts()
        raise TreeRingError(
            f"no company can be scored on {study.primary_basis} from {dates[0].date()} to {end}: "
            + (f"the commonest reason is '{reasons.idxmax()}'" if reasons.any() else "the universe is empty")
        )
    start = study.start or date_range.first_supported(scored).date()
    if start > dates[0].date():
        dates = dates[dates >= pd.Timestamp(start)]
        replayed = rows_on(replayed, dates)
    if start >= end:
        raise TreeRingError(f"the date range is empty: companies can be scored only on its last day, {end}")
    resolved = {
        "start": start,
        "end": end,
        "primary": study.resolved_primary,
        "rules": resolved_settings(model),
    }
    return study.model_copy(update=resolved), dates, replayed


def describe(asked: Study, results: Results, market: Market, store: str) -> dict[str, Any]:
    """A run's manifest."""
    return {
        "created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "study": results.study.model_dump(mode="json"),
        # An end that is given cuts the data off and an open one does not, so a repeat must know which.
        "open_dates": [key for key in ("start", "end") if getattr(asked, key) is None],
        "data": {
            "store": store,
            "version": market.records.version,
            "fingerprint": market.records.fingerprint,
            "notes": market.records.notes,
        },
        "versions": versions(),
        "edition": asdict(results.edition),
    }


def _place_of(store: Path, out: Path) -> str:
    """A store inside the run's folder moves with it."""
    store, out = store.resolve(), out.resolve()
    return str(store.relative_to(out) if store.is_relative_to(out) else store)


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}
