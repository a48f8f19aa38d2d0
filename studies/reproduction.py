"""Run a saved study again on the data that it read, and compare the two exactly."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.replay import replay
from data_loaders.errors import TreeRingError
from data_loaders.market import Market
from data_loaders.progress import Progress, silent
from data_loaders.store import Store
from scoring.registry import get_model
from studies import runner
from studies.analysis.trials import monthly_excess_returns, summarise_trials
from studies.appendix.logo import LOGO
from studies.arguments import PathLike, store_path
from studies.benchmark import set_index_aside
from studies.documents import rebuild
from studies.ledger import Trial
from studies.run_folder import MANIFEST, SUMMARY, Run, drafting, save
from studies.wording import counted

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
    """Score afresh, adding no trial. With `out`, the repeat is kept there as a whole run."""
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
        Market.open(store, saved["data"]["version"], asked.end, progress, reuse=False), asked
    )
    results = runner.compute(asked, market, model, replay, progress)
    monthly = monthly_excess_returns(results.tables["returns"], results.study.primary_basis)
    others = [Trial.from_outline(outline) for outline in saved["other_trials"]]
    trials = summarise_trials(results.study, monthly, others, original.summary["trials"]["recorded"])
    manifest = runner.describe(asked, results.study, market, str(store.resolve()))
    manifest["other_trials"] = saved["other_trials"]
    return save(draft, manifest, results.summary | {"trials": trials}, results.tables)


def _differences(original: Run, repeat: Run) -> Iterator[str]:
    before, now = original.manifest["tables"], repeat.manifest["tables"]
    for name, file in (before | now).items():
        if name not in now:
            yield f"{file}: is no longer made"
        elif name not in before or not (original.folder / file).is_file():
            yield f"{file}: the original lacks it"
        elif difference := _table_difference(original.folder / file, repeat.folder / now[name]):
            yield f"{file}: {difference}"
    yield from (f"{SUMMARY}: {change}" for change in _changes(original.summary, repeat.summary))
    for key, value in original.manifest["study"].items():  # a later release may add keys
        changes = _changes(value, repeat.manifest["study"].get(key, _ABSENT), f"study.{key}")
        yield from (f"{MANIFEST}: {change}" for change in changes)


def _changes(before: Any, now: Any, key: str = "") -> Iterator[str]:
    if isinstance(before, list) and isinstance(now, list):
        before, now = dict(enumerate(before)), dict(enumerate(now))
    if isinstance(before, dict) and isinstance(now, dict):
        for name in before | now:
            inner = f"{key}.{name}" if key else str(name)
            yield from _changes(before.get(name, _ABSENT), now.get(name, _ABSENT), inner)
    elif before != now:
        yield f"{key} was {before} and is now {now}"


def _table_difference(original: Path, repeat: Path) -> str | None:
    if original.read_bytes() == repeat.read_bytes():
        return None
    try:
        before, now = _cells(original), _cells(repeat)
    except (OSError, ValueError):
        return "the original is damaged"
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


def _cells(path: Path) -> pd.DataFrame:
    """A CSV stays text, so that no rounding in a reader can hide a changed digit."""
    return (
        pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, dtype=str, na_filter=False)
    )
