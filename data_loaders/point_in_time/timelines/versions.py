"""Every version of one field's figures, laid out so that what one date reads lies together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from data_loaders.core.arrays import Floats, Ints, placed, read_only
from data_loaders.point_in_time.timelines.asof import Timeline
from data_loaders.point_in_time.timelines.joining import offsets_of

SEASON_DAYS = 91
SEVERAL = -2


def slots_of(boundary_day: Ints) -> Ints:
    """Each boundary's place in order of season, and last a -1 for the boundary -1."""
    by_season = np.argsort((boundary_day // SEASON_DAYS).astype(np.int16), kind="stable")
    return np.append(placed(np.arange(len(by_season)), by_season), -1)


@dataclass(frozen=True)
class Versions:
    timeline: Timeline
    """By the slot of the boundary on which a figure ends."""
    values: Floats
    """Measure x version, and last a NaN for the entry -1. A balance has one measure."""
    currency: Ints
    flags: Ints
    """For a flow, bit `measure` is set where it spans a recast. For a balance, 1 if it is assumed zero."""
    sole_currency: Ints
    """For each company, the one that all its figures name, or -1 if none does; else SEVERAL."""
    row: Ints | None = None
    """For a balance whose repeats are kept, its row in the facts table."""

    @classmethod
    def none(cls, slots: int, companies: int) -> "Versions":
        nothing = np.zeros(0, np.int8)
        timeline = Timeline.over(np.zeros(slots + 1, np.int32), nothing)
        return cls(timeline, np.full((3, 1), np.nan), nothing, nothing, np.full(companies, -1, np.int16))

    def without_repeats(self) -> "Versions":
        """Most balances are filed again, unchanged, as comparatives. Only tracing them needs that."""
        if self.row is None:
            return self
        news = np.zeros(len(self.flags) + 1, bool)
        news[self.timeline.offsets] = True
        for column in (self.values[0, :-1].view(np.int64), self.currency, self.flags):
            news[1:-1] |= column[1:] != column[:-1]
        kept = np.flatnonzero(news[:-1])
        timeline = Timeline.over(offsets_of(news[:-1])[self.timeline.offsets], self.timeline.known[kept])
        return Versions(
            timeline,
            self.values.compress(news, axis=1),
            self.currency[kept],
            self.flags[kept],
            self.sole_currency,
        )

    @classmethod
    def joined(cls, parts: Sequence[tuple["Versions", Ints, Ints]], slots: int, companies: int) -> "Versions":
        """Each part comes with the new number of each of its slots and of each of its companies, or -1."""
        offsets, sole = np.zeros(slots + 1, np.int32), np.full(companies, -1, np.int16)
        for part, slot, numbers in parts:
            _count(part.timeline.offsets, slot, offsets[1:])
            named = np.flatnonzero((part.sole_currency != -1) & (numbers[: len(part.sole_currency)] >= 0))
            sole[numbers[named]] = part.sole_currency[named]
        np.cumsum(offsets, out=offsets)
        values = np.empty((len(parts[0][0].values), offsets[-1] + 1))
        values[:, -1] = np.nan
        known, currency, flags = (np.empty(offsets[-1], kind) for kind in (np.int32, np.int16, np.int8))
        for part, slot, _ in parts:
            own = (part.timeline.known, *map(read_only, (part.currency, part.flags, part.values)))
            _move(part.timeline.offsets, slot, offsets, own, (known, currency, flags, values))
        return cls(Timeline.over(offsets, known), values, currency, flags, sole)


@njit(cache=True, nogil=True)
def _count(offsets: Ints, slot: Ints, counts: Ints) -> None:
    for old, new in enumerate(slot):
        if new >= 0:
            counts[new] = offsets[old + 1] - offsets[old]


@njit(cache=True, nogil=True)
def _move(offsets: Ints, slot: Ints, new_offsets: Ints, source: Any, target: Any) -> None:
    known, currency, flags, values = source
    new_known, new_currency, new_flags, new_values = target
    for old, new in enumerate(slot):
        if new >= 0:
            for row in range(offsets[old], offsets[old + 1]):
                at = new_offsets[new] + row - offsets[old]
                new_known[at], new_currency[at], new_flags[at] = known[row], currency[row], flags[row]
                for measure in range(len(values)):
                    new_values[measure, at] = values[measure, row]
