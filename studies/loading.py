"""Fill a store, from files or from the simulator."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from data_loaders.importing import ImportOptions, ImportResult, import_paths
from data_loaders.progress import Progress, silent
from studies.arguments import PathLike, store_path


def import_data(
    kind: str,
    paths: PathLike | Sequence[PathLike],
    *,
    store: PathLike | None = None,
    progress: Progress = silent,
    **options: Any,
) -> ImportResult:
    """Import files, folders or archives of one kind. `options` are the fields of ImportOptions."""
    listed = paths if isinstance(paths, Sequence) and not isinstance(paths, str) else [paths]
    files = [Path(path).expanduser() for path in listed]
    return import_paths(store_path(store), kind, files, ImportOptions(**options), progress)


def simulate(*, store: PathLike | None = None, progress: Progress = silent, **market: Any) -> ImportResult:
    """Import a seeded, made-up market. `market` may set companies, years, signal and seed."""
    from data_loaders import simulation

    return simulation.simulate(store_path(store), progress=progress, **market)
