"""Keep apart two share classes that arrive under one CIK or id."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_loaders.arrays import Ints
from data_loaders.ordering import packed_key, repeats

SAME_PRICE = 0.005
"""Two vendors' closes for one share agree to within this fraction."""


class SecondListing(NamedTuple):
    company: int
    ticker: str
    rows: Ints
    """Its rows of the price table."""
    start: int


def second_listings(prices: pd.DataFrame) -> list[SecondListing]:
    """Tickers that trade on the same day as an older ticker of their company, at another price.

    A rename has no such day, even where a vendor repeats the history under the new ticker.
    """
    heads = prices.loc[~repeats(prices, ["company", "ticker"]), ["company", "ticker"]]
    tickers = heads.dropna().drop_duplicates()["company"]
    shared = tickers[tickers.duplicated() & (tickers >= 0)].unique()
    if not len(shared):
        return []
    company, ticker = prices["company"].to_numpy(), prices["ticker"].array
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
                found.append(SecondListing(owner, name, own[day[own] >= start], start))
            else:
                series = _last_each_day(np.append(closes, series), day)
    return found


def _last_each_day(rows: Ints, day: Ints) -> Ints:
    """In order of day."""
    return rows[::-1][np.unique(day[rows[::-1]], return_index=True)[1]]
