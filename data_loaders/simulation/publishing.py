"""Put a simulated market in a store, by the same way in as anyone's data."""

import hashlib
from pathlib import Path
from tempfile import TemporaryDirectory

from data_loaders.core.progress import Progress, silent
from data_loaders.errors import TreeRingError
from data_loaders.ingest.importer import ImportOptions, ImportResult, import_many
from data_loaders.simulation.history import check_arguments, run_market
from data_loaders.simulation.table_files import TableFiles
from data_loaders.storage.store import Store, StoreView


def simulate(
    store: Path | str,
    companies: int = 300,
    years: int = 15,
    signal: float = 0.0,
    seed: int = 0,
    progress: Progress = silent,
) -> ImportResult:
    """Simulate a market and import it into a new store. Repeating the same call changes nothing.

    `companies` counts all that are ever listed. `signal` is how far hidden quality drives returns:
    at 0 not at all, at 1 strongly.
    """
    held = Store(store).view() if Store(store).exists() else None
    if held and not held.simulated:
        raise _occupied(held, "real data")
    check_arguments(companies, years, signal, seed)
    try:
        with TemporaryDirectory(prefix="treering-") as folder:
            with TableFiles(Path(folder), companies, years) as files:
                run_market(companies, years, signal, seed, files.add, progress)
            paths = _files_to_import(held, files) if held else files.paths
            options = ImportOptions(simulated=True)
            return import_many(store, paths, options, progress, in_pieces=files.in_pieces)
    except OSError as error:
        raise TreeRingError(
            f"Cannot write the simulated tables to a temporary folder: {error.strerror or error}."
        ) from error


def _files_to_import(view: StoreView, files: TableFiles) -> dict[str, list[Path]]:
    """Refuses a store that holds another market."""
    known = {entry["sha256"] for batch in view.batches for entry in view.inputs(batch)}
    had = {kind: paths for kind, paths in files.paths.items() if all(_digest(p) in known for p in paths)}
    # Earlier releases gave each table one file. The small tables tell two large markets apart.
    if files.paths.keys() - had.keys() - files.in_pieces:
        raise _occupied(view, "another simulated market")
    return had


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _occupied(view: StoreView, content: str) -> TreeRingError:
    return TreeRingError(
        f"The store at {view.path} already holds {content}. A simulated market needs a store of its own: "
        "name another folder with --store."
    )
