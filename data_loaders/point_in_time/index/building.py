"""Index a version of a store, keeping what an earlier index has of the companies that have not changed.

1. Find how the large tables name their companies, and resolve all names at once, with the small tables.
2. Decide which companies are kept, extended or redone in each large table (plan.py).
3. Read the rows of those that are redone, and settle them a block at a time, beside the new rows of the rest.
4. Join the blocks and what was kept into arrays that are in order of company.
5. Derive statements and share counts for the companies whose facts, or whose past prices, have changed.

With no earlier index every company is redone. `load_records` reads the same store whole, and must agree.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.notes import Notes
from data_loaders.core.progress import Progress
from data_loaders.point_in_time.corrections import count_outcomes
from data_loaders.point_in_time.directory import directory_of, first_tickers
from data_loaders.point_in_time.index.arrivals import Arrivals, arrivals, changed_filers, is_comparable
from data_loaders.point_in_time.index.assembly import Assembly
from data_loaders.point_in_time.index.dealing import Dealer, Dealt
from data_loaders.point_in_time.index.ledger import Index, Ledger, Marks, Meanings, TableLedger
from data_loaders.point_in_time.index.names import Names
from data_loaders.point_in_time.index.plan import Plan, settings_digests, units_of
from data_loaders.point_in_time.index.settling import Settled, Settler
from data_loaders.point_in_time.records import (
    LARGE,
    RIVALS,
    SmallRecords,
    described,
    rows_to_read,
    settled_table,
    start_resolving,
    with_companies,
)
from data_loaders.point_in_time.timelines.facts import PackedFacts, Vocabulary
from data_loaders.point_in_time.timelines.joining import batches
from data_loaders.point_in_time.timelines.rates import currency_names
from data_loaders.point_in_time.unnamed_currencies import FILLED
from data_loaders.runtime.memory import return_freed_memory
from data_loaders.runtime.room import require_room
from data_loaders.runtime.threads import in_parallel
from data_loaders.schema.absent_columns import ABSENT
from data_loaders.schema.tables import SEC_FACTS, TABLES, as_text, stacked
from data_loaders.security_master.resolver import DATED_BY
from data_loaders.security_master.share_classes import (
    SecondListing,
    find_listings,
    follow_links,
    move_prices,
    separate_listings,
)
from data_loaders.security_master.ticker_history import AMBIGUOUS
from data_loaders.storage.filers import FilerGroup, filer_groups
from data_loaders.storage.view import StoreView

STAGE, STEPS = "Reading the store", 6
BYTES_A_ROW = 25
"""At the peak of indexing a large store afresh."""


def build_index(
    view: StoreView,
    fields: frozenset[str],
    progress: Progress,
    earlier: tuple[Index, StoreView] | None = None,
    proposed: pd.DataFrame | None = None,
) -> Index:
    """With these `fields` of the statements. `earlier` is an index of the same store, and its version.

    `proposed` corrections are tried out as if they were the latest import.
    """
    earlier = earlier if earlier and earlier[0].ledger.is_extendable else None
    needed = BYTES_A_ROW * (rows_to_read(view) - (rows_to_read(earlier[1]) if earlier else 0))
    rows = "new rows" if earlier else "rows"
    require_room("Indexing the store", needed, lambda free: f"{free / needed:.0%} of its {rows} would fit.")
    index, before = earlier or (None, None)
    building = _Building(view, index, before, proposed)
    return building.index(fields, lambda step: progress(STAGE, step, STEPS))


class _Building:
    def __init__(
        self, view: StoreView, earlier: Index | None, before: StoreView | None, proposed: pd.DataFrame | None
    ) -> None:
        self._view, self._earlier, self._before, self._proposed = view, earlier, before, proposed
        self._notes = Notes()
        self._arrived: dict[str, Arrivals] = {}
        self._names: dict[str, Names] = {}
        for table in LARGE:
            if earlier and before and (found := arrivals(before, view, earlier.ledger.tables[table].names)):
                self._arrived[table] = found
            self._names[table] = (
                self._arrived[table].names if table in self._arrived else Names.scanning(view, table)
            )

        tables = {name: self._names[name].outline() if name in LARGE else view.table(name) for name in TABLES}
        if proposed is not None:
            tried = proposed.assign(**{ABSENT: np.uint8(0)})[list(tables["corrections"])]
            tables["corrections"] = stacked([tables["corrections"], tried])
        known = earlier.ledger.company_ids if earlier else [AMBIGUOUS]
        self._resolver = resolver = start_resolving(tables, self._notes, known)
        self._meanings: dict[str, Meanings] = {
            table: {key[:3]: [c for c in own if c[0] <= key.last] for key, own in resolver.meanings(table)}
            for table in LARGE
        }
        self._tables = {name: rows for name, rows in tables.items() if name not in LARGE}
        for name in (name for name in DATED_BY if name not in LARGE):
            self._tables[name] = with_companies(name, tables[name], resolver.companies(name), self._notes)
        self._handovers = resolver.securities.handovers(resolver.number)
        self._links = list(
            zip(self._handovers["company"].tolist(), self._handovers["to"].tolist(), strict=True)
        )
        self._groups: list[FilerGroup] | None = None
        self._changed_filers = self._filers_that_changed()
        ciks = sorted(
            earlier.ledger.filers
            if earlier and self._changed_filers == set()
            else {cik for group in self._filer_groups() for cik in group.ciks}
        )
        self._filers = dict(zip(ciks, resolver.filers(np.array(ciks, int)).tolist(), strict=True))
        self._settings = settings_digests(self._tables, self._handovers, len(resolver.company_ids))
        self._plan = Plan(self._units(), earlier)
        self._dealer = Dealer(view, resolver, self._plan)
        self._new = {
            table: self._dealer.resolved(table, found.rows)
            for table, found in self._arrived.items()
            if found.rows is not None
        }

    def index(self, fields: frozenset[str], reached: Callable[[int], None]) -> Index:
        if self._earlier is not None:
            self._decide(self._earlier)
        reached(1)
        dealt = self._dealer.blocks(self._names["prices"], self._meanings["prices"])
        listings = self._listings(dealt)
        separate_listings(self._tables, listings, self._notes)
        follow_links(self._tables, self._handovers, self._resolver, self._notes)
        self._plan.units = self._units()
        named = {name: first_tickers(name, rows) for name, rows in self._tables.items() if name in DATED_BY}
        primaries = self._tables["companies"]["primary"].to_numpy()
        tables = {
            name: settled_table(name, self._tables.pop(name), self._notes) for name in list(self._tables)
        }
        earlier_facts = self._earlier.histories.facts if self._earlier else None
        vocabulary = Vocabulary(earlier_facts if isinstance(earlier_facts, PackedFacts) else None)
        settler = Settler.of(self._resolver, self._handovers, listings, tables["companies"], vocabulary)

        parts = {"prices": self._prices(settler, dealt, tables["corrections"])}
        reached(2)
        parts["facts"], extended = self._facts(settler, tables["corrections"], parts["prices"])
        reached(3)
        parts["estimates"] = self._estimates(settler)
        if self._earlier is not None and self._dealer.respelled:
            return _Building(self._view, None, None, self._proposed).index(fields, reached)

        assembly = Assembly(self._earlier, self._plan, parts, extended)
        kept = {table: self._table_ledger(table, parts[table], assembly) for table in LARGE}
        named |= {table: ledger.first_tickers for table, ledger in kept.items()}
        filers, ids = assembly.filer_names(), self._resolver.company_ids
        directory, places = directory_of(ids, named, primaries, filers)
        tables = assembly.small_tables(tables, places)
        notes = sum(self._dealer.respelled, Counter(self._notes)) + Counter(
            count_outcomes(tables["corrections"])
        )
        for text, _, rows in (mark for ledger in kept.values() for mark in ledger.marks if mark[0] != RIVALS):
            notes[text] += int(rows.sum())
        records = SmallRecords(**described(self._view, self._resolver, tables, notes), directory=directory)
        reached(4)
        known = self._earlier.histories.currencies if self._earlier else []
        currencies = currency_names(records.companies, records.fx, others=[*self._dealer.currencies, *known])
        digests = [ledger.digests for ledger in kept.values()]
        histories = assembly.histories(records, places, currencies, vocabulary, digests, fields)
        reached(5)
        listed: Any = [tuple(listing) for listing in listings]
        found = (kept, self._settings, self._links, listed, self._filers, filers, not self._dealer.respelled)
        return Index(records, histories, Ledger(ids, places[:-1], *found))

    def _units(self) -> Ints:
        earlier = self._earlier.ledger.links if self._earlier else []
        return units_of(self._resolver.company_ids, [*self._links, *earlier])

    def _filer_groups(self) -> list[FilerGroup]:
        if self._groups is None:
            self._groups = filer_groups(self._view)
        return self._groups

    def _filers_that_changed(self) -> set[int] | None:
        """None if any may have."""
        if self._before is None or not is_comparable(self._before, self._view, SEC_FACTS):
            return None
        return changed_filers(self._before, self._view)

    def _decide(self, earlier: Index) -> None:
        plan, corrections = self._plan, self._tables["corrections"]
        plan.compare_settings(self._settings)
        for table in LARGE:
            if table in self._arrived:
                plan.compare_names(table, self._meanings[table], self._arrived[table])
            else:
                plan.redo(table)
        was, now = earlier.ledger.filers, self._filers
        changed = {*was, *now} if self._changed_filers is None else self._changed_filers
        changed = changed | {cik for cik in {*was, *now} if was.get(cik) != now.get(cik)}
        plan.redo("facts", [filers[cik] for filers in (was, now) for cik in changed if cik in filers])
        linked = [company for pair in self._links for company in pair]
        for table, rows in self._new.items():
            if table == "prices":
                plan.check_prices(rows, corrections)
            else:
                plan.check_later(
                    table, rows, [*linked, *(corrections["company"] if table == "facts" else ())]
                )

    def _extension(self, table: str) -> pd.DataFrame | None:
        """The new rows of the companies that are not redone."""
        if (rows := self._new.get(table)) is None:
            return None
        rows = rows[~self._plan.is_redone(table, rows["company"].to_numpy())].reset_index(drop=True)
        return rows if len(rows) else None

    def _listings(self, dealt: Dealt) -> list[SecondListing]:
        earlier = [SecondListing(*each) for each in (self._earlier.ledger.listings if self._earlier else ())]
        listings = [each for each in earlier if not self._plan.is_redone("prices", np.array(each.company))]
        labels = defaultdict(set)
        for name, changes in self._meanings["prices"].items():
            for _, company in changes:
                labels[company].add(name)
        shared = np.array([company for company, own in labels.items() if len(own) > 1 and company >= 0], int)
        for block in np.setdiff1d(dealt.block_of_unit[self._plan.units[shared]], -1).tolist():
            rows = dealt.look(block, ["company", "ticker", "id", "date", "close"])
            rows = rows[np.isin(rows["company"].to_numpy(), shared, kind="table")].reset_index(drop=True)
            listings += find_listings(rows, self._resolver)
        return sorted(listings, key=lambda each: (each.by, self._resolver.company_ids[each.company]))

    def _of_block(self, corrections: pd.DataFrame, dealt: Dealt, block: int) -> pd.DataFrame:
        return corrections[dealt.block_of_unit[self._plan.units[corrections["company"].to_numpy()]] == block]

    def _prices(self, settler: Settler, dealt: Dealt, corrections: pd.DataFrame) -> list[Settled]:
        def settle(block: int) -> Settled:
            return settler.prices(dealt.take(block), self._of_block(corrections, dealt, block), Notes())

        parts = _settled(settle, len(dealt.rows))
        if (rows := self._extension("prices")) is not None:
            move_prices(rows, settler.listings)
            company, notes = rows["company"].to_numpy(), Notes()
            last = self._plan.last_currencies(company)
            if (unnamed := rows["currency"].isna().to_numpy() & (last != "")).any():
                rows["currency"] = as_text(rows["currency"].astype("str").mask(unnamed, last))
                notes.tally(FILLED.format("prices"), company[unnamed])
            parts.append(settler.prices(rows, corrections[:0], notes))
        return parts

    def _facts(
        self, settler: Settler, corrections: pd.DataFrame, prices: list[Settled]
    ) -> tuple[list[Settled], Ints]:
        """With the companies that were extended, whose parts hold their earlier facts too."""
        quoted = [part.rows.labels[["company", "currency"]] for part in prices]
        if self._earlier is not None:
            labels = self._earlier.histories.closes.labels[["company", "currency"]]
            company = self._earlier.ledger.numbers[labels["company"].to_numpy()]
            quoted.append(labels.assign(company=company)[~self._plan.is_redone("prices", company)])
            self._plan.compare_prices(stacked(quoted), settler.listings)
        others = {"prices": stacked(quoted), "corrections": corrections[:0]}
        filers = np.array(list(self._filers.values()), int)
        groups = self._filer_groups() if self._plan.is_redone("facts", filers).any() else []
        dealt = self._dealer.blocks(self._names["facts"], self._meanings["facts"], groups, self._filers)

        def settle(block: int) -> Settled:
            own = others | {"corrections": self._of_block(corrections, dealt, block)}
            return settler.facts(dealt.take(block), dealt.take_filings(block), own)

        parts, extended = _settled(settle, len(dealt.rows)), np.zeros(0, int)
        if self._earlier is not None and (rows := self._extension("facts")) is not None:
            extended, earlier = np.unique(rows["company"]), self._earlier
            sizes = np.append(np.diff(earlier.histories.facts.offsets), 0)[self._plan.places(extended)]

            def extend(companies: Ints) -> Settled:
                facts = earlier.histories.facts.of(np.setdiff1d(self._plan.places(companies), -1))
                facts["company"] = earlier.ledger.numbers.astype(np.int32)[facts["company"].to_numpy()]
                return settler.facts(
                    rows[rows["company"].isin(companies)].reset_index(drop=True), None, others, facts
                )

            parts += in_parallel(extend, batches(extended, sizes, 500_000))
        return parts, extended

    def _estimates(self, settler: Settler) -> list[Settled]:
        dealt = self._dealer.blocks(self._names["estimates"], self._meanings["estimates"])
        parts = _settled(lambda block: settler.estimates(dealt.take(block)), len(dealt.rows))
        return parts if (rows := self._extension("estimates")) is None else [*parts, settler.estimates(rows)]

    def _table_ledger(self, table: str, parts: list[Settled], assembly: Assembly) -> TableLedger:
        named, marks = [part.first_tickers for part in parts], [m for p in parts for m in p.notes.by_company]
        if self._earlier is not None:
            before, is_redone = self._earlier.ledger.tables[table], partial(self._plan.is_redone, table)
            named.insert(0, before.first_tickers[~is_redone(before.first_tickers["company"].to_numpy())])
            marks += [
                (text, own[kept], rows[kept])
                for text, own, rows in before.marks
                for kept in [~is_redone(own)]
            ]
        first = first_tickers(table, stacked(named))
        return TableLedger(
            self._names[table], self._meanings[table], first, _merged(marks), assembly.digests(table)
        )


def _settled(settle: Callable[[int], Settled], blocks: int) -> list[Settled]:
    parts = list(in_parallel(settle, range(blocks)))
    if blocks > 1:
        return_freed_memory()
    return parts


def _merged(marks: Marks) -> Marks:
    by_text = defaultdict(list)
    for text, companies, rows in marks:
        by_text[text].append(pd.Series(rows, companies))
    sums = {text: pd.concat(each).groupby(level=0).sum() for text, each in by_text.items()}
    return [(text, rows.index.to_numpy(), rows.to_numpy()) for text, rows in sums.items() if len(rows)]
