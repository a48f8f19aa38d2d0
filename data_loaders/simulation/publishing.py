"""Put a simulated market in a store, by the same way in as anyone's data."""

import hashlib
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa
import pyarrow.parquet as pq

from data_loaders.errors import TreeRingError
from data_loaders.importing import ImportOptions, ImportResult, import_many
from data_loaders.progress import Progress, silent
from data_loaders.simulation.history import run_market
from data_loaders.store import Store, StoreView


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
    tables = run_market(companies, years, signal, seed, progress).tables
    try:
        with TemporaryDirectory(prefix="treering-") as folder:
            paths = {kind: Path(folder, f"{kind}.parquet") for kind in tables if tables[kind].num_rows}
            for done, (kind, path) in enumerate(paths.items(), 1):
                _write(tables.pop(kind), path)  # each is let go, to leave the memory to the import
                progress("Writing tables", done, len(paths))
            pa.default_memory_pool().release_unused()
            if held and not _holds(held, list(paths.values())):
                raise _occupied(held, "another simulated market")
            return import_many(store, paths, ImportOptions(simulated=True), progress)
    except OSError as error:
        raise TreeRingError(
            f"Cannot write the simulated tables to a temporary folder: {error.strerror or error}."
        ) from error


def _write(table: pa.Table, path: Path) -> None:
    """The file is read once, so it is written for speed and not for size."""
    text = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
    pq.write_table(table, path, use_dictionary=text, write_statistics=False)


def _holds(view: StoreView, paths: list[Path]) -> bool:
    known = {entry["sha256"] for batch in view.batches for entry in view.inputs(batch)}
    return all(hashlib.sha256(path.read_bytes()).hexdigest() in known for path in paths)


def _occupied(view: StoreView, content: str) -> TreeRingError:
    return TreeRingError(
        f"The store at {view.path} already holds {content}. A simulated market needs a store of its own: "
        "name another folder with --store."
    )
