"""Bring files into a store: all of them, or if one is refused, none."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from data_loaders.corrections import APPLIED, IN_FORCE
from data_loaders.errors import TreeRingError
from data_loaders.filings import map_ahead
from data_loaders.parsed import Parsed, Parser, combine
from data_loaders.progress import Progress, silent
from data_loaders.reading.inputs import Input, find_inputs
from data_loaders.reading.options import ImportOptions
from data_loaders.reading.sheet import EXCEL_SUFFIXES, TABLE_SUFFIXES, TEXT_SUFFIXES
from data_loaders.records import load_records
from data_loaders.sources import (
    capital_iq,
    ebv,
    form4,
    management,
    mapped,
    overrides,
    proxy,
    sec_filers,
    sharadar,
)
from data_loaders.sources.corrections import parse_corrections
from data_loaders.sources.erp import parse_erp
from data_loaders.sources.fred import parse_fred
from data_loaders.sources.french import parse_french
from data_loaders.sources.plain import parse_plain
from data_loaders.store import Store, Transaction
from data_loaders.tables import REGISTERS, SEC_FACTS, TABLES, constant_text, stacked
from data_loaders.threads import in_parallel

__all__ = ["KINDS", "ImportOptions", "ImportResult", "import_many", "import_paths"]

SEC_ROWS_PER_FILE = 1_000_000
"""Bounds the memory of importing and mapping filings, however many there are."""

Result = TypeVar("Result")
Paths = Path | str | Sequence[Path | str]

_PLAIN_KINDS = [name for name, table in TABLES.items() if name != "factors" and table not in REGISTERS]
_PARSERS: dict[str, Parser] = {
    **{name: partial(parse_plain, name) for name in _PLAIN_KINDS},
    "corrections": parse_corrections,
    "fred": parse_fred,
    "erp": parse_erp,
    "french": parse_french,
}
_SUFFIXES = dict.fromkeys(_PLAIN_KINDS, TABLE_SUFFIXES) | {
    "sec-facts": (".json",),
    "fred": TEXT_SUFFIXES,
    "erp": EXCEL_SUFFIXES,
    "french": TEXT_SUFFIXES,
}
for _source in (capital_iq, ebv, form4, management, mapped, overrides, proxy, sec_filers, sharadar):
    for _kind, (_parse, _suffixes) in _source.KINDS.items():
        _PARSERS[_kind], _SUFFIXES[_kind] = _parse, _suffixes
KINDS = tuple(_SUFFIXES)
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
) -> ImportResult:
    """Import several kinds as one new version of the store."""
    for kind in paths:
        if kind not in KINDS:
            raise TreeRingError(f"There is no kind of import named {kind!r}. Use one of: {', '.join(KINDS)}.")
    if "corrections" in paths and len(paths) > 1:
        raise TreeRingError("Import corrections on their own, after the data that they correct.")
    result = ImportResult()
    with Store(store).writing(options.simulated) as transaction:
        for kind, given in paths.items():
            listed = [given] if isinstance(given, str | Path) else given
            if not listed:
                raise TreeRingError(f"Name at least one file or folder to import as {kind}.")
            with find_inputs(listed, _SUFFIXES[kind]) as (inputs, passed_over):
                if passed_over:
                    others = f" and {len(passed_over) - 1:,} more" if len(passed_over) > 1 else ""
                    result.notes.append(f"Passed over, as not {kind} files: {passed_over[0]}{others}.")
                _BatchImport(transaction, kind, options, result, progress).run(inputs)
    result.version = transaction.version
    if result.rows[SEC_FACTS]:
        map_ahead(Store(store).view(), progress)
    return result


@dataclass
class _BatchImport:
    transaction: Transaction
    kind: str
    options: ImportOptions
    result: ImportResult
    progress: Progress
    listing: list[dict[str, Any]] = field(default_factory=list)

    def run(self, inputs: Sequence[Input]) -> None:
        lagged = False
        if self.kind == "sec-facts":
            self._add_filings(inputs)
        else:
            lagged = self._add_tables(inputs)
        if self.listing:
            self.transaction.close_batch(self.kind, self.listing, self.options.lag_days if lagged else None)
        self.result.files_read += len(self.listing)
        self.result.files_unchanged += len(inputs) - len(self.listing)

    def _new_files(
        self, inputs: Sequence[Input], parse: Callable[[bytes, str], Result]
    ) -> Iterator[tuple[Result, dict[str, Any]]]:
        """Each file, parsed, and its entry for the listing, unless it was read in the same way before."""
        stated = {name: value for name, value in asdict(self.options).items() if value not in (None, "")}
        del stated["simulated"]
        if self.kind == "sec-facts":
            stated = {}
        seen = {(entry["sha256"], str(entry["options"])) for entry in self._earlier()}

        def read(source: Input) -> tuple[str, Result | None]:
            data = source.read()
            digest = hashlib.sha256(data).hexdigest()
            return digest, None if (digest, str(stated)) in seen else parse(data, source.name)

        self.progress(f"Importing {self.kind}", 0, len(inputs))
        for done, (digest, parsed) in enumerate(in_parallel(read, inputs)):
            if parsed is not None and (digest, str(stated)) not in seen:
                seen.add((digest, str(stated)))
                yield parsed, {"name": inputs[done].name, "sha256": digest, "options": stated}
            self.progress(f"Importing {self.kind}", done + 1, len(inputs))

    def _earlier(self) -> list[dict[str, Any]]:
        base = self.transaction.base
        return [entry for batch in base.batches if batch.kind == self.kind for entry in base.inputs(batch)]

    def _add_tables(self, inputs: Sequence[Input]) -> bool:
        earlier = self._earlier()
        known_rows = {entry["rows_sha256"] for entry in earlier}
        known_files = {entry["sha256"]: entry for entry in earlier}
        parts: list[Parsed] = []
        parse = _PARSERS[self.kind]
        for parsed, entry in self._new_files(inputs, lambda data, name: parse(data, name, self.options)):
            entry["rows_sha256"] = _digest(parsed)
            if entry["rows_sha256"] in known_rows:
                continue
            if entry["sha256"] in known_files:
                # Both readings would stay in the store, and the mistaken one would go on being used.
                raise TreeRingError(
                    f"{entry['name']} was imported before with other options "
                    f"({known_files[entry['sha256']]['options'] or 'none'}), which gave different rows. "
                    "A store keeps every row, so import it into a new store."
                )
            known_rows.add(entry["rows_sha256"])
            self.listing.append(entry)
            parts += parsed
        self.result.notes += dict.fromkeys(note for part in parts for note in part.notes)
        if self.kind == "corrections" and parts:
            self._try_corrections(parts)
        for table in dict.fromkeys(part.table for part in parts):
            frame, repeated = combine(TABLES[table], [part for part in parts if part.table == table])
            if repeated:
                self.result.notes.append(f"{repeated:,} repeated rows of {table} were kept once.")
            self._add(table, pa.Table.from_pandas(frame, preserve_index=False))
        return any(part.lagged for part in parts)

    def _try_corrections(self, parts: Sequence[Parsed]) -> None:
        """Refuse a correction that matches nothing: its author would believe the figure mended."""
        places = [f"{part.file}, row {row}" for part in parts for row in part.rows]
        proposed = stacked([part.frame for part in parts])
        combine(TABLES["corrections"], [replace(part) for part in parts])  # refuses contradictions
        # Each row is tried as a batch of its own, which leads back to its place in the files.
        first = max((batch.number for batch in self.transaction.base.batches), default=0) + 1
        batches = np.arange(first, first + len(proposed), dtype=np.int32)
        proposed = proposed.assign(batch=batches, source=constant_text(self.kind, len(proposed)))
        tried = load_records(self.transaction.base, proposed=proposed).corrections
        outcomes = tried.set_index("batch")["outcome"]
        outcomes = outcomes[outcomes.index >= first].sort_index()
        for batch, outcome in outcomes[outcomes != APPLIED].items():
            message = f"{places[batch - first]}: {outcome}."
            if outcome not in IN_FORCE:
                raise TreeRingError(f"{message} Check its ticker and dates. Nothing was imported.")
            self.result.notes.append(message)
        repeated = proposed.duplicated(TABLES["corrections"].names, keep="last").to_numpy()
        lost = np.setdiff1d(batches[~repeated], outcomes.index)
        if len(lost):
            raise TreeRingError(
                f"{places[lost[0] - first]}: its ticker names several companies, or another row corrects "
                "the same figure under another name. Give each figure once, with a cik or id."
            )

    def _add_filings(self, inputs: Sequence[Input]) -> None:
        from data_loaders.sources.sec_facts import parse_company_facts

        companies: dict[int, pa.Table] = {}
        rows = empty = 0

        def flush() -> None:
            if companies:
                self._add(
                    SEC_FACTS, pa.concat_tables(companies.values()).unify_dictionaries().combine_chunks()
                )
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
