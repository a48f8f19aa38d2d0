"""Carry out a schedule's imports and fetches. One that fails does not stop the others."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from data_loaders.core.progress import Progress
from data_loaders.errors import TreeRingError
from data_loaders.ingest.importer import ImportResult
from studies.config.schedule import Fetch, Import, Schedule
from studies.data import fetching, importing

RESERVED_OPTIONS = ("service", "items", "store", "progress")


@dataclass(frozen=True)
class RefreshStep:
    step: str
    rows: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    service_failed: bool = False
    """Whether trying again later may be enough."""
    missed: str | None = None
    """What a service that was otherwise working did not give."""


def refresh(schedule: Schedule, beside: Path, store: Path, progress: Progress) -> Iterator[RefreshStep]:
    """Files come first, as they may name the companies to fetch; corrections last, after what they mend."""
    corrections = [source for source in schedule.imports if source.kind == "corrections"]
    files = [source for source in schedule.imports if source not in corrections]
    sources: list[Import | Fetch] = [*files, *schedule.fetch, *corrections]
    for source in sources:
        name = f"import {source.kind}" if isinstance(source, Import) else f"fetch {source.service}"
        try:
            if isinstance(source, Import):
                result = _import(source, beside, store, progress)
            else:
                result = _fetch(source, store, progress)
        except (TreeRingError, OSError) as error:
            yield RefreshStep(name, error=str(error), service_failed=isinstance(error, fetching.ServiceError))
        else:
            notes = [note for note in result.notes if note != result.missed]
            yield RefreshStep(name, dict(result.rows), [*notes, *_findings(result)], missed=result.missed)


def _import(source: Import, beside: Path, store: Path, progress: Progress) -> ImportResult:
    options: dict[str, Any] = source.model_dump(exclude={"kind", "paths"})
    if source.mapping:
        options["mapping"] = str(beside / Path(source.mapping).expanduser())
    paths = [beside / Path(path).expanduser() for path in source.paths]
    return importing.add_data(source.kind, paths, store=store, progress=progress, **options)


def _fetch(source: Fetch, store: Path, progress: Progress) -> ImportResult:
    if taken := [name for name in RESERVED_OPTIONS if name in source.options]:
        raise TreeRingError(f"schedule.fetch.options cannot set '{taken[0]}'")
    items = [str(item) for item in source.items]
    return fetching.fetch(source.service, items, store=store, progress=progress, **source.options)


def _findings(result: ImportResult) -> list[str]:
    if result.findings is None or result.findings.empty:
        return []
    return [f"Findings of the data checks: {len(result.findings):,}. List them with `treering findings`."]
