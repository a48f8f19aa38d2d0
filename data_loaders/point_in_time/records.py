"""A store's rows with their companies resolved, filings mapped and duplicates settled."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.notes import Notes
from data_loaders.core.sorting import reordered, repeats, sort_order
from data_loaders.point_in_time.corrections import apply_corrections, count_outcomes
from data_loaders.point_in_time.directory import directory_of, filer_names, first_tickers
from data_loaders.point_in_time.unnamed_currencies import fill_currencies
from data_loaders.runtime.memory import return_freed_memory
from data_loaders.runtime.room import require_room
from data_loaders.schema.absent_columns import ABSENT, carry_forward
from data_loaders.schema.fields import FACT_FIELDS
from data_loaders.schema.tables import (
    IDENTIFIERS,
    NO_NUMBER,
    REGISTERS,
    SEC_FACTS,
    TABLES,
    Column,
    as_text,
    constant_text,
    stacked,
)
from data_loaders.security_master.cusips import name_by_cusip
from data_loaders.security_master.resolver import DATED_BY, Resolver
from data_loaders.security_master.share_classes import (
    find_listings,
    follow_filers,
    follow_links,
    separate_listings,
)
from data_loaders.security_master.spellings import unify_spellings
from data_loaders.storage.store import StoreView
from data_loaders.storage.view import only_rows
from data_loaders.xbrl.loader import Edit, load_filings

LARGE = ("prices", "facts", "estimates")
"""The tables that the index reads in parts."""
ACTIONS = {"dividend": 0.0, "special_dividend": 0.0, "split": 1.0}
"""Columns of prices that have this value on nearly every day. Held sparse, they take no room."""

RAW_FACTS_EACH = 7
"""About this many SEC facts give one of our figures."""
BYTES_A_ROW = 85
"""At the peak of reading a store whole."""
RIVALS = "rivals"
"""Marks the companies that have two stored rows with one key."""

_RENAMED = {"date": "day", "period_start": "start", "period_end": "end", "return": "value"}
_DESCRIPTIONS = [
    "name",
    "sic",
    "industry",
    "sector",
    "kind",
    "country",
    "region",
    "currency",
    "primary",
    "cusip",
]
_FILING_COLUMNS = ["concept", "evidence", "form", "accession"]
COLUMNS = {
    "companies": ["company", "ticker", *_DESCRIPTIONS, "start", "end"],
    "facts": [
        *("company", "field", "start", "end", "available", "value", "currency"),
        *(*_FILING_COLUMNS, "source", "batch"),
    ],
    "prices": [
        *("company", "day", "close", "dividend", "special_dividend"),
        *("split", "volume", "adjusted_for", "currency", "ticker", "batch"),
    ],
    "members": ["universe", "company", "ticker", "start", "end"],
    "delistings": ["company", "day", "reason", "value", "source"],
    "estimates": ["company", "field", "end", "value", "analysts", "available"],
    "signals": ["name", "company", "available", "value"],
    "macro": ["series", "country", "day", "value", "available"],
    "fx": ["currency", "day", "usd_per_unit"],
    "factors": ["factor", "day", "value", "available"],
    "corrections": ["company", "field", "start", "day", "value", "available", "reason", "batch"],
}


@dataclass(frozen=True)
class SmallRecords:
    """Dates are int32 day numbers, text is categorical, and `company` is a row of `directory`.

    Each table is sorted by company and then by its key, and has one row for each key.
    """

    directory: pd.DataFrame
    """company_id (sorted), cik, and a ticker (from `ticker_since`) and name for where no row gives one."""
    companies: pd.DataFrame
    contradicted: pd.DataFrame
    """Filed figures that break an identity, and so are not among the facts. Their `evidence` says which."""
    members: pd.DataFrame
    delistings: pd.DataFrame
    signals: pd.DataFrame
    macro: pd.DataFrame
    fx: pd.DataFrame
    factors: pd.DataFrame
    corrections: pd.DataFrame
    """Already applied to `facts` and `prices`, each with its `outcome`."""
    registers: dict[str, pd.DataFrame]
    """The tables of `tables.REGISTERS`, under their own column names."""
    notes: dict[str, int]
    """Counts of the rows that were replaced, moved or left out."""
    simulated: bool
    assumed_lags: list[str]
    fingerprint: str
    version: int
    former_ids: dict[str, str]
    """Each id that gave way to a CIK, with the company_id that it now has."""


@dataclass(frozen=True)
class Records(SmallRecords):
    """With the tables of `LARGE`."""

    prices: pd.DataFrame
    facts: pd.DataFrame
    estimates: pd.DataFrame


def action_rows(prices: pd.DataFrame) -> np.ndarray:
    """The rows of `Records.prices` with a payment or a split."""
    return np.unique(np.concatenate([prices[name].array.sp_index.indices for name in ACTIONS]))


def load_records(view: StoreView, edit: Edit | None = None) -> Records:
    """Read one version of a store, all at once. `edit` may change each table before anything else sees it."""
    require_room(
        "Reading the whole store at once, as an audit does,",
        needed := BYTES_A_ROW * rows_to_read(view),
        lambda free: f"A store with {free / needed:.0%} of its rows would fit.",
    )
    notes = Notes()
    tables = {name: _stored(view, name, edit) for name in TABLES}
    resolver = start_resolving(tables, notes)
    for name in DATED_BY:
        tables[name] = with_companies(name, tables[name], resolver.companies(name), notes)
    separate_listings(tables, find_listings(tables["prices"], resolver), notes)

    handovers = resolver.securities.handovers(resolver.number)
    filings = load_filings(view, edit)
    if filings is not None:
        filings["company"] = resolver.filers(filings["cik"].to_numpy())
        filings = follow_filers(filings, handovers, notes)
    follow_links(tables, handovers, resolver, notes)
    named = {name: first_tickers(name, tables[name]) for name in DATED_BY}
    primaries = tables["companies"]["primary"].to_numpy()
    directory, places = directory_of(resolver.company_ids, named, primaries, filer_names(filings))
    contradicted = refused_facts(tables["facts"], filings, notes)
    tables["facts"] = with_filings(tables["facts"], filings)
    for frame in (contradicted, *(tables[name] for name in DATED_BY)):
        frame["company"] = places[frame["company"].to_numpy()]
    tables["companies"]["primary"] = places[primaries]

    settled = {name: settled_table(name, tables.pop(name), notes) for name in list(tables)}
    for name in ("prices", "facts"):
        fill_currencies(name, settled, notes)
    apply_corrections(settled)
    notes.update(count_outcomes(settled["corrections"]))
    settled["prices"] = with_sparse_actions(settled["prices"])
    return_freed_memory()
    return Records(
        **described(view, resolver, settled, notes), directory=directory, contradicted=contradicted
    )


def rows_to_read(view: StoreView) -> int:
    """About how many there are, once filings are mapped."""
    return sum(
        f.rows // (RAW_FACTS_EACH if f.table == SEC_FACTS else 1) for f in view.stored if view.is_read(f)
    )


def start_resolving(tables: dict[str, pd.DataFrame], notes: Notes, known: Sequence[str] = ()) -> Resolver:
    unify_spellings(tables, notes)
    name_by_cusip(tables, notes)
    resolver = Resolver(tables, known)
    tables["companies"]["primary"] = resolver.primaries()
    del tables["links"]
    return resolver


def with_companies(name: str, rows: pd.DataFrame, companies: Ints, notes: Notes) -> pd.DataFrame:
    rows = rows.drop(columns="cik").assign(company=companies)
    if (ambiguous := companies == NO_NUMBER).any():
        notes.tally(f"{name} left out because their ticker is ambiguous", companies[ambiguous])
        return rows[~ambiguous].reset_index(drop=True)
    return rows


def settled_table(name: str, rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """One row for each key, in order, with the columns that `Records` has."""
    table, rows = TABLES[name], rows.drop(columns="id", errors="ignore") if len(rows) else rows
    key = [*(["company"] if table.has_companies else []), *table.key]
    if name == "companies":
        rows, key = _with_earlier_descriptions(rows), [*key, "ticker"]
    rows = _settle(name, rows, key, notes) if len(rows) else rows
    if table in REGISTERS:
        return rows[["company", *(column for column in table.names if column not in IDENTIFIERS)]]
    return rows.rename(columns=_RENAMED)[COLUMNS[name]]


def with_sparse_actions(prices: pd.DataFrame) -> pd.DataFrame:
    return prices.assign(
        **{
            name: pd.arrays.SparseArray(prices[name].to_numpy(), fill_value=usual)
            for name, usual in ACTIONS.items()
        }
    )


def described(
    view: StoreView, resolver: Resolver, settled: dict[str, pd.DataFrame], notes: Counter[str]
) -> dict[str, Any]:
    """Most of the fields of `Records`."""
    registers = {table.name: settled[table.name] for table in REGISTERS}
    return {
        **{name: rows for name, rows in settled.items() if name not in registers},
        "registers": registers,
        "notes": dict(sorted((+notes).items())),
        "simulated": view.simulated,
        "assumed_lags": _assumed_lags(view),
        "fingerprint": view.fingerprint,
        "version": view.version,
        "former_ids": resolver.former_ids,
    }


def _assumed_lags(view: StoreView) -> list[str]:
    """Of the imports whose rows have not all been undone or removed."""
    standing = {
        n for ranks in view.ranks.values() for n in np.union1d(ranks.precedence, ranks.batch).tolist()
    }
    alike = defaultdict(list)
    for batch in view.imports_in_force:
        if batch.lag_days is not None and batch.number in standing:
            alike[batch.kind, batch.lag_days].append(batch.number)
    return [
        f"{kind} with no availability date are taken as known after {days} days "
        f"(import {first}{f' and {len(others):,} more' if others else ''})"
        for (kind, days), (first, *others) in alike.items()
    ]


def _stored(view: StoreView, name: str, edit: Edit | None) -> pd.DataFrame:
    frame = view.table(name)
    if edit is not None:
        frame = edit(name, frame).reset_index(drop=True)
        for column in TABLES[name].columns:
            if column.type == "text":
                frame[column.name] = as_text(frame[column.name])
    return frame


def refused_facts(plain: pd.DataFrame, filings: pd.DataFrame | None, notes: Notes) -> pd.DataFrame:
    """The filed figures that are contradicted."""
    refused = with_filings(plain[:0], filings, contradicted=True).rename(columns=_RENAMED)[COLUMNS["facts"]]
    for field, companies in refused.groupby("field", observed=True)["company"]:
        notes.tally(f"filed figures for {field} withheld as inconsistent", companies.to_numpy())
    return only_rows(refused, np.ones(len(refused), bool)).copy()  # a view would keep all the facts


def with_filings(
    plain: pd.DataFrame, filings: pd.DataFrame | None, contradicted: bool = False
) -> pd.DataFrame:
    """Filed facts, then plain ones, so that the plain ones win."""
    facts = plain.drop(columns=["ticker", "id"], errors="ignore")
    for name in _FILING_COLUMNS:
        facts[name] = Column(name, "text").blank(len(facts))
    if filings is not None:
        filed = filings[filings["contradicted"].to_numpy() == contradicted]
        filed = filed.rename(columns={"start": "period_start", "end": "period_end"})
        filed["source"], filed[ABSENT] = constant_text("sec-facts", len(filed)), np.uint8(0)
        filed = filed.astype(dict.fromkeys(("period_start", "period_end", "available"), np.int32))
        facts = stacked([filed[list(facts)], facts])
    facts["field"] = facts["field"].cat.set_categories(FACT_FIELDS)
    return facts


def _with_earlier_descriptions(companies: pd.DataFrame) -> pd.DataFrame:
    """A later file that gives only industries must not erase the SIC codes of an earlier one."""
    key = ["company", "ticker", "start"]
    if not companies.duplicated(key).any():
        return companies
    codes = ["sic", "primary"]
    given = companies.assign(**{name: companies[name].mask(companies[name] == NO_NUMBER) for name in codes})
    filled = given.groupby(key, dropna=False)[_DESCRIPTIONS].ffill()
    filled[codes] = filled[codes].fillna(NO_NUMBER).astype(np.int32)
    return companies.assign(**filled)


def _settle(name: str, frame: pd.DataFrame, key: Sequence[str], notes: Notes) -> pd.DataFrame:
    """Sort by the key and keep the last row of each, the rows being in order of rising precedence."""
    frame = reordered(frame, sort_order(frame, key))
    winners = np.flatnonzero(repeats(frame, key))
    if not len(winners):
        return frame
    carry_forward(TABLES[name], frame, winners)
    loser, winner = (frame.take(rows).reset_index(drop=True) for rows in (winners - 1, winners))
    values = [
        column for column in frame if column not in ("source", "batch", "ticker", ABSENT, *_FILING_COLUMNS)
    ]
    changed = ((loser[values] != winner[values]) & loser[values].notna()).any(axis="columns")
    by_source = (loser["source"] == "sec-facts") & (winner["source"] != "sec-facts")
    by_import = ~by_source & (loser["batch"] != winner["batch"])
    company = winner["company"].to_numpy() if "company" in winner else np.full(len(winner), NO_NUMBER)
    notes.tally("filed facts replaced by plain facts", company[changed & by_source])
    notes.tally(f"{name} replaced by a later import", company[changed & by_import])
    notes.tally(
        f"{name} replaced by another row for the same company", company[changed & ~by_source & ~by_import]
    )
    notes.mark(RIVALS, company)
    keep = np.ones(len(frame), bool)
    keep[winners - 1] = False
    return frame[keep].reset_index(drop=True)
