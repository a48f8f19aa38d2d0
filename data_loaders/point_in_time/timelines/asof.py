"""The as-of cut-off. No other module decides whether a record was known on a date."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numba import njit

from data_loaders.core.arrays import Bools, Floats, Ints, placed, read_only
from data_loaders.core.days import NEVER, add_months
from data_loaders.point_in_time.records import Records, SmallRecords
from data_loaders.runtime.jit import inner_kernel

Held = TypeVar("Held", bound=SmallRecords)

FEW_EACH = 20
"""With fewer entries an owner than this, counting them is quicker than searching for where they start."""


@dataclass(frozen=True)
class Timeline:
    """Entries that each belong to an owner (a company, a period, a country) and become known on a day."""

    offsets: Ints
    stops: Ints
    """Owner i's entries are those from offsets[i] up to stops[i]. Any after that are out of reach."""
    known: Ints

    @classmethod
    def over(cls, offsets: Ints, known: Ints) -> "Timeline":
        return cls(offsets := read_only(offsets, np.int32), offsets[1:], read_only(known, np.int32))

    @classmethod
    def of(cls, owner: Ints, known: Ints, owners: int) -> "Timeline":
        """Index entries that are sorted by owner and then by day."""
        if len(owner) > FEW_EACH * owners:
            offsets = np.searchsorted(owner, np.arange(owners + 1, dtype=owner.dtype))
        else:
            offsets = np.append(0, np.cumsum(np.bincount(owner, minlength=owners)))
        return cls.over(offsets, known)

    @classmethod
    def sorting(cls, owner: Ints, known: Ints, owners: int) -> tuple["Timeline", Ints]:
        """Index entries that are in order of day for each owner, and give each one's place in the index."""
        offsets, place = _places(np.array(owner, np.int32), owners)
        return cls.over(offsets, placed(known, place)), place

    def latest(self, owners: Ints, day: Any) -> Ints:
        """Each owner's last entry known on `day` (one day, or one for each); -1 where there is none."""
        owners, days = np.asarray(owners), np.asarray(day, np.int32)
        if days.ndim:
            owners, days = np.broadcast_arrays(owners, days)
        flat = np.array(owners, np.int64, order="C").ravel(), np.array(days).ravel()
        return _latest(self.offsets, self.stops, self.known, *flat).reshape(owners.shape)

    def until(self, day: int) -> "Timeline":
        last = self.latest(np.arange(len(self.stops)), day)
        return replace(self, stops=read_only(np.maximum(last + 1, self.offsets[:-1]), np.int32))

    def without(self, owner: int) -> "Timeline":
        stops = np.where(np.arange(len(self.stops)) == owner, self.offsets[:-1], self.stops)
        return replace(self, stops=read_only(stops, np.int32))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "stops": None} if np.array_equal(self.stops, self.offsets[1:]) else vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, stops=state["offsets"][1:] if state["stops"] is None else state["stops"])


class Dated:
    """A table in order of `company` and `known`, as plain arrays."""

    def __init__(self, table: pd.DataFrame, companies: int) -> None:
        self.columns = {name: column.to_numpy() for name, column in table.items()}
        self.timeline = Timeline.of(self.columns["company"], self.columns["known"], companies)


@njit(cache=True, nogil=True)
def _places(owner: Ints, owners: int) -> tuple[Ints, Ints]:
    """A counting sort: where each owner's entries start, and where each entry goes."""
    starts, place = np.zeros(owners + 2, np.int32), np.empty(len(owner), np.int64)
    for own in owner:
        starts[own + 2] += 1
    for own in range(2, owners + 2):
        starts[own] += starts[own - 1]
    for i, own in enumerate(owner):
        place[i] = starts[own + 1]
        starts[own + 1] += 1
    return starts[:-1], place


@njit(cache=True, nogil=True)
def _latest(offsets: Ints, stops: Ints, known: Ints, owners: Ints, days: Ints) -> Ints:
    entries = np.full(len(owners), -1, np.int64)
    for i, owner in enumerate(owners):
        if owner < 0:
            continue
        day = days[0] if len(days) == 1 else days[i]
        first, high = offsets[owner], stops[owner]
        low = high if high > first and known[high - 1] <= day else first  # most often, all are known
        while low < high:
            middle = (low + high) >> 1
            if known[middle] <= day:
                low = middle + 1
            else:
                high = middle
        if low > first:
            entries[i] = low - 1
    return entries


def known_by(known: Ints, day: int | Ints) -> Bools:
    return known <= day


is_known = inner_kernel(known_by)
"""The same, for one record inside a kernel."""


def in_force(start: Ints, end: Ints, day: int) -> Bools:
    """Whether each span covers `day`. A span's end is its first day out."""
    return (start <= day) & (day < end)


def recent(known: Ints, day: int, months: int) -> slice:
    """The entries, of those sorted by day, that became known in the `months` up to `day`."""
    limits = np.iinfo(known.dtype)  # in another type, the search would convert every entry
    before, by = np.clip([add_months(day, -months) - 1, day], limits.min, limits.max).astype(known.dtype)
    first, last = np.searchsorted(known, np.array([before, by]), side="right")
    return slice(int(first), int(last))


def count_by(days: Ints, day: Any) -> Ints:
    """How many of the sorted `days` have come by `day`."""
    return np.searchsorted(days, day, side="right")


def newest_so_far(owner: Ints, about: Ints) -> Bools:
    """Among entries sorted by owner and day known, those that no earlier entry has overtaken.

    A late revision of an old period must not displace the figure for a newer one.
    """
    key = owner.astype(np.int64) * (4 * NEVER) + about
    return key >= np.maximum.accumulate(key)


def running_product(owner: Ints, factors: Floats) -> Floats:
    """Each owner's product of factors so far. Later entries cannot even round earlier results."""
    return pd.Series(factors, dtype=np.float64).groupby(owner).cumprod().to_numpy()


def rows_until(table: pd.DataFrame, column: str, day: int) -> pd.DataFrame:
    keep = known_by(table[column].to_numpy(), day)
    if keep[: (count := int(keep.sum()))].all():  # in order of day, so nothing need be copied
        return table if count == len(table) else table[:count]
    return table[keep].reset_index(drop=True)


def records_until(records: Held, day: int) -> Held:
    """The records without anything dated after `day`."""

    def spans(table: pd.DataFrame) -> pd.DataFrame:
        begun = rows_until(table, "start", day)
        return begun.assign(end=begun["end"].where(begun["end"] <= day, NEVER))

    dated = dict.fromkeys(("delistings", "fx"), "day")
    dated |= dict.fromkeys(("signals", "macro", "factors", "contradicted"), "available")
    if isinstance(records, Records):
        dated |= {"prices": "day", "facts": "available", "estimates": "available"}
    return replace(
        records,
        companies=spans(records.companies),
        members=spans(records.members),
        registers={name: rows_until(rows, "available", day) for name, rows in records.registers.items()},
        **{name: rows_until(getattr(records, name), column, day) for name, column in dated.items()},
    )
