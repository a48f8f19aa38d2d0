"""Run a comparison: line the models up, measure them, count the trials, and save."""

import datetime as dt
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from data_loaders.core.progress import Progress, silent
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from data_loaders.snapshot import Inputs
from scoring.registry import get_model
from studies.comparison.config import OWN_KEYS, SHARED_KEYS, Terms
from studies.comparison.lineup import Lineup, line_up
from studies.comparison.measures import measure
from studies.comparison.page import write_page
from studies.comparison.result import Comparison
from studies.config.arguments import PathLike, store_path
from studies.config.study import Study
from studies.cross_section.benchmark_index import set_index_aside
from studies.data.quality import check_scored
from studies.reliability import cautions as caution
from studies.reliability.checklist import ChecklistItem, Limit, reliability_of
from studies.reliability.judgement import judge
from studies.reliability.stress import FRAGILE
from studies.runs import recorded_runs, trial_ledger
from studies.runs.editions import Edition
from studies.runs.folder import COMPARISON, MANIFEST, Run, drafting, save

PACKAGES = ("tree-ring", "numpy", "pandas", "pyarrow", "scipy", "numba")


def compare(
    study: Study | Mapping[str, Any] | PathLike | None = None,
    *,
    models: str | Sequence[str] | None = None,
    out: PathLike,
    store: PathLike | None = None,
    progress: Progress = silent,
) -> Comparison:
    """Test several models on the same dates and companies.

    Args:
        study: A study file, a dict of its keys, or a `Study`.
        models: Their names. By default those of the study, else the built-in ones.
        out: The folder to write. It must be new, empty or an earlier result.
        store: The store's folder. By default `$TREERING_STORE`, else `./store`.
        progress: Called with the name of a stage, the steps done and the steps in all.

    Returns:
        A `Comparison`, which is a `Run` whose `models` has a row for each.

    Raises:
        TreeRingError: If the study is not valid, or a model can score no company.

    Examples:
        >>> race = studies.compare(
        ...     {"rebalance": "annual"}, models=["ring", "piotroski"], out="runs/race", store="toy"
        ... )
        >>> race.models["model"].tolist()
        ['ring', 'piotroski']
    """
    terms, folder, path = Terms.given(study), Path(out).expanduser(), store_path(store)
    asked = terms.entrants(models)
    built = {label: get_model(one.model, one.rules) for label, one in asked.items()}
    with drafting(folder) as draft:
        if (folder / MANIFEST).exists() and not Run(folder).is_comparison:
            raise TreeRingError(f"{folder} holds a study's run: give the comparison a folder of its own")
        read = Inputs({field: 1 for model in built.values() for field in model.inputs.statements})
        market = set_index_aside(Market.open(path, end=terms.end, progress=progress, inputs=read), terms)
        main, reserved = line_up(asked, built, market, progress)
        tables = measure(main)
        everyone = pd.concat(period.first.replayed for period in (main, reserved) if period)
        findings = check_scored(market, everyone)
        summary = {
            "name": terms.name,
            "reference": main.reference,
            "basis": terms.primary_basis,
            "horizon": terms.primary_horizon,
            "test_asked": terms.primary.test,
            "simulated": market.records.simulated,
            **_summarise(main, tables["comparison"], findings),
            "holdout": None,
        }
        if reserved is not None:
            apart = measure(reserved)
            summary["holdout"] = _summarise(reserved, apart["comparison"], findings)
            tables |= {f"holdout_{name}": table for name, table in apart.items()}
        periods = [period for period in (main, reserved) if period]
        tables["scores"] = _scores(periods)
        # The ledger and the manifest describe the whole study, with its hold-out.
        end = (reserved or main).first.study.end
        whole = {label: entry.study.model_copy(update={"end": end}) for label, entry in main.entries.items()}
        editions = {
            label: Edition.of(study, built[label], market.records, _own_scores(periods, label))
            for label, study in whole.items()
        }
        summary["trials"], saw_itself = _count_trials(path, asked, whole, editions, summary)
        if reserved is not None:
            summary["holdout"]["repeated"] = saw_itself
        recorded_runs.record(path, market.records.version, terms.name, folder)
        save(draft, _manifest(whole, market, path), summary, tables)
        write_page(Comparison(draft))
    return Comparison(folder)


def _summarise(lineup: Lineup, overview: pd.DataFrame, findings: pd.DataFrame) -> dict[str, Any]:
    rows, first = overview.to_dict("records"), lineup.first
    shortest = {"months": overview["months"].min()}
    items: dict[str, ChecklistItem] = {}
    cautions = []
    for (label, entry), row in zip(lineup.entries.items(), rows, strict=True):
        for item in judge(entry, row | shortest, findings).summary["checklist"]:
            # The models share their companies, so one that falls short stands for all.
            name = f"{FRAGILE} ({label})" if item["item"] == FRAGILE else item["item"]
            if name not in items or not items[name].limit:
                items[name] = ChecklistItem(**item | {"item": name})
        if lineup.shared.to_numpy().any():
            own = (
                caution.projected_forecasts(entry.replayed),
                caution.ebv_sources(entry.replayed, entry.study.availability),
            )
            cautions += [Limit(f"{one.reason} ({label})", one.detail) for one in own if one]
    general = [
        caution.us_rates(first.replayed),
        caution.undated_classifications(first.market.records.companies),
        caution.unexplained_stops(int(first.prices.stopped.sum())),
    ]
    return {
        **reliability_of(items.values()),
        "cautions": [asdict(one) for one in (*cautions, *general) if one],
        "first_score": first.dates[0],
        "last_price": first.prices.days[-1] if len(first.prices.days) else first.dates[-1],
        "models": rows,
    }


def _scores(periods: Sequence[Lineup]) -> pd.DataFrame:
    parts = [
        rows[["date", "company_id", "ticker", "score"]].assign(model=label, shared=rows["total"].notna())
        for period in periods
        for label, entry in period.entries.items()
        for rows in [entry.replayed[entry.replayed["score"].notna()]]
    ]
    return pd.concat(parts, ignore_index=True).astype({"model": "category"})


def _own_scores(periods: Sequence[Lineup], label: str) -> pd.DataFrame:
    """Not cut to the shared companies, so that reworking one model leaves the rest as they are."""
    tables = (period.entries[label].replayed for period in periods)
    rows = pd.concat(table[["date", "company_id", "basis", "score"]].dropna() for table in tables)
    return rows.rename(columns={"score": "ranked_on"})


def _count_trials(
    store: Path,
    asked: Mapping[str, Study],
    whole: Mapping[str, Study],
    editions: Mapping[str, Edition],
    summary: Mapping[str, Any],
) -> tuple[dict[str, Any], bool]:
    """The count, and whether any of these same variants had seen the hold-out in an earlier run."""
    # Other rivals leave a model other companies, and so give it another chance to look good.
    rivals = ", ".join(sorted({study.model for study in whole.values()}))
    measured_to, seen_to = (
        period["last_price"].date() for period in (summary, summary["holdout"] or summary)
    )
    entries: dict[str, trial_ledger.Entry] = {}
    for row in summary["models"]:
        label, study = row["model"], whole[row["model"]]
        cut = study.model_copy(update={"universe": f"{study.universe}, as shared by {rivals}"})
        trial = trial_ledger.Trial.of(asked[label], cut, measured_to, row, seen_to)
        if trial.resolved not in entries:  # one variant may be entered under two labels
            entries[trial.resolved] = trial_ledger.enter(store, trial, editions[label])
    ours = [entry.trial for entry in entries.values()]
    others = [other for other in trial_ledger.read_trials(store) if not any(map(other.repeats, ours))]
    holdout = whole[summary["reference"]].holdout
    counted = {
        "count": len(others) + len(ours),
        "recorded": all(entry.recorded for entry in entries.values()),
        "saw_holdout": trial_ledger.saw(others, holdout),
    }
    return counted, any(entry.had_seen(holdout) for entry in entries.values())


def _manifest(whole: Mapping[str, Study], market: Market, store: Path) -> dict[str, Any]:
    shared = next(iter(whole.values())).model_dump(mode="json", include={*SHARED_KEYS, "bases", "primary"})
    own = {label: study.model_dump(mode="json", include=set(OWN_KEYS)) for label, study in whole.items()}
    return {
        "kind": COMPARISON,
        "created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "study": shared | {"models": own},
        "data": {
            "store": str(store.resolve()),
            "version": market.records.version,
            "fingerprint": market.records.fingerprint,
            "notes": market.records.notes,
        },
        "versions": {"python": platform.python_version()} | {name: version(name) for name in PACKAGES},
    }
