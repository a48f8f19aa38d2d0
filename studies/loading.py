"""Fill a store, from files or from the simulator."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from data_loaders.importing import ImportOptions, ImportResult, import_paths
from data_loaders.progress import Progress, silent
from data_loaders.store import Store
from studies.arguments import PathLike, store_path

CHECKED_KINDS = ("facts", "sec-facts", "prices")


def import_data(
    kind: str,
    paths: PathLike | Sequence[PathLike],
    *,
    store: PathLike | None = None,
    progress: Progress = silent,
    check: bool = True,
    **options: Any,
) -> ImportResult:
    """Import files, folders or archives of one kind. `options` are the fields of ImportOptions.

    Unless `check` is false, new facts and prices go through the data checks, to give `findings`.
    """
    listed = paths if isinstance(paths, Sequence) and not isinstance(paths, str) else [paths]
    files = [Path(path).expanduser() for path in listed]
    result = import_paths(store_path(store), kind, files, ImportOptions(**options), progress)
    if check and kind in CHECKED_KINDS and result.rows_added:
        from data_loaders.quality.imported import check_import

        progress("Checking the data", 0, 1)
        result.findings = check_import(Store(store_path(store)).view(result.version))
        progress("Checking the data", 1, 1)
    return result


def simulate(*, store: PathLike | None = None, progress: Progress = silent, **market: Any) -> ImportResult:
    """Import a seeded, made-up market. `market` may set companies, years, signal and seed."""
    from data_loaders import simulation

    return simulation.simulate(store_path(store), progress=progress, **market)
