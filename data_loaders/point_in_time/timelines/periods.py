"""Each company's period boundaries, and which of them are its latest fiscal quarters on a date."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from data_loaders.core.arrays import Ints, placed, read_only
from data_loaders.core.days import DAWN, NEVER, QUARTER
from data_loaders.core.sorting import packed_key
from data_loaders.point_in_time.timelines.asof import Timeline, is_known, newest_so_far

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
    order = np.argsort(packed_key(owner, day), kind="stable")
    number = np.append(placed(np.arange(len(order), dtype=np.int32), order), np.int32(-1))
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


class _Firsts:
    """From when each boundary first had a figure, each company's newest period on any day."""

    def __init__(self, boundaries: Boundaries, known: Ints) -> None:
        self.known = read_only(known)
        periods = np.flatnonzero(self.known < NEVER)
        company = np.repeat(np.arange(len(boundaries.offsets) - 1), np.diff(boundaries.offsets))[periods]
        order = np.argsort(company * (NEVER - DAWN) + self.known[periods], kind="stable")
        order = order[newest_so_far(company[order], boundaries.day[periods[order]])]
        periods = periods[order]
        self._timeline = Timeline.of(company[order], self.known[periods], len(boundaries.offsets) - 1)
        # Each with a last item for the entry -1.
        self._period, self._day = np.append(periods, -1), np.append(boundaries.day[periods], np.int32(DAWN))

    def newest(self, companies: Ints, day: int, since: int) -> Ints:
        entry = self._timeline.latest(companies, day)
        return np.where(self._day.take(entry) >= since, self._period.take(entry), -1)


class Reported:
    """The periods for which one kind of statement (flows, or the balance sheet) has been reported."""

    def __init__(self, boundaries: Boundaries, any_known: Ints, main_known: Ints) -> None:
        """The days on which each boundary first had any figure, and a main one; else NEVER."""
        self._boundaries, self._main = boundaries, _Firsts(boundaries, main_known)
        self._any = self._main if np.array_equal(any_known, main_known) else _Firsts(boundaries, any_known)

    def quarters(self, companies: Ints, day: int, since: int, depth: int) -> Ints:
        """Company x quarters back: the boundary that ends each, or -1.

        The latest is the last with a main figure (else with any), and must end on or after `since`.
        """
        latest = self._main.newest(companies, day, since)
        if len(minor := np.flatnonzero(latest < 0)):
            latest[minor] = self._any.newest(companies[minor], day, since)
        if depth == 1:
            return latest[:, None]
        first, ends = self._boundaries.offsets[companies], read_only(self._boundaries.day)
        return _earlier(latest, first, ends, self._any.known, self._main.known, day, depth)


@njit(cache=True, nogil=True)
def _earlier(
    latest: Ints, first: Ints, ends: Ints, any_known: Ints, main_known: Ints, day: int, depth: int
) -> Ints:
    periods = np.full((len(latest), depth), -1, np.int64)
    for row, newest in enumerate(latest):
        matched, least_miss = -1, np.inf
        for period in range(newest, first[row] - 1, -1):
            lag = int((ends[newest] - ends[period]) / QUARTER + 0.5)
            if lag >= depth:
                break
            miss = abs(ends[newest] - ends[period] - lag * QUARTER)
            if is_known(any_known[period], day) and miss <= LAG_DAYS:
                if is_known(main_known[newest], day) and not is_known(main_known[period], day):
                    miss += MINOR_PERIOD_DAYS
                if lag != matched or miss < least_miss:
                    periods[row, lag], matched, least_miss = period, lag, miss
    return periods
