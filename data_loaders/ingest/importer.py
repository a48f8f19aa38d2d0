"""Bring files into a store: all of them, or if one is refused, none."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from data_loaders.core.progress import Progress, silent
from data_loaders.errors import TreeRingError
from data_loaders.ingest.batch import BatchImport, Sift
from data_loaders.ingest.registry import KINDS, SUFFIXES, list_kinds, unused_options
from data_loaders.ingest.result import ImportResult
from data_loaders.reading.inputs import Input, find_inputs
from data_loaders.reading.options import ImportOptions
from data_loaders.schema.tables import SEC_FACTS
from data_loaders.sources.mapped import with_mapped_lag
from data_loaders.storage.compaction import merge_small_files
from data_loaders.storage.store import Store
from data_loaders.xbrl.loader import map_ahead

__all__ = ["KINDS", "ImportOptions", "ImportResult", "Sift", "import_many", "import_paths"]

Paths = Path | str | Sequence[Path | str | Input]

_DEFAULTS = ImportOptions()


def import_paths(
    store: Path | str,
    kind: str,
    paths: Paths,
    options: ImportOptions = _DEFAULTS,
    progress: Progress = silent,
) -> ImportResult:
    """Import files, folders and archives of one kind, making the store if there is none."""
    return import_many(store, {kind: paths}, options, progress)


def import_many(
    store: Path | str,
    paths: Mapping[str, Paths],
    options: ImportOptions = _DEFAULTS,
    progress: Progress = silent,
    sift: Sift | None = None,
    in_pieces: Collection[str] = (),
) -> ImportResult:
    """Import several kinds as one new version of the store.

    No two files of a kind that is `in_pieces` may share a company. Only one of them is held at a time.
    """
    for kind in paths:
        if kind not in KINDS:
            raise TreeRingError(f"There is no kind of import named {kind!r}. {' '.join(list_kinds())}")
    if "corrections" in paths and len(paths) > 1:
        raise TreeRingError("Import corrections on their own, after the data that they correct.")
    result = ImportResult(notes=unused_options(paths, options), dry_run=options.dry_run)
    with (Store(store).rehearsing if options.dry_run else Store(store).writing)(
        options.simulated
    ) as transaction:
        for kind, given in paths.items():
            listed = [given] if isinstance(given, str | Path) else given
            if not listed:
                raise TreeRingError(f"Name at least one file or folder to import as {kind}.")
            with find_inputs(listed, SUFFIXES[kind]) as (inputs, passed_over):
                if passed_over:
                    others = f" and {len(passed_over) - 1:,} more" if len(passed_over) > 1 else ""
                    result.notes.append(f"Passed over, as not {kind} files: {passed_over[0]}{others}.")
                stated = with_mapped_lag(options) if kind == "mapped" else options
                BatchImport(transaction, kind, stated, result, progress, sift, kind in in_pieces).run(inputs)
        for table in () if options.dry_run else +result.rows:
            merge_small_files(transaction, table)
    result.version = transaction.base.version if options.dry_run else transaction.version
    if result.rows[SEC_FACTS] and not options.dry_run:
        try:
            map_ahead(Store(store).view(result.version), progress)
        except Exception as error:  # the import is committed, and must not look as if it had failed
            result.notes.append(
                f"The filings were imported, but mapping them failed ({type(error).__name__}: {error}). "
                "The next command that needs them will try again."
            )
    return result
