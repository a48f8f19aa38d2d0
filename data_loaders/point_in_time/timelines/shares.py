"""The number of shares as known on a date, and whether the reported public float bears it out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Bools, Floats, Ints, pick
from data_loaders.core.days import DAWN, unexpired
from data_loaders.point_in_time.timelines.asof import Dated
from data_loaders.point_in_time.timelines.filed_shares import FOREIGN_FILING, NO_FILING, share_basis
from data_loaders.point_in_time.timelines.periods import SAME_PERIOD_DAYS
from data_loaders.point_in_time.timelines.prices import Prices
from data_loaders.point_in_time.timelines.share_counts import COUNT_FIELDS

STATEMENT_MONTHS = 18
FLOAT_MONTHS = 30
"""The float is dated mid-year and filed with the annual report, so it is old on arrival."""
FLOAT_ABOVE_CAP = 5.0
"""The float is a part of the cap. At this many times the cap, the count is of the wrong class or unit."""
FLOAT_OFF_SCALE = 100.0
"""This far apart either way, one of the two is in the wrong unit, and it is often the float."""
FLOAT_BELOW_CAP = 8.0
"""With the cap this many times the float, the price may be of a depositary share for several shares."""
PROVING_FLOAT = 1.8
"""A float within this factor of the cap shows that one depositary share is one ordinary share."""
SHORTFALL = 4.0
"""A merger can multiply a count after the period ends, but nothing cuts it this far: a digit is missing."""
SHELL_SHARES = 100_000
SHELL_TURNOVER = 10.0
"""A shell formed for a merger or spin-off files a token count, and then trades many times it daily."""


@dataclass(frozen=True)
class ShareCount:
    count: Floats
    """On the share basis of the day asked for."""
    row: Ints
    """Among the company's own facts; -1 where there is no count."""
    doubted: Bools
    """The count does not belong with the price, so neither does any per-share figure."""


class Shares:
    def __init__(self, tables: Mapping[str, pd.DataFrame], prices: Prices) -> None:
        """`tables` are those of `FiledShares`."""
        self._prices, companies = prices, len(prices.first_day)
        self.implied_splits = tables["implied_splits"]
        self.basis = share_basis(prices, self.implied_splits)
        self._sources = [Dated(tables[name], companies) for name in COUNT_FIELDS]
        self._floats = Dated(tables["floats"], companies)

    def on(self, companies: Ints, day: int | Ints, depositary: Bools | bool = False) -> ShareCount:
        """`depositary` marks the companies whose price is known to be of depositary shares."""
        entries = [(source.columns, source.timeline.latest(companies, day)) for source in self._sources]

        def each(column: str, missing: float = np.nan) -> np.ndarray:
            return np.stack([pick(columns[column], entry, missing) for columns, entry in entries])

        end, value, bound = each("end", DAWN), each("value"), each("bound")
        # A cover page is current if it is no older than the latest statements' own counts.
        current = (end >= end[1:].max(axis=0) - SAME_PERIOD_DAYS) & unexpired(end, day, STATEMENT_MONTHS)
        cover, balance, average = np.where(current, value, np.nan)
        current[0] &= ~(cover * SHORTFALL < np.fmin(balance, average))
        current[:2] &= ~(bound[:2] < average / bound[2])

        def chosen(options: np.ndarray, otherwise: float) -> np.ndarray:
            first, second, third = options
            later = np.where(current[1], second, np.where(current[2], third, otherwise))
            return np.where(current[0], first, later)

        count, row, origin = chosen(value, np.nan), chosen(each("row", -1), -1), chosen(each("origin", 0), 0)
        in_filing = origin != NO_FILING
        # Filings count ordinary shares, and do not say how many of them a depositary share stands for.
        unproven = (depositary & in_filing) | (origin == FOREIGN_FILING)
        lone = ~current[0] & ~current[2] & in_filing
        doubted = self._contradicted(companies, day, count, unproven, lone)
        doubted |= self._prices.is_adjusted(companies, day)
        count = count * self.basis.on(companies, day)
        token = np.flatnonzero((count <= SHELL_SHARES) & in_filing)
        if len(token):
            days = np.broadcast_to(day, companies.shape)
            doubted[token] |= self._outtraded(companies[token], days[token], count[token])
        return ShareCount(np.where(doubted, np.nan, count), row, doubted)

    def _outtraded(self, companies: Ints, day: Ints, count: Floats) -> Bools:
        row = self._prices.current(companies, day)
        cap = count * pick(self._prices.close, row)
        return self._prices.value_traded(companies, row, day) > SHELL_TURNOVER * cap

    def _contradicted(
        self, companies: Ints, day: int | Ints, count: Floats, unproven: Bools, lone: Bools
    ) -> Bools:
        """An `unproven` count needs the float's support. A `lone` balance-sheet one may be one class."""
        floats, entry = self._floats.columns, self._floats.timeline.latest(companies, day)
        entry[~unexpired(pick(floats["end"], entry, DAWN), day, FLOAT_MONTHS)] = -1
        float_to_cap = pick(floats["shares"], entry) / count
        off_scale = abs(np.log(float_to_cap)) > np.log(FLOAT_OFF_SCALE)
        # Of two figures orders of magnitude apart, believe the one that is nearer to the company's assets.
        float_to_assets = pick(floats["to_assets"], entry)
        cap_is_nearer = abs(np.log(float_to_assets / float_to_cap)) < abs(np.log(float_to_assets))
        too_many = np.fmax(float_to_cap, pick(floats["to_cap_then"], entry)) * FLOAT_BELOW_CAP < 1
        too_many &= pick(floats["in_filing"], entry, False)
        too_few = float_to_cap > np.where(lone, PROVING_FLOAT, FLOAT_ABOVE_CAP)
        unproven = unproven & ~(abs(np.log(float_to_cap)) < np.log(PROVING_FLOAT))
        return np.where(off_scale, ~cap_is_nearer, too_few | too_many) | unproven
