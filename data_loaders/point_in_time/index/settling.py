"""Settle one block of a large table, by the steps that `load_records` takes for all of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from data_loaders.core.notes import Notes
from data_loaders.core.sorting import reordered, sort_order
from data_loaders.point_in_time.corrections import PRICE_FIELDS, apply_corrections
from data_loaders.point_in_time.directory import filer_names, first_tickers
from data_loaders.point_in_time.records import (
    refused_facts,
    settled_table,
    with_companies,
    with_filings,
    with_sparse_actions,
)
from data_loaders.point_in_time.row_digests import Digests, digests_by_day, digests_of_text
from data_loaders.point_in_time.timelines.closes import Closes
from data_loaders.point_in_time.timelines.facts import PackedFacts, Vocabulary
from data_loaders.point_in_time.timelines.forecasts import in_order_known
from data_loaders.point_in_time.unnamed_currencies import fill_currencies
from data_loaders.schema.tables import stacked
from data_loaders.security_master.resolver import Resolver
from data_loaders.security_master.share_classes import (
    SecondListing,
    follow_filers,
    follow_issuers,
    move_prices,
)

_FACT_KEY = ["company", "field", "start", "end", "available"]


@dataclass
class Settled:
    rows: Any
    """`Closes`, `PackedFacts` or a table of estimates."""
    first_tickers: pd.DataFrame
    notes: Notes
    digests: pd.Series
    outcomes: pd.Series = field(default_factory=lambda: pd.Series(dtype="str"))
    """Of the corrections that were tried."""
    contradicted: pd.DataFrame | None = None
    filer_names: pd.DataFrame | None = None


@dataclass(frozen=True)
class Settler:
    resolver: Resolver
    handovers: pd.DataFrame
    listings: list[SecondListing]
    companies: pd.DataFrame
    """Settled, like the corrections that each block is given, but under the resolver's numbers."""
    vocabulary: Vocabulary
    ids: Digests

    @classmethod
    def of(cls, resolver: Resolver, *fields: Any) -> "Settler":
        return cls(resolver, *fields, digests_of_text(resolver.company_ids))  # type: ignore[call-arg]

    def prices(self, rows: pd.DataFrame, corrections: pd.DataFrame, notes: Notes) -> Settled:
        rows = with_companies("prices", rows, rows["company"].to_numpy(), notes)
        move_prices(rows, self.listings)
        named = first_tickers("prices", rows)
        tables = {"prices": settled_table("prices", rows, notes), "companies": self.companies}
        del rows
        fill_currencies("prices", tables, notes)
        outcomes = _corrected(tables, corrections[corrections["field"].isin(PRICE_FIELDS)])
        prices = with_sparse_actions(tables["prices"])
        closes = Closes.of(prices, len(self.resolver.company_ids))
        return Settled(closes, named, notes, digests_by_day("prices", prices, self.ids), outcomes)

    def facts(
        self,
        rows: pd.DataFrame,
        filings: pd.DataFrame | None,
        others: Mapping[str, pd.DataFrame],
        earlier: pd.DataFrame | None = None,
    ) -> Settled:
        """`others` has the `corrections`, and the currencies of the `prices`. `earlier` facts are kept."""
        notes = Notes()
        rows = self._issuers_rows("facts", rows, notes)
        filings = None if filings is None else follow_filers(filings, self.handovers, notes)
        named, filers = first_tickers("facts", rows), filer_names(filings)
        contradicted = refused_facts(rows, filings, notes)
        facts = settled_table("facts", with_filings(rows, filings), notes)
        del rows, filings
        if earlier is not None:
            facts = stacked([earlier, facts])
            facts = reordered(facts, sort_order(facts, _FACT_KEY))
        tables = {"facts": facts, "companies": self.companies, "prices": others["prices"]}
        fill_currencies("facts", tables, notes)
        corrections = others["corrections"]
        outcomes = _corrected(tables, corrections[~corrections["field"].isin(PRICE_FIELDS)])
        packed = PackedFacts.packing(tables["facts"], len(self.resolver.company_ids), self.vocabulary)
        digests = digests_by_day("facts", tables["facts"], self.ids)
        return Settled(packed, named, notes, digests, outcomes, contradicted, filers)

    def estimates(self, rows: pd.DataFrame) -> Settled:
        rows = self._issuers_rows("estimates", rows, notes := Notes())
        named = first_tickers("estimates", rows)
        estimates = in_order_known(settled_table("estimates", rows, notes))
        return Settled(estimates, named, notes, digests_by_day("estimates", estimates, self.ids))

    def _issuers_rows(self, table: str, rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
        rows = with_companies(table, rows, rows["company"].to_numpy(), notes)
        return follow_issuers(table, rows, self.handovers, self.resolver, notes)


def _corrected(tables: dict[str, pd.DataFrame], corrections: pd.DataFrame) -> pd.Series:
    tables["corrections"] = corrections
    apply_corrections(tables)
    return tables["corrections"]["outcome"]
