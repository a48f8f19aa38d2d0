"""A digest of all that was known on each date.

Later rows leave a date's digest as it was, and any row dated on or before it changes it.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.records import LARGE
from data_loaders.point_in_time.row_digests import Digests, digests_by_day, digests_of_text, summed
from data_loaders.point_in_time.timelines.asof import count_by


def knowledge_digests(market: Market, days: Ints) -> Digests:
    companies = digests_of_text(market.records.directory["company_id"])
    parts = [digests_by_day(name, rows, companies, day) for name, rows, day in _tables(market) if len(rows)]
    daily = summed(parts if market.histories.digests is None else [*parts, market.histories.digests])
    return np.append(np.uint64(0), np.cumsum(daily.to_numpy()))[count_by(daily.index.to_numpy(), days)]


def _tables(market: Market) -> Iterator[tuple[str, pd.DataFrame, str | None]]:
    records = market.records
    for name in (
        "delistings",
        "fx",
        "signals",
        "macro",
        *(LARGE if market.histories.digests is None else ()),
    ):
        yield name, getattr(records, name), None
    for name, rows in records.registers.items():
        yield name, rows, None
    for name in ("companies", "members"):  # a span's end is an event of its own, unknown at its start
        rows = getattr(records, name)
        yield name, rows.drop(columns="end"), "start"
        yield name, rows, "end"
    yield "first tickers", _first_tickers(market), None


def _first_tickers(market: Market) -> pd.DataFrame:
    """A company goes by its first ticker where it has no other, once it can be a member at all."""
    directory, since = market.records.directory, market.listing.prices.first_day.astype(np.int32)
    for rows, day in ((market.filings, "available"), (market.records.members, "start")):
        np.minimum.at(since, rows["company"].to_numpy(), rows[day].to_numpy())
    available = np.maximum(since, directory["ticker_since"].to_numpy())
    return pd.DataFrame(
        {
            "company": market.listing.everyone,
            "ticker": pd.Categorical(directory["ticker"]),
            "available": available,
        }
    )
