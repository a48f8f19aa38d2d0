"""From buckets to target weights."""

import numpy as np
import pandas as pd

from backtest.buckets import extremes
from backtest.prices import Prices
from backtest.schedule import trade_rows
from data_loaders.errors import TreeRingError


def bucket_weights(
    assigned: pd.DataFrame, prices: Prices, long: float = 1.0, short: float = 1.0
) -> pd.DataFrame:
    """Trade dates x company_id: long the top bucket and short the bottom one, in equal weights.

    Each side is shared among its members that have a close on the trade date. If a side that is wanted
    has none, the portfolio goes to cash rather than hold the other side unhedged.
    """
    if long < 0 or short < 0:
        raise TreeRingError("The portfolio's long and short sizes cannot be negative.")
    rows = trade_rows(prices.days, assigned.index)
    traded = (rows > 0) & (rows < np.append(rows[1:], len(prices.days)))  # of two for one close, the later
    rows, assigned = rows[traded], assigned[traded]

    tradable = np.zeros(assigned.shape, dtype=bool)
    date, listing = np.nonzero(prices.tradable(rows))
    company = assigned.columns.get_indexer(prices.company_id)[listing]
    tradable[date[company >= 0], company[company >= 0]] = True

    weights = np.zeros(assigned.shape)
    one_sided = np.zeros(len(rows), dtype=bool)
    for members, size in zip(extremes(assigned), (long, -short), strict=True):
        held = members.to_numpy() & tradable
        count = held.sum(axis=1)
        weights += size * held / np.maximum(count, 1)[:, None]
        one_sided |= (count == 0) & (size != 0)
    weights[one_sided] = 0.0
    return pd.DataFrame(weights, index=prices.days[rows].rename("date"), columns=assigned.columns)
