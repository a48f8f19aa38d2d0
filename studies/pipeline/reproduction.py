"""Run a saved study again on the data that it read, and compare the two exactly."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from math import sqrt
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.inference.calendar_time import MONTHS_A_YEAR
from backtest.inference.deflated_sharpe import Moments
from backtest.replay import replay
from data_loaders.core.progress import Progress, silent
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from data_loaders.storage.store import Store
from scoring.registry import get_model
from studies.analysis.trials import moments_in, summarise_trials
from studies.appendix.logo import LOGO
from studies.config.arguments import PathLike, store_path
from studies.cross_section.benchmark_index import set_index_aside
from studies.forward import results as forward
from studies.pipeline import runner
from studies.pipeline.documents import rebuild
from studies.rendering.wording import counted
from studies.runs.folder import MANIFEST, SUMMARY, Run, drafting, save
from studies.runs.trial_ledger import Trial

_ABSENT = "absent"


@dataclass(frozen=True)
class Reproduction:
    tables: int
    """How many were compared."""
    differences: list[str]
    changed_versions: list[str]
    """Packages that are not as they were. Alone, they do not make the results differ."""

    @property
    def identical(self) -> bool:
        return not self.differences


def reproduce(
    run: Run | PathLike,
    *,
    out: PathLike | None = None,
    store: PathLike | None = None,
    progress: Progress = silent,
) -> Reproduction:
    """Run a saved study again on the data that it read, and compare every table. It adds no trial.

    Args:
        run: A saved run, or its folder.
        out: A folder in which to keep the repeat as a whole run.
        store: Where the run's store is, if it has moved.
        progress: Called with the name of a stage, the steps done and the steps in all.

    Returns:
        A `Reproduction`, which says whether it is `identical`, the `differences`, and any `changed_versions`
        of packages.

    Raises:
        TreeRingError: If the store no longer has the version that the run read.

    Examples:
        >>> studies.reproduce("runs/toy").identical
        True
    """
    original = run if isinstance(run, Run) else Run(run)
    if "other_trials" not in original.manifest:
        raise TreeRingError(
            f"{original.folder} does not record the trials that it counted, so it cannot be reproduced. "
            "It is a comparison, or a run from an older Tree Ring."
        )
    folder = None if out is None else Path(out).expanduser()
    if folder is not None and folder.resolve() == original.folder.resolve():
        raise TreeRingError(f"{folder} is the run to be checked: give --out another folder")
    path = store_path(store or original.store)
    pinned_version(path, original.manifest["data"], f"the run in {original.folder}")
    with ExitStack() as stack:
        if folder:
            draft = stack.enter_context(drafting(folder))
        else:
            draft = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        repeat = _repeat(original, path, draft, progress)
        found = Reproduction(
            len(original.manifest["tables"]),
            list(_differences(original, repeat)),
            list(_changes(original.manifest["versions"], repeat.manifest["versions"])),
        )
        if folder:
            if (logo := original.folder / LOGO).is_file():
                (draft / LOGO).write_bytes(logo.read_bytes())
            rebuild(repeat, progress=progress)
    return found


def pinned_version(store: Path, data: dict[str, Any], reader: str) -> int:
    """The store's version that `data` names, once it is known to hold the same data."""
    version = int(data["version"])
    if Store(store).view(version).fingerprint != data["fingerprint"]:
        raise TreeRingError(
            f"version {version} of the store at {store} is not the data that {reader} read: the "
            "fingerprints differ. Name the right store with --store."
        )
    return version


def _repeat(original: Run, store: Path, draft: Path, progress: Progress) -> Run:
    saved = original.manifest
    asked = original.study.model_copy(update=dict.fromkeys(saved["open_dates"]))
    model = get_model(asked.model, asked.rules)
    market = set_index_aside(
        Market.open(store, saved["data"]["version"], asked.end, progress, inputs=model.inputs, reuse=False),
        asked,
    )
    results = runner.compute(asked, market, model, replay, progress)
    others = [Trial.from_outline(outline) for outline in saved["other_trials"]]
    counted = original.summary["trials"]
    trials = summarise_trials(
        results.study, results.summary, others, counted["recorded"], counted.get("saw_holdout_itself")
    )
    if _is_older(original) and asked.portfolio.long == asked.portfolio.short:
        trials = _deflated_as_before(trials, moments_in(results.summary, results.study, "net"), others)
    manifest = runner.describe(asked, results, market, str(store.resolve()))
    manifest["other_trials"] = saved["other_trials"]
    if pin := saved.get(forward.KEY):
        del market
        whole = partial(Market.open, store, saved["data"]["version"], progress=progress, reuse=False)
        results = runner.with_record(results, forward.Pin(**pin), model, store, whole)
        manifest[forward.KEY] = pin
    return save(draft, manifest, results.summary | {"trials": trials}, results.tables)


def _is_older(run: Run) -> bool:
    """Whether it is from the first release, which saved fewer tables, columns and keys."""
    return "edition" not in run.manifest


def _saved_less(run: Run) -> bool:
    """Whether it is from before the controlled test or `names`, and the tables that came with them."""
    study = run.manifest["study"]
    return _is_older(run) or "controls" not in study or "names" not in study["portfolio"]


def _deflated_as_before(trials: dict[str, Any], net: Moments, others: list[Trial]) -> dict[str, Any]:
    """That release deflated the net ratio itself, which is a fair measure only where the sides are equal."""
    ratios = [trial.active_sharpe for trial in others if trial.active_sharpe is not None]
    found = net.deflate(len(others) + 1, ratios)
    kept = {key: value for key, value in trials.items() if key != "active_sharpe"}
    return kept | {"sharpe_by_luck": found.luck * sqrt(MONTHS_A_YEAR), "deflated_sharpe": found.probability}


def _differences(original: Run, repeat: Run) -> Iterator[str]:
    """What has been added since an older run is no difference. Whatever that run states must still hold."""
    before, now, older = original.manifest["tables"], repeat.manifest["tables"], _saved_less(original)
    for name, file in (before if older else before | now).items():
        if name not in now:
            yield f"{file}: is no longer made"
        elif name not in before or not (original.folder / file).is_file():
            yield f"{file}: the original lacks it"
        elif difference := _table_difference(original, repeat, name, older):
            yield f"{file}: {difference}"
    yield from (f"{SUMMARY}: {change}" for change in _changes(original.summary, repeat.summary, "", older))
    for key, value in original.manifest["study"].items():  # a later release may add keys
        changes = _changes(value, repeat.manifest["study"].get(key, _ABSENT), f"study.{key}", older)
        yield from (f"{MANIFEST}: {change}" for change in changes)


def _changes(before: Any, now: Any, key: str = "", older: bool = False) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(now, dict) and older:
        now = {name: value for name, value in now.items() if name in before}
    if isinstance(before, list) and isinstance(now, list):
        before, now = dict(enumerate(before)), dict(enumerate(now))
    if isinstance(before, dict) and isinstance(now, dict):
        for name in before | now:
            inner = f"{key}.{name}" if key else str(name)
            yield from _changes(before.get(name, _ABSENT), now.get(name, _ABSENT), inner, older)
    elif before != now:
        yield f"{key} was {before} and is now {now}"


def _table_difference(original: Run, repeat: Run, table: str, older: bool) -> str | None:
    saved, made = (run.folder / run.manifest["tables"][table] for run in (original, repeat))
    if saved.read_bytes() == made.read_bytes():
        return None
    try:
        before, now = _cells(original, saved), _cells(repeat, made)
    except (OSError, ValueError):
        return "the original is damaged"
    if older:
        now = now[[name for name in now if name in before]]
    if list(before) != list(now):
        unshared = sorted(set(before) ^ set(now))
        return f"only one has {', '.join(unshared)}" if unshared else "the columns are in another order"
    if len(before) != len(now):
        return f"had {counted(len(before), 'row')} and now has {len(now):,}"
    counts, first = {}, ""
    for name in before:
        # As objects, since a categorical's unused labels are no part of the result.
        old, new = before[name].astype(object), now[name].astype(object)
        differs = ((old != new) & (old.notna() | new.notna())).to_numpy()
        if differs.any():
            counts[name], row = int(differs.sum()), int(differs.argmax())
            first = first or f"In row {row + 1:,}, {name} was {old.iloc[row]} and is now {new.iloc[row]}"
    if not counts:
        return None
    return f"{counted(sum(counts.values()), 'cell differs', 'cells differ')}, in {', '.join(counts)}. {first}"


def _cells(run: Run, path: Path) -> pd.DataFrame:
    """A CSV stays text, so that no rounding in a reader can hide a changed digit."""
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    return run.as_given(pd.read_csv(path, dtype=str, na_filter=False))
