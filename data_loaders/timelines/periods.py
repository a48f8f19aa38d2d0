"""Each company's period boundaries, and which of them are its latest fiscal quarters on a date."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from data_loaders.arrays import Bools, Ints
from data_loaders.days import DAWN, NEVER, QUARTER
from data_loaders.timelines.asof import known_by

SAME_PERIOD_DAYS = 7
"""Filers give one period end as Saturday the 28th here and the 31st there."""
LAG_DAYS = 45
"""A period is "k quarters back" if it ends this near to k average quarters before the latest."""
MINOR_PERIOD_DAYS = 20
"""The handicap, in that match, of a period that has only minor figures."""


@dataclass(frozen=True)
class Boundaries:
    """The days on which periods end, or just before they start, in order of company and day."""

    offsets: Ints
    day: Ints


def find_boundaries(company: Ints, start: Ints, end: Ints, companies: int) -> tuple[Boundaries, Ints, Ints]:
    """Number the boundaries of figures sorted by company and day known, and give each figure's two.

    The first date seen for a boundary names it, so later filings cannot move it. A balance starts at -1.
    """
    columns = (np.array(column, dtype=np.int32) for column in (company, start, end))
    owner, day, opening, closing = _cluster(*columns)
    order = np.lexsort((day, owner))
    number = np.append(np.argsort(order), -1).astype(np.int32)
    offsets = np.searchsorted(owner[order], np.arange(companies + 1))
    return Boundaries(offsets, day[order]), number[opening], number[closing]


@njit(cache=True, nogil=True)
def _cluster(company: Ints, start: Ints, end: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    owners, days = [0][:0], [0][:0]
    numbers = np.full((2, len(company)), -1, np.int32)
    claimed = np.full(NEVER - DAWN, -1, np.int32)
    first = 0  # claims by numbers below this are an earlier company's
    for i in range(len(company)):
        if i > 0 and company[i] != company[i - 1]:
            first = len(days)
        for side in range(2):
            if side == 1 and start[i] == DAWN:
                continue
            slot = (end[i] if side == 0 else start[i] - 1) - DAWN
            if claimed[slot] < first:
                for near in range(
                    max(slot - SAME_PERIOD_DAYS, 0), min(slot + SAME_PERIOD_DAYS + 1, len(claimed))
                ):
                    if claimed[near] < first:
                        claimed[near] = len(days)
                owners.append(company[i])
                days.append(slot + DAWN)
            numbers[side, i] = claimed[slot]
    return np.array(owners, np.int32), np.array(days, np.int32), numbers[1], numbers[0]


@dataclass(frozen=True)
class Reported:
    """When one kind of statement (flows, or the balance sheet) was first known to end on each boundary."""

    any_figure: Ints
    main_figure: Ints

    @classmethod
    def of(cls, boundaries: Boundaries, period: Ints, known: Ints, main: Bools) -> "Reported":
        firsts = np.full((2, len(boundaries.day)), NEVER, np.int32)
        np.minimum.at(firsts[0], period, known)
        np.minimum.at(firsts[1], period[main], known[main])
        return cls(firsts[0], firsts[1])

    def quarters(self, boundaries: Boundaries, companies: Ints, day: int, since: int, depth: int) -> Ints:
        """Company x quarters back: the boundary that ends each, or -1.

        The latest is the last with a main figure (else with any), and must end on or after `since`.
        """
        rank = known_by(self.any_figure, day).view(np.int8) + known_by(self.main_figure, day).view(np.int8)
        return _quarters(boundaries.offsets, boundaries.day, rank, companies.astype(np.int64), since, depth)


@njit(cache=True, nogil=True)
def _quarters(offsets: Ints, day: Ints, rank: Ints, companies: Ints, since: int, depth: int) -> Ints:
    periods = np.full((len(companies), depth), -1, np.int64)
    misses = np.empty(depth)
    for row, company in enumerate(companies):
        latest = -1
        for period in range(offsets[company + 1] - 1, offsets[company] - 1, -1):
            if day[period] < since:
                break
            if rank[period] > (0 if latest < 0 else rank[latest]):
                latest = period
        misses[:] = np.inf
        for period in range(latest, offsets[company] - 1, -1):
            lag = round((day[latest] - day[period]) / QUARTER)
            if lag >= depth:
                break
            miss = abs(day[latest] - day[period] - lag * QUARTER)
            if rank[period] > 0 and miss <= LAG_DAYS:
                miss += MINOR_PERIOD_DAYS * (rank[period] < rank[latest])
                if miss < misses[lag]:
                    periods[row, lag], misses[lag] = period, miss
    return periods
