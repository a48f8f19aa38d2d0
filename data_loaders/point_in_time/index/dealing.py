"""Read from the store the rows of the companies that are to be redone, and deal them into blocks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.notes import Notes
from data_loaders.point_in_time.index.blocks import Blocks, plan_blocks
from data_loaders.point_in_time.index.ledger import Meanings
from data_loaders.point_in_time.index.names import Names, stretches
from data_loaders.point_in_time.index.plan import Plan
from data_loaders.point_in_time.records import RAW_FACTS_EACH
from data_loaders.schema.tables import stacked
from data_loaders.security_master.resolver import WITH_TODAYS_TICKERS, Resolver
from data_loaders.security_master.spellings import unify_spellings
from data_loaders.storage.filers import FilerGroup
from data_loaders.storage.pieces import Piece, pieces_of, read_piece
from data_loaders.storage.view import PRECEDENCE, SERIAL, StoreView, by_precedence, no_rows
from data_loaders.xbrl.loader import mapped_group


class Dealer:
    def __init__(self, view: StoreView, resolver: Resolver, plan: Plan) -> None:
        self._view, self._resolver, self._plan = view, resolver, plan
        self.respelled: list[Notes] = []
        self.currencies: set[str] = set()

    def resolved(self, table: str, rows: pd.DataFrame) -> pd.DataFrame:
        """Stored rows with their `company`, which is -1 where the ticker is ambiguous."""
        unify_spellings({table: rows}, notes := Notes())
        self.respelled += [notes] if notes else []
        self._note_currencies(rows)
        return rows.assign(company=self._resolver.companies(table, rows))

    def blocks(
        self,
        names: Names,
        meanings: Meanings,
        groups: Sequence[FilerGroup] = (),
        filers: dict[int, int] | None = None,
    ) -> "Dealt":
        """With the filings of these `groups`, for the table of facts. `filers` gives each CIK's company."""
        table, view, plan, filers = names.table, self._view, self._plan, filers or {}
        sizes = [
            (company, names.uses[name][1] // len(own)) for name, own in meanings.items() for _, company in own
        ]
        for group in groups:
            each = sum(file.rows for file in group.files) // (RAW_FACTS_EACH * len(group.ciks))
            sizes += [(filers[cik], each) for cik in group.ciks]
        everyone = np.arange(-1, len(plan.units) - 1)
        company, rows = np.vstack([np.reshape(sizes, (-1, 2)), np.c_[everyone, 0 * everyone]]).astype(int).T
        redone = plan.is_redone(table, company)
        block = plan_blocks(plan.units[company[redone]], rows[redone], len(plan.units))
        dealt = Dealt(block, Blocks(block[plan.units], self.no_rows(table)))
        if not redone.any():
            return dealt

        wanted = set(company[redone].tolist())
        where = names.stored_in(n for n, own in meanings.items() if any(c in wanted for _, c in own))
        files = [file for file in view.entries(table) if where & stretches(file.first, file.stop)]
        pieces = [piece for piece in pieces_of(view, files) if where & stretches(piece.first, piece.stop)]
        marks = ["batch"] if view.is_in_order(table) else ["batch", PRECEDENCE, SERIAL]

        def read(some: list[Piece]) -> pd.DataFrame:
            stored = stacked([read_piece(view, piece, marks) for piece in some])
            return self.resolved(table, view.with_source(table, stored))

        # Whose rows such an import's are depends on all of them together.
        together = table == "facts" and any(batch.kind in WITH_TODAYS_TICKERS for batch in view.batches)
        dealt.rows.deal(read, [pieces] if together and pieces else [[piece] for piece in pieces])
        if groups := [group for group in groups if any(filers[cik] in wanted for cik in group.ciks)]:
            dealt.filings = Blocks(block[plan.units], pd.DataFrame())
            dealt.filings.deal(self._filings, groups)
        return dealt

    def no_rows(self, table: str) -> pd.DataFrame:
        return self._view.with_source(table, no_rows(table)).assign(company=np.zeros(0, np.int32))

    def _filings(self, group: FilerGroup) -> pd.DataFrame | None:
        if (filings := mapped_group(self._view, None, group)) is None:
            return None
        self._note_currencies(filings)
        return filings.assign(company=self._resolver.filers(filings["cik"].to_numpy()))

    def _note_currencies(self, rows: pd.DataFrame) -> None:
        if "currency" in rows:
            self.currencies.update(rows["currency"].cat.categories)


class Dealt:
    def __init__(self, block_of_unit: Ints, rows: Blocks) -> None:
        self.block_of_unit, self.rows = block_of_unit, rows
        self.filings: Blocks | None = None

    def take(self, block: int) -> pd.DataFrame:
        rows = self.rows.take(block)
        return by_precedence(rows) if PRECEDENCE in rows else rows

    def look(self, block: int, columns: Sequence[str]) -> pd.DataFrame:
        marks = [PRECEDENCE, SERIAL] if self.rows.has(PRECEDENCE, block) else []
        rows = self.rows.look(block, [*columns, *marks])
        return by_precedence(rows) if marks else rows

    def take_filings(self, block: int) -> pd.DataFrame | None:
        return filings if self.filings is not None and len(filings := self.filings.take(block)) else None
