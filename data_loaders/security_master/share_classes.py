"""Keep apart a company's securities: those that links name, and share classes under one CIK or id."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.days import NEVER
from data_loaders.core.notes import Notes
from data_loaders.core.sorting import packed_key, repeats
from data_loaders.schema.absent_columns import ABSENT
from data_loaders.schema.tables import KNOWN_ON, TABLES, completed, constant_text, is_among, stacked
from data_loaders.security_master.resolver import DATED_BY, Resolver
from data_loaders.security_master.securities import hand_over

SAME_PRICE = 0.005
"""Two vendors' closes for one share agree to within this fraction."""
OF_A_LISTING = ("companies", "members", "delistings", "signals", "corrections", "holders")
"""Statements and estimates describe the company, whichever ticker they came under."""


class SecondListing(NamedTuple):
    """From `start`, the prices of `company` that have this `label` in the column `by` are `listing`'s."""

    by: str
    company: int
    label: str
    start: int
    listing: int


def find_listings(prices: pd.DataFrame, resolver: Resolver) -> list[SecondListing]:
    """Number the second listings among these prices, and give them their rows."""
    found = []
    for by in ("id", "ticker"):
        listings = [
            SecondListing(
                by, company, label, start, resolver.number(f"{resolver.company_ids[company]}:{label}")
            )
            for company, label, start in second_listings(prices, by)
        ]
        move_prices(prices, listings)
        found += listings
    return found


def move_prices(prices: pd.DataFrame, listings: Sequence[SecondListing]) -> None:
    if not listings:
        return
    company = prices["company"].to_numpy(copy=True)
    rows = np.flatnonzero(np.isin(company, [each.company for each in listings], kind="table"))
    own, day = company[rows], prices["date"].to_numpy()[rows]
    labels = {by: prices[by].array.take(rows) for by in ("id", "ticker")}
    for by, owner, label, start, listing in listings:
        at = np.flatnonzero(own == owner)
        own[at[(labels[by].take(at) == label) & (day[at] >= start)]] = listing
    company[rows] = own
    prices["company"] = company


def separate_listings(
    tables: dict[str, pd.DataFrame], listings: Sequence[SecondListing], notes: Notes
) -> None:
    """Give second listings their rows of the other tables."""
    for by, company, label, start, listing in listings:
        for name in OF_A_LISTING:
            frame = tables[name]
            frame.loc[(frame["company"] == company) & (frame[by] == label), "company"] = listing
        if not (tables["companies"]["company"] == listing).any():
            _add_roles(tables, [(listing, company, start)], label if by == "ticker" else None)
        tables["companies"].loc[tables["companies"]["company"] == listing, "primary"] = company
    notes["second listings told apart by their prices"] = len(listings)


def follow_links(
    tables: dict[str, pd.DataFrame], handovers: pd.DataFrame, resolver: Resolver, notes: Notes
) -> None:
    """Give each issuer's rows to its primary security."""
    for name in (name for name in DATED_BY if name in tables and name not in ("prices", "delistings")):
        tables[name] = follow_issuers(name, tables[name], handovers, resolver, notes)
    if roles := resolver.securities.roles():
        number = resolver.number
        _add_roles(tables, [(number(own), number(primary), start) for own, primary, start in roles])


def follow_issuers(
    name: str, rows: pd.DataFrame, handovers: pd.DataFrame, resolver: Resolver, notes: Notes
) -> pd.DataFrame:
    if not len(handovers):
        return rows
    day, fixed = KNOWN_ON[name], is_among(rows["id"], list(resolver.securities.names))
    key = [column for column in TABLES[name].key if column != day] + ["ticker"] * (day == "start")
    rows, unlinked = hand_over(rows, handovers, fixed, day, key)
    notes.tally(f"{name} left out as outside their link's dates", unlinked)
    return rows


def follow_filers(filings: pd.DataFrame, handovers: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    if not len(handovers):
        return filings
    fixed = np.zeros(len(filings), bool)
    filings, unlinked = hand_over(filings, handovers, fixed, "available", ["field", "start", "end"])
    notes.tally("facts left out as outside their link's dates", unlinked)
    return filings


def _add_roles(
    tables: dict[str, pd.DataFrame], roles: Sequence[tuple[int, int, int]], ticker: str | None = None
) -> None:
    """Rows of the companies table, each from a listing, its primary and a start."""
    rows = pd.DataFrame(roles, columns=["company", "primary", "start"]).assign(end=NEVER, batch=0)
    rows = rows.astype(np.int32).assign(source=constant_text("prices", len(rows)), **{ABSENT: np.uint8(0)})
    if ticker:
        rows["ticker"] = constant_text(ticker, len(rows))
    tables["companies"] = stacked([tables["companies"], completed(rows, TABLES["companies"])])


def second_listings(prices: pd.DataFrame, by: str) -> list[tuple[int, str, int]]:
    """Tickers, or ids, that trade on the same day as an older one of their company, at another price.

    Each is its company, its label and its first day. A rename has no such day, even where a vendor repeats
    the history under the new ticker.
    """
    heads = prices.loc[~repeats(prices, ["company", by]), ["company", by]]
    tickers = heads.dropna().drop_duplicates()["company"]
    shared = tickers[tickers.duplicated() & (tickers >= 0)].unique()
    if not len(shared):
        return []
    company, ticker = prices["company"].to_numpy(), prices[by].array
    day, close = prices["date"].to_numpy(), prices["close"].to_numpy()
    rows = np.flatnonzero(np.isin(company, shared, kind="table") & (ticker.codes >= 0))
    rows = rows[np.argsort(packed_key(company[rows], ticker.codes[rows]), kind="stable")]
    quoted = defaultdict(list)
    for own in np.split(rows, np.flatnonzero(np.diff(company[rows]) | np.diff(ticker.codes[rows])) + 1):
        quoted[int(company[own[0]])].append((day[own].min(), ticker[own[0]], own))

    found = []
    for owner, by_ticker in quoted.items():
        (_, _, oldest), *younger = sorted(by_ticker, key=lambda entry: entry[:2])
        series = _last_each_day(oldest, day)
        for _, name, own in younger:
            closes = _last_each_day(own, day)
            same_day = series[np.minimum(np.searchsorted(day[series], day[closes]), len(series) - 1)]
            gap = np.where(day[same_day] == day[closes], abs(close[closes] / close[same_day] - 1), np.nan)
            if (gap > SAME_PRICE).any():
                start = int(day[closes[~(gap <= SAME_PRICE)][0]])  # a repeated history stays behind
                found.append((owner, name, start))
            else:
                series = _last_each_day(np.append(closes, series), day)
    return found


def _last_each_day(rows: Ints, day: Ints) -> Ints:
    """In order of day."""
    return rows[::-1][np.unique(day[rows[::-1]], return_index=True)[1]]
