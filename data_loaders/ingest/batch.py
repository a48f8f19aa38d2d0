"""One kind of file in one import: read them, compare their rows with the store's, and keep what is new."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import PurePath
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import pyarrow as pa

from data_loaders.core.arrays import Bools
from data_loaders.core.progress import Progress, silent
from data_loaders.errors import TreeRingError
from data_loaders.ingest import repair
from data_loaders.ingest.correction_trials import try_corrections
from data_loaders.ingest.known_files import Entry, KnownFiles
from data_loaders.ingest.preview import describe
from data_loaders.ingest.price_splices import join_note, joined_across_files, joined_to_store
from data_loaders.ingest.registry import FILINGS, PARSERS, TOGETHER
from data_loaders.ingest.result import ImportResult
from data_loaders.ingest.revisions import UNSTORED, Revision, revise
from data_loaders.reading.inputs import Input
from data_loaders.reading.options import ImportOptions
from data_loaders.runtime.threads import in_parallel
from data_loaders.schema.absent_columns import ABSENT, absent_names
from data_loaders.schema.tables import LAYOUTS, SEC_FACTS, TABLES
from data_loaders.sources.base import ORIGIN, Parsed, combine
from data_loaders.sources.mapping_file import read_mapping
from data_loaders.sources.vendor_prices.layouts import (
    implied_ticker,
    parse_prices,
    streamed_top,
)
from data_loaders.storage.files import DamagedFile
from data_loaders.storage.ranks import Claims, runs_of
from data_loaders.storage.transaction import Transaction
from data_loaders.storage.view import StoredFile, StoreView, only_rows

SEC_ROWS_PER_FILE = 1_000_000
"""Bounds the memory of importing and mapping filings, however many there are."""
FILINGS_AHEAD = 32
"""About as many companies as can be read while one stored file is being written."""
DESCRIBED_FILES = 20

Result = TypeVar("Result")
Sift = Callable[[StoreView, str, str, pa.Table], pa.Table]
"""Given the store, a kind of import, a table and its rows, returns the rows worth adding."""

_NOT_OF_READING = ("simulated", "replace", "dry_run")


@dataclass
class BatchImport:
    transaction: Transaction
    kind: str
    options: ImportOptions
    result: ImportResult
    progress: Progress
    sift: Sift | None = None
    """With one, as in a fetch, files that change nothing leave no batch behind."""
    in_pieces: bool = False
    """Whether each file has companies of its own, and so can be stored before the next is read."""
    listing: list[Entry] = field(default_factory=list)
    damaged: set[StoredFile] = field(default_factory=set)
    rowless: int = 0
    """Files that were read and gave no rows, beyond those in the listing."""
    is_news: bool = False

    def __post_init__(self) -> None:
        self.base = self.transaction.base
        self.known = KnownFiles(self.base, self.kind)
        self.found = ImportResult()
        self.copies: dict[tuple[str, str], list[Input]] = defaultdict(list)

    def run(self, inputs: Sequence[Input]) -> None:
        add = self._add_pieces if self.in_pieces else self._add_tables
        lagged = self._add_filings(inputs) if self.kind == FILINGS else add(inputs)
        if (self.damaged or self.known.damaged) and self._is_only_a_repair():
            self.transaction.drop_batch()
            self.result.files_read += len(inputs)
            return
        if self.sift and not self.is_news:
            self.listing.clear()
        if self.listing:
            found, replaced = self.found, self.found.replaced.total()
            counts = found.rows_added - replaced, replaced, found.removed.total(), found.unchanged.total()
            lag = self.options.lag_days if lagged else None
            batch = self.transaction.close_batch(self.kind, self.listing, lag, counts)
            self.result.batch = None if self.options.dry_run else batch.number
            for name in ("rows", "replaced", "removed", "unchanged"):
                getattr(self.result, name).update(+getattr(found, name))
        self.transaction.drop_batch()
        self.result.notes += self.found.notes
        self.result.files_read += len(self.listing) + self.rowless
        self.result.files_unchanged += len(inputs) - len(self.listing) - self.rowless

    def _is_only_a_repair(self) -> bool:
        if self.options.dry_run:
            raise self.known.damaged[0] if self.known.damaged else _damage(self.base, self.damaged)
        self.transaction.stage_json(self.listing)
        if notes := repair.restore(self.transaction, self.damaged, self.known.damaged):
            self.result.notes += [*notes, "Nothing else was imported."]
            return True
        if self.known.damaged:
            raise self.known.damaged[0]
        digests = {entry["sha256"] for entry in self.listing}
        self.found.notes += repair.give_up(self.transaction, self.damaged, digests)
        return False

    def _read(
        self, inputs: Sequence[Input], parse: Callable[[bytes, str], Result], every: bool
    ) -> Iterator[tuple[Input, Entry, Result | None]]:
        """Each distinct file, its entry for the listing, and its content unless that can change nothing."""
        options = asdict(self.options) if self.kind != FILINGS else {}
        stated = {name: value for name, value in options.items() if value not in (None, "")}
        stated = {name: value for name, value in stated.items() if name not in _NOT_OF_READING}
        if self.kind == "mapped":
            stated["mapping"] = read_mapping(self.options.mapping).digest

        def read(source: Input) -> tuple[Input, Entry, Result | None]:
            top = streamed_top(source, self.options) if self.kind == "prices" else None
            data, digest = top or source.read(), hashlib.sha256()
            for block in source.blocks() if top else [data]:
                digest.update(block)
            ticker = implied_ticker(data, source.name, self.options) if self.kind == "prices" else None
            used = stated | {"ticker": ticker} if ticker else stated
            if self.kind == "signals" and "name" not in used:  # a wide sheet's signal is named after its file
                used = used | {"file": PurePath(source.name).name}
            entry = {"name": source.name, "sha256": digest.hexdigest(), "options": used}
            if not every and self.known.is_settled(entry):
                return source, entry, None
            if top:
                return (
                    source,
                    entry,
                    cast(Result, parse_prices(top, source.name, self.options, source.blocks)),
                )
            return source, entry, parse(data, source.name)

        seen = set()
        self.progress(f"Importing {self.kind}", 0, len(inputs))
        for done, found in enumerate(in_parallel(read, inputs, FILINGS_AHEAD * (self.kind == FILINGS)), 1):
            self.copies[identity := _identity(found[1])].append(found[0])
            if identity not in seen:
                seen.add(identity)
                yield found
            self.progress(f"Importing {self.kind}", done, len(inputs))

    def _parsed(self, inputs: Sequence[Input]) -> list[tuple[Entry, list[Parsed]]]:
        """Files that the store has had come first, in the order in which it had them."""

        def parse(data: bytes, name: str) -> list[Parsed]:
            return PARSERS[self.kind](data, name, self.options)

        dates_others = self.kind == "compustat"  # a quarterly file that the store has may date a new one
        found = list(self._read(inputs, parse, self.options.replace or self.options.dry_run or dates_others))
        if any(parts is not None and self.known.place(entry) for _, entry, parts in found):
            # An old file must not undo a later one beside it, so if one is read again, all are.
            found += self._read([source for source, _, parts in found if parts is None], parse, True)
        files: dict[str, tuple[Entry, list[Parsed]]] = {}
        sources: dict[str, list[Input]] = defaultdict(list)
        for _, entry, parts in found:
            if parts is not None:
                entry["rows_sha256"] = _digest(parts)
                # All files without rows have one digest, which does not make them files that the store had.
                is_repeat = entry["rows_sha256"] in files or self.known.place(entry)
                self.rowless += bool(is_repeat and not any(len(part.frame) for part in parts))
                self._check_one_reading(entry)
                files.setdefault(entry["rows_sha256"], (entry, parts))
                sources[entry["rows_sha256"]] += self.copies[_identity(entry)]
        ordered = self.known.in_order(sources)
        for rows, source in ordered:
            if self.known.place(entry := files[rows][0]):
                entry["name"] = source.name
        return [files[rows] for rows, _ in ordered]

    def _check_one_reading(self, entry: Entry) -> None:
        if not self.options.replace and (other := self.known.other_reading(entry)):
            # Both readings would stay in the store, and the mistaken one would go on being used.
            raise TreeRingError(
                f"{entry['name']} was imported before with other options ({other[1]['options'] or 'none'}), "
                f"which gave different rows. First run `treering undo {other[0]}`, or add --replace."
            )

    def _add_pieces(self, inputs: Sequence[Input]) -> bool:
        progress, self.progress, lagged = self.progress, silent, False
        for done, source in enumerate(inputs, 1):
            lagged |= self._add_tables([source])
            progress(f"Importing {self.kind}", done, len(inputs))
        return lagged

    def _add_tables(self, inputs: Sequence[Input]) -> bool:
        files, notes = self._parsed(inputs), self.found.notes
        needed = np.array([self.known.place(entry) is None for entry, _ in files], bool)
        parts = [part for _, own in files for part in own]
        for origin, (_, own) in enumerate(files):
            for part in own:
                part.origin, part.repeated = origin, not needed[origin]
        parts = TOGETHER.get(self.kind, list)(parts)
        if self.options.dry_run:
            self.result.readings += map(describe, parts[:DESCRIBED_FILES])
        tried = [part for part in parts if not part.repeated]
        corrected = try_corrections(self.base, tried) if self.kind == "corrections" and tried else []
        joined = joined_across_files(tried)
        tables = {}
        for name in dict.fromkeys(part.table for part in parts):
            frame, repeated = combine(TABLES[name], [p for p in parts if p.table == name], self.in_pieces)
            if repeated:
                notes.append(f"{repeated:,} repeated rows of {name} were kept once.")
            if self.sift and len(frame):
                frame = self.sift(self.base, self.kind, name, _arrow(frame)).to_pandas()
            tables[name] = frame, self._revised(name, frame, needed)
        self.listing += [entry for (entry, _), is_needed in zip(files, needed, strict=True) if is_needed]
        parts = [part for part in parts if needed[part.origin] or self.options.dry_run]
        notes[:0] = [*dict.fromkeys(note for part in parts for note in part.notes), *corrected]
        for name, (frame, revision) in tables.items():
            kept = needed[frame.pop(ORIGIN).to_numpy()]
            self._store(name, frame, revision, kept)
            if name == "prices" and not (self.damaged or self.options.replace) and revision.changes.any():
                joined |= joined_to_store(self.base, frame if kept.all() else frame[kept])
        notes += [join_note(joined)] if joined else []
        return any(part.lagged for part in parts)

    def _add_filings(self, inputs: Sequence[Input]) -> bool:
        from data_loaders.sources.sec.company_facts import SCHEMA, parse_company_facts

        waiting: dict[int, tuple[Entry, pa.Table]] = {}
        rows = empty = 0

        def flush() -> None:
            entries, tables = zip(*waiting.values(), strict=True)
            facts = pa.concat_tables(tables).unify_dictionaries().combine_chunks()
            needed = np.array([self.known.place(entry) is None for entry in entries])
            if SEC_FACTS in self.base.ranks:
                frame = facts.to_pandas(split_blocks=True).assign(**{ABSENT: np.uint8(0)})
                origins = np.arange(len(tables)).repeat([table.num_rows for table in tables])
                revision = self._revised(SEC_FACTS, frame.assign(**{ORIGIN: origins}), needed)
                self._store(SEC_FACTS, frame, revision, needed[origins], SCHEMA)
            else:  # a first import, which may be of every filer, has nothing to be compared with
                self.transaction.add(SEC_FACTS, facts)
                self.found.rows[SEC_FACTS] += len(facts)
                self.is_news = True
            self.listing += [entry for entry, is_needed in zip(entries, needed, strict=True) if is_needed]
            waiting.clear()

        for _, entry, facts in self._read(inputs, parse_company_facts, self.options.replace):
            if facts is not None and facts.num_rows:
                cik = facts["cik"][0].as_py()
                # A second copy of a company goes in another file, as if from a later import.
                if cik in waiting or rows >= SEC_ROWS_PER_FILE:
                    flush()
                    rows = 0
                waiting[cik] = entry, facts
                rows += facts.num_rows
                if self.options.dry_run and len(self.result.readings) < DESCRIBED_FILES:
                    self.result.readings.append(f"{entry['name']} gives {len(facts):,} facts of CIK {cik}.")
            elif facts is not None and not self.known.place(entry):
                self.listing.append(entry)
                empty += 1
        if waiting:
            flush()
        if empty:
            self.found.notes.append(f"{empty:,} company files hold no facts.")
        return False

    def _revised(self, table: str, frame: pd.DataFrame, needed: Bools) -> Revision:
        """Also marks as `needed` each file that changes what the store says."""
        whole = self.kind != "prices"  # a price file's codes speak only of its own securities
        revision = revise(self.base, LAYOUTS[table], frame, self.options.replace, self.damaged, whole)
        needed[frame[ORIGIN].to_numpy()[revision.changes]] = True
        if revision.removed or self.damaged or (self.options.replace and needed.any()):
            needed[:] = True
        return revision

    def _store(
        self,
        table: str,
        frame: pd.DataFrame,
        revision: Revision,
        kept: Bools,
        schema: pa.Schema | None = None,
    ) -> None:
        if not kept.any():
            return
        unstored, changes = kept & (revision.serials == UNSTORED), kept & revision.changes
        absent = frame[ABSENT].to_numpy()
        for bits in pd.unique(absent[unstored]).tolist():
            chosen = unstored & (absent == bits)
            rows = frame.drop(columns=[ABSENT, *absent_names(LAYOUTS[table], bits)], errors="ignore")
            self.transaction.add(table, _arrow(rows if chosen.all() else only_rows(rows, chosen), schema))
        held = kept & ~unstored
        # Loading reads the rows of the companies table batch by batch, so each goes with its latest.
        fresh = held if table == "companies" else held & changes
        runs = (
            runs_of(serials)
            for serials in (revision.serials[held], revision.serials[fresh], revision.covered)
        )
        self.transaction.claim(table, Claims(*runs))

        found = self.found
        found.rows[table] += int(changes.sum())
        found.replaced[table] += int((kept & revision.replacing).sum())
        found.removed[table] += revision.removed
        found.unchanged[table] += int((kept & ~changes).sum())
        found.notes += [revision.note] if revision.note else []
        self.is_news |= bool(unstored.any() or changes.any())


def _identity(entry: Entry) -> tuple[str, str]:
    return entry["sha256"], str(entry["options"])


def _damage(view: StoreView, files: set[StoredFile]) -> TreeRingError:
    return DamagedFile(view.path / min(file.path for file in files), "it does not match its digest")


def _arrow(frame: pd.DataFrame, schema: Any = None) -> pa.Table:
    return pa.Table.from_pandas(frame, schema, preserve_index=False)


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
