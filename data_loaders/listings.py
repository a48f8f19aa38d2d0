"""Keep apart two share classes that arrive under one CIK or id."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from data_loaders.arrays import Ints
from data_loaders.ordering import repeats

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
    rows = prices.loc[prices["company"].isin(shared), ["company", "ticker", "date", "close"]]
    found = []
    for company, quotes in rows.groupby("company"):
        by_age = sorted(quotes.groupby("ticker"), key=lambda pair: (pair[1]["date"].min(), pair[0]))
        series = _closes(by_age[0][1])
        for ticker, own in by_age[1:]:
            closes = _closes(own)
            gap = (closes / series.reindex(closes.index) - 1).abs()
            if (gap > SAME_PRICE).any():
                start = int(gap.index[~(gap <= SAME_PRICE)].min())  # a repeated history stays behind
                found.append(
                    SecondListing(company, ticker, np.asarray(own.index[own["date"] >= start]), start)
                )
            else:
                series = series.combine_first(closes)
    return found


def _closes(quotes: pd.DataFrame) -> pd.Series:
    return quotes.drop_duplicates("date", keep="last").set_index("date")["close"]
