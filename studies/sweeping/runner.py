"""Run a sweep: check the grid, score each distinct setting once, then assess and save each variant."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.charts.notebook import as_html
from data_loaders.core.csv_text import csv_text
from data_loaders.core.progress import Progress, silent
from data_loaders.errors import TreeRingError
from data_loaders.runtime.room import require_room, room
from data_loaders.runtime.threads import usable_cores
from data_loaders.storage.store import Store
from studies.analysis.trials import count_trial
from studies.appendix.logo import keep_logo, read_logo
from studies.config.arguments import PathLike, store_path
from studies.config.study import StudyLike, folder_of
from studies.rendering.files import write_whole
from studies.rendering.wording import counted
from studies.runs import recorded_runs
from studies.runs.folder import DOCUMENTS, Run, drafting, write_records
from studies.sweeping import folder, pools, results, tasks
from studies.sweeping.grid import Variant, variants_of

STAGE = "Running variants"


@dataclass(frozen=True, repr=False)
class Sweep:
    """The variants of a study, judged together."""

    folder: Path
    results: pd.DataFrame
    """A row for each variant, in the grid's order. `run` is its folder, inside the sweep's."""
    failures: dict[str, str]
    """The cause, by the variant's settings."""
    notes: list[str]

    def __repr__(self) -> str:
        variants = counted(len(self.results), "variant")
        return f"Sweep({str(self.folder)!r}, {variants}, {len(self.failures)} failed)"

    def _repr_html_(self) -> str:
        failed = [f"{variant} failed: {cause}" for variant, cause in self.failures.items()]
        return as_html(f"The sweep in {self.folder}", self.notes, self.results.drop(columns="run"), failed)


def sweep(
    study: StudyLike,
    *,
    out: PathLike,
    grid: Mapping[str, Any] | None = None,
    store: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Run a study under every combination of some settings. Variants that `out` holds are not run again.

    Args:
        study: A study file, a dict of its keys, or a `Study`.
        out: The sweep's folder.
        grid: Lists of values by study key. It adds to the study's own `[grid]`.
        store: The store's folder. By default `$TREERING_STORE`, else `./store`.
        workers: How many local processes to use.
        scheduler: The address of a Dask scheduler to use in their place.
        progress: Called with the name of a stage, the steps done and the steps in all.

    Returns:
        A `Sweep`, with its `folder`, `results` with a row for each variant, `failures` and `notes`.

    Raises:
        TreeRingError: If the study or the grid is not valid. A variant that fails is in `failures`.

    Examples:
        >>> keys = {"rebalance": "quarterly", "bases": ["ttm"], "horizons": [12]}
        >>> done = studies.sweep(keys, grid={"buckets": [2, 3]}, out="runs/grid", store="toy", workers=1)
        >>> len(done.results)
        2
    """
    if workers is not None and (scheduler or workers < 1):
        raise TreeRingError("give either a number of local workers, from 1 up, or a scheduler")
    variants = variants_of(study, grid or {})
    beside = folder_of(study)
    if logo := variants[0].study.firm.logo:
        read_logo(beside / Path(logo).expanduser())
    path, out = store_path(store).resolve(), Path(out).expanduser()
    latest = Store(path).view()
    failures: dict[str, str] = {}
    with folder.claimed(out):
        pin = tasks.Pin(path, **folder.pinned(out, latest), build=tasks.build() if scheduler else None)
        recorded_runs.record(path, pin.version, f"The sweep of {variants[0].study.name}", out)
        saved = folder.saved_runs(out)
        to_do = [one for one in variants if not (one.key in saved and folder.is_current(saved[one.key], one))]
        kept = len(variants) - len(to_do)
        if to_do:
            with _pool(pin, workers, scheduler, to_do) as pool:
                progress(STAGE, kept, len(variants))
                for done, (variant, outcome) in enumerate(_outcomes(pool, pin, to_do), start=kept + 1):
                    if isinstance(outcome, Exception):
                        failures[variant.key] = _cause(outcome)
                    else:
                        _keep(folder.place(out, variant), outcome, variant, beside, path)
                    progress(STAGE, done, len(variants))
        runs = {key: run for key, run in folder.saved_runs(out).items() if key not in failures}
        runs = results.count_trials(path, runs)
        table = results.table(variants, runs, failures)
        write_whole(out / folder.RESULTS, csv_text(table))
    notes = [f"Resumed: {counted(kept, 'variant')} already done."] if kept else []
    if controlled := sum(one.study.is_controlled for one in variants):
        notes.append(f"The spread and verdict are the controlled test's in {counted(controlled, 'variant')}.")
    if pin.version != latest.version:
        notes.append(
            f"The data has changed since this sweep began. Every variant read version {pin.version} of the "
            f"store, which is now at {latest.version}. For the latest data, give a new --out."
        )
    if earlier := len(runs.keys() - {variant.key for variant in variants}):
        notes.append(f"The correction also counts {counted(earlier, 'variant')} of an earlier grid here.")
    if not all(run.summary["trials"]["recorded"] for run in runs.values()):
        notes.append("The store is read-only, so later runs will not count these trials.")
    return Sweep(out, table, {one.label: failures[one.key] for one in variants if one.key in failures}, notes)


def _pool(
    pin: tasks.Pin, workers: int | None, scheduler: str | None, variants: Sequence[Variant]
) -> pools.Pool:
    if scheduler:
        return pools.Cluster(scheduler, pin)
    count = min(workers or usable_cores(), len(variants))
    if count > 1 and (each := tasks.worker_bytes(pin, [variant.study for variant in variants])):
        if workers is None:
            count = max(min(count, int(room() // each)), 1)
        elif each <= room():  # else each variant will say what would fit
            job = f"A sweep with {count} workers"
            require_room(job, count * each, lambda free: f"It would fit with --workers {int(free // each)}.")
    return pools.Processes(count) if count > 1 else pools.Pool()


def _outcomes(
    pool: pools.Pool, pin: tasks.Pin, variants: Sequence[Variant]
) -> Iterator[tuple[Variant, dict[str, bytes] | Exception]]:
    """Each variant's files or its error, as it finishes.

    A setting is scored only when no variant is ready to assess, so few sets of scores are held at once.
    """
    groups: dict[str, list[Variant]] = {}
    for variant in variants:
        groups.setdefault(tasks.scoring_key(variant.study), []).append(variant)
    unscored = deque(groups.values())
    ready: deque[tuple[Variant, Any]] = deque()
    pending: dict[Any, Variant | list[Variant]] = {}
    while unscored or ready or pending:
        width = pool.width()
        while (ready or unscored) and len(pending) < width:
            if ready:
                variant, scores = ready.popleft()
                pending[pool.submit(tasks.assess, pin, variant.study, scores)] = variant
            else:
                group = unscored.popleft()
                pending[pool.submit(tasks.score, pin, [one.study for one in group])] = group
        for future in pool.wait(pending):
            work = pending.pop(future)
            try:
                outcome = future.result() if isinstance(work, Variant) else pool.argument(future)
            except Exception as error:  # whatever one variant does, the rest go on
                outcome = error
            if isinstance(work, Variant):
                yield work, outcome
            elif isinstance(outcome, Exception):
                yield from ((one, outcome) for one in work)
            else:
                ready.extend((one, outcome) for one in work)


def _keep(place: Path, files: Mapping[str, bytes], variant: Variant, beside: Path, store: Path) -> None:
    """The trial is recorded first, so that no kill leaves a result that was never counted."""
    with drafting(place) as draft:
        for name, content in files.items():
            (draft / name).write_bytes(content)
        keep_logo(variant.study.firm, beside, draft)
        run = Run(draft)
        asked, edition = results.as_asked(run)
        others, counted = count_trial(store, asked, run.study, run.summary, edition)
        write_records(draft, run.manifest | others, run.summary | counted)
        for name in DOCUMENTS:
            (place / name).unlink(missing_ok=True)


def _cause(error: Exception) -> str:
    if isinstance(error, BrokenProcessPool):
        return "a worker process died, perhaps for want of memory: run the sweep again with fewer --workers"
    return str(error) if isinstance(error, TreeRingError) else f"{type(error).__name__}: {error}"
