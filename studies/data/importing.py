"""Fill a store, from files or from the simulator."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, Protocol

import pyarrow.parquet as pq

from data_loaders.core.progress import Progress, silent
from data_loaders.core.suggestions import did_you_mean
from data_loaders.errors import TreeRingError
from data_loaders.ingest.importer import ImportOptions, ImportResult, import_paths
from data_loaders.ingest.registry import SUFFIXES
from data_loaders.reading.frames import frame_input, is_frame
from data_loaders.reading.headers import column_name
from data_loaders.reading.inputs import Input
from data_loaders.schema.tables import SEC_FACTS
from data_loaders.storage.store import Store
from studies.config.arguments import PathLike, store_path

CHECKED_TABLES = ("facts", SEC_FACTS, "prices")
MAX_CHECKED_CLOSES = 10_000_000
MAX_CHECKED_ROWS = 20_000_000
"""The checks read each company that an import touches, which above this would dwarf a small import."""
FEWEST_ROWS_KEPT_CURRENT = 20_000_000


class Frame(Protocol):
    """A pandas or Polars DataFrame, or an Arrow table."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


def import_data(
    kind: str,
    paths: PathLike | Frame | Sequence[PathLike | Frame],
    *,
    store: PathLike | None = None,
    progress: Progress = silent,
    check: bool = True,
    **options: Any,
) -> ImportResult:
    """Add files or tables of one kind to a store: all of them, or if one is refused, none.

    Args:
        kind: What they hold, such as "prices", "signals" or "sec-facts".
        paths: Files, folders or archives. Or a pandas or Polars DataFrame, or an Arrow table, long or wide,
            which meets the same checks as a file.
        store: The store's folder. By default `$TREERING_STORE`, else `./store`.
        progress: Called with the name of a stage, the steps done and the steps in all.
        check: Whether new facts and prices go through the data checks.
        **options: Those of `treering import`, such as `replace`, `dry_run`, `lag_days` and `name`.

    Returns:
        An `ImportResult`, with the `rows` added to each table, those `replaced`, `removed` and `unchanged`,
        the `batch`, the store's `version`, `notes`, and the data checks' `findings`.

    Raises:
        TreeRingError: If an input is ambiguous or wrong. It names the file, the row and the cause.

    Examples:
        >>> closes = pd.DataFrame({"AAA": [10.0, 10.5]}, pd.to_datetime(["2024-03-27", "2024-03-28"]))
        >>> dict(studies.import_data("prices", closes, store="mine").rows)
        {'prices': 2}
    """
    result = add_data(kind, paths, store=store, progress=progress, check=check, **options)
    if not result.dry_run:
        _keep_index_current(result, Store(store_path(store)), progress)
    return result


def add_data(
    kind: str, paths: Any, *, store: PathLike | None, progress: Progress, check: bool = True, **options: Any
) -> ImportResult:
    """`import_data` for a schedule, which brings the index up to date once, after all its imports."""
    listed = paths if isinstance(paths, Sequence) and not isinstance(paths, str) else [paths]
    files = [_source(kind, given, options) for given in listed]
    if unknown := sorted(options.keys() - (known := {field.name for field in fields(ImportOptions)})):
        raise TreeRingError(f"There is no option {unknown[0]!r}. {did_you_mean(unknown[0], known)}".strip())
    result = import_paths(store_path(store), kind, files, ImportOptions(**options), progress)
    if check and not result.dry_run:
        check_added(result, Store(store_path(store)), progress)
    return result


def _keep_index_current(result: ImportResult, store: Store, progress: Progress) -> None:
    """So that the next question need not wait. For a small store, loading the code would take longer."""
    if not store.exists() or sum(file.rows for file in store.view().stored) < FEWEST_ROWS_KEPT_CURRENT:
        return
    from data_loaders.point_in_time.index.saved import keep_current

    try:
        keep_current(store.view(), progress)
    except Exception as error:  # the import is committed, and must not look as if it had failed
        result.notes.append(
            f"The rows were imported, but indexing them failed ({error}). The next command will try again."
        )


def _source(kind: str, given: Any, options: Mapping[str, Any]) -> Path | Input:
    if isinstance(given, str | os.PathLike):
        return Path(given).expanduser()
    if not is_frame(given):
        raise TreeRingError(f"Give a path, a DataFrame or an Arrow table, not a {type(given).__name__}.")
    if ".parquet" not in SUFFIXES.get(kind, (".parquet",)):
        raise TreeRingError(f"{kind} is read from its own files, and not from a table.")
    source = frame_input(given)
    if kind == "signals" and not options.get("name"):  # a file's signal can be named after the file
        with source.open() as content:
            if "name" not in map(column_name, pq.read_schema(content).names):
                raise TreeRingError('The table does not name its signal. Give one, as in name="momentum".')
    return source


def check_added(result: ImportResult, store: Store, progress: Progress, batches: int = 1) -> None:
    """Give a result the findings on the facts or prices that its last `batches` added."""
    if any(result.rows[table] for table in CHECKED_TABLES):
        try:
            _check(result, store, progress, batches)
        except Exception as error:  # the import is committed, and must not look as if it had failed
            result.notes.append(
                f"The rows were imported, but the data checks failed ({type(error).__name__}: {error}). "
                "Run them again with `treering findings`."
            )


def _check(result: ImportResult, store: Store, progress: Progress, batches: int) -> None:
    view = store.view(result.version)
    if sum(file.rows for file in view.stored if file.table in CHECKED_TABLES) > MAX_CHECKED_ROWS:
        result.notes.append(
            f"The data checks were skipped, as the store has over {MAX_CHECKED_ROWS:,} rows of facts and "
            "prices. Run them with `treering findings`."
        )
        return
    if result.rows["prices"] > MAX_CHECKED_CLOSES:
        result.notes.append(
            f"The data checks were skipped, as the import added over {MAX_CHECKED_CLOSES:,} closes. "
            "Run them with `treering findings`."
        )
        return
    from data_loaders.quality.imported import check_import

    progress("Checking the data", 0, 1)
    result.findings = check_import(view, batches)
    progress("Checking the data", 1, 1)


def simulate(*, store: PathLike | None = None, progress: Progress = silent, **market: Any) -> ImportResult:
    """Fill a store with a made-up market.

    Args:
        store: The store's folder. By default `$TREERING_STORE`, else `./store`.
        progress: Called with the name of a stage, the steps done and the steps in all.
        **market: `companies`, `years`, `seed`, and `signal`: how far hidden quality drives returns.

    Returns:
        An `ImportResult`.

    Raises:
        TreeRingError: If the store holds real data or another simulated market.

    Examples:
        >>> studies.simulate(store="tiny", companies=20, years=3).rows["prices"] > 0
        True
    """
    from data_loaders import simulation

    return simulation.simulate(store_path(store), progress=progress, **market)
