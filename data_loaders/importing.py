"""Bring files into a store: all of them, or if one is refused, none."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from data_loaders.conflicts import conflict_note, try_corrections
from data_loaders.errors import TreeRingError
from data_loaders.filings import map_ahead
from data_loaders.joins import join_note, joined_across_files, joined_to_store
from data_loaders.kinds import FILINGS, KINDS, PARSERS, SUFFIXES, list_kinds, unused_options
from data_loaders.parsed import Parsed, combine
from data_loaders.progress import Progress, silent
from data_loaders.reading.inputs import Input, find_inputs
from data_loaders.reading.options import ImportOptions
from data_loaders.sources.mapped import with_mapped_lag
from data_loaders.sources.mapping_file import read_mapping
from data_loaders.sources.vendor_prices.layouts import implied_ticker
from data_loaders.sources.vendor_prices.sharadar import with_actions
from data_loaders.store import Store, StoreView, Transaction
from data_loaders.tables import SEC_FACTS, TABLES
from data_loaders.threads import in_parallel

__all__ = ["KINDS", "ImportOptions", "ImportResult", "import_many", "import_paths"]

SEC_ROWS_PER_FILE = 1_000_000
"""Bounds the memory of importing and mapping filings, however many there are."""
FILINGS_AHEAD = 32
"""About as many companies as can be read while one stored file is being written."""

Result = TypeVar("Result")
Paths = Path | str | Sequence[Path | str]
Sift = Callable[[StoreView, str, str, pa.Table], pa.Table]
"""Given the store, a kind of import, a table and its rows, returns the rows worth adding."""

_DEFAULTS = ImportOptions()


@dataclass
class ImportResult:
    version: int = 0
    """The store's version afterwards."""
    rows: Counter[str] = field(default_factory=Counter)
    """Rows added to each table."""
    files_read: int = 0
    files_unchanged: int = 0
    """Files whose content the store already had."""
    notes: list[str] = field(default_factory=list)
    findings: pd.DataFrame | None = None
    """What the data checks found in what was added. None if they were not run."""
    missed: str | None = None
    """Of a fetch, the note of what a service that was otherwise working did not give."""

    @property
    def rows_added(self) -> int:
        return self.rows.total()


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
) -> ImportResult:
    """Import several kinds as one new version of the store."""
    for kind in paths:
        if kind not in KINDS:
            raise TreeRingError(f"There is no kind of import named {kind!r}. {' '.join(list_kinds())}")
    if "corrections" in paths and len(paths) > 1:
        raise TreeRingError("Import corrections on their own, after the data that they correct.")
    result = ImportResult(notes=unused_options(paths, options))
    with Store(store).writing(options.simulated) as transaction:
        for kind, given in paths.items():
            listed = [given] if isinstance(given, str | Path) else given
            if not listed:
                raise TreeRingError(f"Name at least one file or folder to import as {kind}.")
            with find_inputs(listed, SUFFIXES[kind]) as (inputs, passed_over):
                if passed_over:
                    others = f" and {len(passed_over) - 1:,} more" if len(passed_over) > 1 else ""
                    result.notes.append(f"Passed over, as not {kind} files: {passed_over[0]}{others}.")
                stated = with_mapped_lag(options) if kind == "mapped" else options
                _BatchImport(transaction, kind, stated, result, progress, sift).run(inputs)
    result.version = transaction.version
    if result.rows[SEC_FACTS]:
        try:
            map_ahead(Store(store).view(result.version), progress)
        except Exception as error:  # the import is committed, and must not look as if it had failed
            result.notes.append(
                f"The filings were imported, but mapping them failed ({type(error).__name__}: {error}). "
                "The next command that needs them will try again."
            )
    return result


@dataclass
class _BatchImport:
    transaction: Transaction
    kind: str
    options: ImportOptions
    result: ImportResult
    progress: Progress
    sift: Sift | None = None
    listing: list[dict[str, Any]] = field(default_factory=list)
    rowless: int = 0
    """Files that were read and gave no rows, beyond those in the listing."""

    def run(self, inputs: Sequence[Input]) -> None:
        lagged, before = False, self.result.rows_added
        if self.kind == FILINGS:
            self._add_filings(inputs)
        else:
            lagged = self._add_tables(inputs)
        if self.sift and self.result.rows_added == before:
            self.listing.clear()
        if self.listing:
            self.transaction.close_batch(self.kind, self.listing, self.options.lag_days if lagged else None)
        self.result.files_read += len(self.listing) + self.rowless
        self.result.files_unchanged += len(inputs) - len(self.listing) - self.rowless

    def _new_files(
        self, inputs: Sequence[Input], parse: Callable[[bytes, str], Result]
    ) -> Iterator[tuple[Result, dict[str, Any]]]:
        """Each file, parsed, and its entry for the listing, unless it was read in the same way before."""
        stated = {name: value for name, value in asdict(self.options).items() if value not in (None, "")}
        del stated["simulated"]
        if self.kind == "mapped":
            stated["mapping"] = read_mapping(self.options.mapping).digest
        if self.kind == FILINGS:
            stated = {}
        seen = {(entry["sha256"], str(entry["options"])) for entry in self._earlier()}

        def read(source: Input) -> tuple[str, dict[str, Any], Result | None]:
            data = source.read()
            digest = hashlib.sha256(data).hexdigest()
            ticker = implied_ticker(data, source.name, self.options) if self.kind == "prices" else None
            used = stated | {"ticker": ticker} if ticker else stated
            return digest, used, None if (digest, str(used)) in seen else parse(data, source.name)

        ahead = FILINGS_AHEAD if self.kind == FILINGS else 0
        self.progress(f"Importing {self.kind}", 0, len(inputs))
        for done, (digest, used, parsed) in enumerate(in_parallel(read, inputs, ahead)):
            if parsed is not None and (digest, str(used)) not in seen:
                seen.add((digest, str(used)))
                yield parsed, {"name": inputs[done].name, "sha256": digest, "options": used}
            self.progress(f"Importing {self.kind}", done + 1, len(inputs))

    def _earlier(self) -> list[dict[str, Any]]:
        base = self.transaction.base
        return [entry for batch in base.batches if batch.kind == self.kind for entry in base.inputs(batch)]

    def _add_tables(self, inputs: Sequence[Input]) -> bool:
        earlier = self._earlier()
        known_rows = {entry["rows_sha256"] for entry in earlier}
        known_files = {(entry["sha256"], entry["options"].get("ticker")): entry for entry in earlier}
        parts: list[Parsed] = []
        parse = PARSERS[self.kind]
        for parsed, entry in self._new_files(inputs, lambda data, name: parse(data, name, self.options)):
            entry["rows_sha256"] = _digest(parsed)
            if entry["rows_sha256"] in known_rows:
                # All files without rows have one digest, which does not make them files that the store had.
                self.rowless += not any(len(part.frame) for part in parsed)
                continue
            if before := known_files.get((entry["sha256"], entry["options"].get("ticker"))):
                # Both readings would stay in the store, and the mistaken one would go on being used.
                raise TreeRingError(
                    f"{entry['name']} was imported before with other options "
                    f"({before['options'] or 'none'}), which gave different rows. "
                    "A store keeps every row, so import it into a new store."
                )
            known_rows.add(entry["rows_sha256"])
            self.listing.append(entry)
            parts += parsed
        if self.kind == "prices":
            parts = with_actions(parts)
        self.result.notes += dict.fromkeys(note for part in parts for note in part.notes)
        if self.kind == "corrections" and parts:
            self.result.notes += try_corrections(self.transaction.base, parts)
        joined = joined_across_files(parts)
        for table in dict.fromkeys(part.table for part in parts):
            frame, repeated = combine(TABLES[table], [part for part in parts if part.table == table])
            if repeated:
                self.result.notes.append(f"{repeated:,} repeated rows of {table} were kept once.")
            if self.sift and len(frame):
                frame = self._sifted(table, pa.Table.from_pandas(frame, preserve_index=False)).to_pandas()
            if conflicts := conflict_note(self.transaction.base, TABLES[table], frame):
                self.result.notes.append(conflicts)
            if table == "prices" and (joined := joined | joined_to_store(self.transaction.base, frame)):
                self.result.notes.append(join_note(joined))
            self._add(table, pa.Table.from_pandas(frame, preserve_index=False))
        return any(part.lagged for part in parts)

    def _add_filings(self, inputs: Sequence[Input]) -> None:
        from data_loaders.sources.sec_facts import parse_company_facts

        companies: dict[int, pa.Table] = {}
        rows = empty = 0

        def flush() -> None:
            if companies:
                facts = pa.concat_tables(companies.values()).unify_dictionaries().combine_chunks()
                self._add(SEC_FACTS, self._sifted(SEC_FACTS, facts))
                companies.clear()

        for facts, entry in self._new_files(inputs, parse_company_facts):
            self.listing.append(entry)
            if not facts.num_rows:
                empty += 1
                continue
            cik = facts["cik"][0].as_py()
            # A second copy of a company goes in another file, as if from a later import.
            if cik in companies or rows >= SEC_ROWS_PER_FILE:
                flush()
                rows = 0
            companies[cik] = facts
            rows += facts.num_rows
        flush()
        if empty:
            self.result.notes.append(f"{empty:,} company files hold no facts.")

    def _sifted(self, table: str, rows: pa.Table) -> pa.Table:
        return self.sift(self.transaction.base, self.kind, table, rows) if self.sift else rows

    def _add(self, table: str, rows: pa.Table) -> None:
        if rows.num_rows:
            self.transaction.add(table, rows)
            self.result.rows[table] += rows.num_rows


def _digest(parts: Sequence[Parsed]) -> str:
    """Of the rows themselves, so that the same table saved in another format is recognised."""
    digest = hashlib.sha256()
    for part in parts:
        for name in sorted(part.frame):
            column = part.frame[name]
            text = column.dtype == "category"
            digest.update(repr((part.table, name, column.cat.categories.tolist() if text else None)).encode())
            digest.update(np.ascontiguousarray(column.array.codes if text else column).data)
    return digest.hexdigest()
