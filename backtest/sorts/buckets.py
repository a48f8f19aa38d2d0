"""Ranks and buckets that keep equal scores together, and what each bucket earned."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numba import njit

from data_loaders.core.arrays import Bools, Floats, Ints
from data_loaders.errors import TreeRingError

NO_BUCKET = 0
MOST_BUCKETS = 100
FEWEST_TO_CORRELATE = 3
"""Two companies always have a rank correlation of +1 or -1."""
CELLS_AT_ONCE = 1 << 15
"""Dates are ranked a few at a time, as fresh memory for whole tables costs as much as sorting them."""


def mid_ranks(values: Floats) -> Floats:
    """Ranks from 1 along each row, ties sharing their mean rank; NaN where a value is not finite."""
    ranks = np.empty(values.shape)
    for rows in _blocks(values):
        own = _plain(values[rows])
        ranks[rows] = _ranks(own, _order(own), np.isfinite(own))
    return ranks


def _blocks(values: Floats) -> list[slice]:
    step = CELLS_AT_ONCE // (values.shape[1] + 1) + 1
    return [slice(first, first + step) for first in range(0, len(values), step)]


def _plain(values: Floats) -> Floats:
    """A kernel is compiled again for each layout that it meets."""
    return np.require(values, np.float64, ["C", "W"])


def _order(values: Floats) -> Ints:
    """Sorts each row. Values that are not finite may come anywhere.

    numpy sorts twice as fast as it argsorts, so each value carries its column in its last bits.
    """
    low = (1 << values.shape[1].bit_length()) - 1
    order = _tagged(values.view(np.int64), low)
    order.sort(axis=1)
    order &= low
    for row in np.flatnonzero(_disordered(values, order)):  # by values that differ only in those bits
        order[row] = np.argsort(np.fmin(values[row], np.inf))  # NaN would make it several times slower
    return order


@njit(cache=True, nogil=True)
def _tagged(bits: Ints, low: int) -> Ints:
    """Whole numbers that sort as the floats with these bits do, with the column in the `low` bits."""
    keys = np.empty(bits.shape, np.int64)
    for row in range(len(bits)):
        for column in range(bits.shape[1]):
            own = bits[row, column]
            keys[row, column] = (own ^ (own >> 63 & 0x7FFF_FFFF_FFFF_FFFF)) & ~low | column
    return keys


@njit(cache=True, nogil=True)
def _disordered(values: Floats, order: Ints) -> Bools:
    wrong = np.empty(len(values), np.bool_)
    for row in range(len(values)):
        previous, falls = -np.inf, False
        for place in range(values.shape[1]):
            value = values[row, np.uint32(order[row, place])]
            previous, falls = value, falls | (value < previous)
        wrong[row] = falls
    return wrong


@njit(cache=True, nogil=True)
def _ranks(values: Floats, order: Ints, among: Bools) -> Floats:
    """Mid-ranks of the finite values marked, and NaN for the others. One `order` serves for any `among`."""
    ranks, width = np.empty(values.shape), values.shape[1]
    kept, ordered = np.empty(width, np.uint32), np.empty(width + 1)
    for row in range(len(values)):
        count = first = 0
        for place in range(width):
            column = np.uint32(order[row, place])
            kept[count], ordered[count], ranks[row, place] = column, values[row, column], np.nan
            count += among[row, column]
        ordered[count] = np.inf
        for place in range(count):
            ranks[row, kept[place]] = place + 1
            if ordered[place] != ordered[place + 1]:
                if first < place:
                    for tied in range(first, place + 1):
                        ranks[row, kept[tied]] = (first + place) / 2 + 1
                first = place + 1
    return ranks


Bucketing = int | Sequence[float]
"""A number of percentile buckets, or fixed ranges given as the lowest score of each bucket but the first."""


def bucket_count(buckets: Bucketing) -> int:
    return len(buckets) + 1 if isinstance(buckets, Sequence) else buckets


def assign_buckets(scores: pd.DataFrame, buckets: Bucketing = 5) -> pd.DataFrame:
    """Each score's bucket on its date, from 1 (the lowest scores) up; `NO_BUCKET` where there is no score.

    The percentile is (mid-rank - 1) / (companies - 1), so that without ties these are ordinary quantiles.
    """
    if not 2 <= (count := bucket_count(buckets)) <= MOST_BUCKETS:
        raise TreeRingError(f"The number of buckets must be from 2 to {MOST_BUCKETS}, not {count}.")
    values = scores.to_numpy(dtype=np.float64, na_value=np.nan)
    if isinstance(buckets, Sequence):
        fixed = np.where(np.isfinite(values), np.digitize(values, sorted(buckets)) + 1, NO_BUCKET)
        return pd.DataFrame(fixed.astype(np.int8), index=scores.index, columns=scores.columns)
    assigned = np.empty(values.shape, np.int8)
    for rows in _blocks(values):
        ranks = mid_ranks(values[rows])
        others = np.isfinite(ranks).sum(axis=1, keepdims=True) - 1
        # Multiplying first keeps a rank that is exactly on an edge from being rounded over it.
        position = np.where(others > 0, (ranks - 1) * buckets / np.maximum(others, 1), buckets / 2)
        assigned[rows] = np.where(np.isnan(ranks), NO_BUCKET, np.maximum(np.ceil(position), 1))
    return pd.DataFrame(assigned, index=scores.index, columns=scores.columns)


def extremes(assigned: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Who is in each date's highest and lowest buckets that hold anything. Nobody, if those are the same."""
    bucket = assigned.to_numpy()
    highest = bucket.max(axis=1, keepdims=True, initial=NO_BUCKET)
    lowest = bucket.min(axis=1, keepdims=True, initial=MOST_BUCKETS, where=bucket != NO_BUCKET)
    top, bottom = (
        pd.DataFrame((bucket == end) & (highest > lowest), index=assigned.index, columns=assigned.columns)
        for end in (highest, lowest)
    )
    return top, bottom


def bucket_means(bucket: Ints, returns: Floats, buckets: int) -> tuple[Floats, Ints]:
    """Dates x buckets: the mean return (NaN if there is none), and the number of returns in it."""
    sums, counts = _totals(bucket.astype(np.int32, order="C"), _plain(returns), buckets)
    return np.divide(sums, counts, out=np.full(counts.shape, np.nan), where=counts > 0), counts


@njit(cache=True, nogil=True, boundscheck=True)
def _totals(bucket: Ints, returns: Floats, buckets: int) -> tuple[Floats, Ints]:
    sums, counts = np.empty((len(bucket), buckets)), np.empty((len(bucket), buckets), np.int64)
    for row in range(len(bucket)):
        for place in range(buckets):
            sums[row, place], counts[row, place] = 0.0, 0
        for column in range(bucket.shape[1]):
            if bucket[row, column] != NO_BUCKET and not np.isnan(returns[row, column]):
                sums[row, bucket[row, column] - 1] += returns[row, column]
                counts[row, bucket[row, column] - 1] += 1
    return sums, counts


def rank_correlations(scores: Floats, returns: Floats) -> Floats:
    """Spearman's correlation on each date, among the companies that have both figures."""
    return np.asarray(rank_correlations_with_each(scores, [returns])[0])


def rank_correlations_with_each(scores: Floats, others: Sequence[Floats]) -> Floats:
    """A row of `rank_correlations` for each of `others`, for which the scores are sorted once."""
    found = np.empty((len(others), len(scores)))
    for rows in _blocks(scores):
        own = _plain(scores[rows])
        order, scored = _order(own), np.isfinite(own)
        for place, other in enumerate(others):
            returns = _plain(other[rows])
            both = scored & np.isfinite(returns)
            found[place, rows] = _correlations(
                _ranks(own, order, both), _ranks(returns, _order(returns), both)
            )
    return found


@njit(cache=True, nogil=True)
def _correlations(x: Floats, y: Floats) -> Floats:
    """Of each row's ranks, which are NaN in the same places. Sums of halves and quarters are exact."""
    found = np.full(len(x), np.nan)
    for row in range(len(x)):
        count = xx = yy = xy = 0.0
        for column in range(x.shape[1]):
            one, other = x[row, column], y[row, column]
            if not np.isnan(one):
                count, xx, yy, xy = count + 1, xx + one * one, yy + other * other, xy + one * other
        middle = count * ((count + 1) / 2) ** 2
        scale = np.sqrt((xx - middle) * (yy - middle))
        if scale > 0 and count >= FEWEST_TO_CORRELATE:
            found[row] = (xy - middle) / scale
    return found
