"""Single quarters and trailing sums of one flow, from whatever periods a company filed.

A filed figure is a segment between two period boundaries. Subtracting segments gives more of them
(a year less nine months is a fourth quarter), and a trailing sum is a chain of segments.

Companies recast their history, for a disposal say, one comparative period at a time. So each segment
carries an *epoch*: the number of recasts that had begun when it was last filed. Segments of one epoch
share a reporting basis, and only those are subtracted. A sum is a chain of the newest epochs to be had. If
that mixes epochs, the period keeps the last sum that did not, and only failing that is the mixture used.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from data_loaders.core.arrays import Floats, Ints
from data_loaders.runtime.jit import inner_kernel
from data_loaders.runtime.threads import in_parallel

QUARTER, TTM, T18M = 0, 1, 2
MEASURES = {"quarter": QUARTER, "ttm": TTM, "t18m": T18M}
# Wide enough for quarters of 12 to 17 weeks and years of 53.
SHORTEST_DAYS = (70, 350, 525)
LONGEST_DAYS = (125, 380, 575)

RECAST = 0.002
"""A figure that is filed again and moves by more than this, so by more than rounding, was recast."""
SAME_RECAST = 3.0
"""A figure from an old epoch is only catching up, unless it moves this many times the recast's size,
and by a greater amount than any figure did in that recast."""

# A segment, or a chain of them, is a row of: its amount, its oldest and newest epochs, and its merit.
AMOUNT, OLDEST, NEWEST, MERIT = 0, 1, 2, 3
FILED, DERIVED, BEST, AS_FILED = 0, 1, 2, 3  # the tables of segments; the last holds values, not amounts
# A recast's size: against the figure that moved most, against the filing's largest, and as an amount.
MOVE, WEIGHT, SHIFT = 0, 1, 2
ABSENT = -np.inf
# Merit is days x epoch, less these. So among equally new chains, filed beats derived and short beats long.
FILED_COST, DERIVED_COST = 0.01, 0.05
ANY_EPOCH = -1.0

BATCH = 500
"""Companies that a thread takes at a time."""


class Derived(NamedTuple):
    """Each version of the figures that end on a period boundary, in order of company and day known."""

    period: Ints
    known: Ints
    amounts: Floats
    """Version x measure."""
    flags: Ints
    """Bit `measure` is set where that amount spans a recast."""
    currency: Ints


class _Filed(NamedTuple):
    start: Ints
    end: Ints
    known: Ints
    currency: Ints
    entity: Ints
    value: Floats
    amount: Floats


def derive(
    company: Ints,
    start: Ints,
    end: Ints,
    known: Ints,
    value: Floats,
    currency: Ints,
    boundary_day: Ints,
    *,
    averaged: bool = False,
    amount: Floats | None = None,
    major: float = np.inf,
    entity: Ints | None = None,
) -> Derived:
    """Derive from figures sorted by company and day known; `start` and `end` are numbers of boundaries.

    A sum is withheld if it spans a recast of the share `major` of the filing's largest figure, day for day.
    Figures with different numbers in `entity` never combine.

    Results are linear in `amount`, which defaults to `value` and steers no choice. Passing a one for a
    single figure and zeros for the rest therefore gives that figure's weight in every result.
    """
    amount = value if amount is None else amount
    if averaged:
        amount = amount * (boundary_day[end] - boundary_day[start])
    offsets = np.append(np.flatnonzero(np.diff(company, prepend=-1)), len(company))
    entity = np.zeros_like(company) if entity is None else entity
    whole = [np.array(column, dtype=np.int32) for column in (start, end, known, currency, entity)]
    filed = _Filed._make([*whole, np.array(value), np.array(amount)])
    days = np.array(boundary_day, np.int32)
    batches = [offsets[first : first + BATCH + 1] for first in range(0, len(offsets), BATCH)]
    rows = np.concatenate(
        list(in_parallel(lambda batch: _derive_all(batch, filed, days, averaged, major), batches))
    )
    period, day, unit, flags = (rows[:, column].astype(np.int32) for column in (0, 1, 2, 6))
    return Derived(period, day, rows[:, 3:6], flags, unit)


@njit(cache=True, nogil=True)
def _derive_all(offsets: Ints, filed: _Filed, boundary_day: Ints, averaged: bool, major: float) -> Floats:
    """A row for each version: its period, day known and currency, its three measures and its flags."""
    out, count = np.empty((offsets[-1] - offsets[0], 7)), 0
    for company in range(len(offsets) - 1):
        first, last = offsets[company], offsets[company + 1]
        origin, final, width, filings = filed.start[first], filed.end[first], 0, 0
        for i in range(first, last):
            origin, final = min(origin, filed.start[i]), max(final, filed.end[i])
            width = max(width, filed.end[i] - filed.start[i] + 1)
            filings += i == first or not _same_filing(filed, i - 1, i)
        day = boundary_day[origin : final + 1]
        if count + filings * len(day) > len(out):  # each filing can change every period
            out, full = np.empty((2 * count + filings * len(day), 7)), out
            out.reshape(-1)[: 7 * count] = full.reshape(-1)[: 7 * count]
        segments = np.full((4, len(day), width, 4), ABSENT)  # segment (a, b) lives at [b, b - a]
        chains, recasts = np.full((5, len(day), 4), np.nan), np.zeros((3, filings + 1))
        count += _replay(
            filed, first, last, origin, day, averaged, major, segments, chains, recasts, out[count:]
        )
    return out[:count]


@inner_kernel
def _replay(
    filed: _Filed,
    row: int,
    last: int,
    origin: int,
    day: Ints,
    averaged: bool,
    major: float,
    segments: Floats,
    chains: Floats,
    recasts: Floats,
    out: Floats,
) -> int:
    """Take one company's filings in turn, put each changed result in `out`, and count those."""
    shown, result, unmixed = chains[2], chains[3, 0], chains[4]
    count, epoch, unit, entity, newest = 0, 0, filed.currency[row], filed.entity[row], 0
    while row < last:
        stop = row
        while stop < last and _same_filing(filed, row, stop):
            stop += 1
        if filed.currency[row] != unit or filed.entity[row] != entity:
            unit, entity = filed.currency[row], filed.entity[row]
            segments.fill(ABSENT)
            unmixed.fill(np.nan)
        move, weight, shift = _new_recast(filed, row, stop, origin, day, segments, recasts, epoch)
        recasts[MOVE, epoch + 1], recasts[WEIGHT, epoch + 1], recasts[SHIFT, epoch + 1] = move, weight, shift
        epoch += move > 0

        low, high = _enter(filed, row, stop, origin, day, segments, epoch)
        amends = move > 0 and high <= newest  # with no new period, it withdraws the sums that it changes
        if high >= 0:
            newest = max(newest, high)
            low, high = _subtract_all(segments, day, low, high, chains)
        for b in range(low + 1, newest + 1):
            if day[b] - day[high] > LONGEST_DAYS[T18M]:
                break
            if amends:
                unmixed[b].fill(np.nan)
            _measure(segments, day, b, recasts, averaged, major, chains[0], unmixed[b], result)
            if _update(shown[b], result):
                out[count, 0], out[count, 1], out[count, 2] = b + origin, filed.known[row], unit
                for column in range(4):
                    out[count, 3 + column] = result[column]
                count += 1
        row = stop
    return count


@inner_kernel
def _same_filing(filed: _Filed, one: int, other: int) -> bool:
    return filed.known[one] == filed.known[other] and filed.currency[one] == filed.currency[other]


@inner_kernel
def _new_recast(
    filed: _Filed, row: int, stop: int, origin: int, day: Ints, segments: Floats, recasts: Floats, epoch: int
) -> tuple[float, float, float]:
    """The move, weight and shift of the recast that a filing begins, or zeros."""
    size, shift, moved, moved_days, largest = 0.0, 0.0, 0.0, 0, 0.0
    for i in range(row, stop):
        b, span, value = filed.end[i] - origin, filed.end[i] - filed.start[i], filed.value[i]
        old = segments[AS_FILED, b, span, AMOUNT]
        days = day[b] - day[b - span]
        largest = max(largest, abs(value) / days)
        if segments[FILED, b, span, MERIT] > ABSENT and value != old:
            gap, since = abs(value - old), segments[FILED, b, span, OLDEST]
            move = gap / max(abs(value), abs(old))
            beyond = move > RECAST + SAME_RECAST * _recast_size(recasts[MOVE], since, float(epoch))
            if beyond and gap > _recast_size(recasts[SHIFT], since, float(epoch)):
                size, shift, largest = max(size, move), max(shift, gap), max(largest, abs(old) / days)
                moved, moved_days = moved + gap, moved_days + days
    return size, moved / moved_days / largest if size else 0.0, shift


@inner_kernel
def _enter(
    filed: _Filed, row: int, stop: int, origin: int, day: Ints, segments: Floats, epoch: int
) -> tuple[int, int]:
    """Enter a filing's figures as segments of the epoch; return the range of boundaries that they change."""
    low, high = len(day), -1
    for i in range(row, stop):
        b, span = filed.end[i] - origin, filed.end[i] - filed.start[i]
        segment = segments[FILED, b, span]
        if segment[MERIT] == ABSENT or filed.value[i] != segments[AS_FILED, b, span, AMOUNT]:
            segments[AS_FILED, b, span, AMOUNT], segment[AMOUNT] = filed.value[i], filed.amount[i]
        elif segment[OLDEST] == epoch:
            continue
        segment[OLDEST] = segment[NEWEST] = epoch
        segment[MERIT] = (day[b] - day[b - span]) * epoch - FILED_COST
        low, high = min(low, b - span), max(high, b)
    return low, high


@inner_kernel
def _recast_size(recasts: Floats, oldest: float, newest: float) -> float:
    """The largest recast between two epochs."""
    size = 0.0
    for epoch in range(int(oldest) + 1, int(newest) + 1):
        size = max(size, recasts[epoch])
    return size


@inner_kernel
def _update(shown: Floats, result: Floats) -> bool:
    """Copy a result over the last one, and say whether it is news."""
    changed = False
    for i in range(len(result)):
        changed |= result[i] != shown[i] and not (np.isnan(result[i]) and np.isnan(shown[i]))
        shown[i] = result[i]
    return changed


@inner_kernel
def _chain(segments: Floats, origin: int, step: float, reach: int, epoch: float, chains: Floats) -> None:
    """Put in chains[j] the best chain from boundary `origin` to the one j steps forward or back."""
    chains[0, AMOUNT], chains[0, OLDEST], chains[0, NEWEST], chains[0, MERIT] = 0.0, np.inf, -np.inf, 0.0
    for j in range(1, reach + 1):
        chains[j, MERIT] = ABSENT
        for i in range(max(0, j - segments.shape[1] + 1), j):
            b, span = (origin + j if step > 0 else origin - i), j - i
            merit = chains[i, MERIT] + segments[b, span, MERIT]
            if merit > chains[j, MERIT] and (epoch == ANY_EPOCH or segments[b, span, OLDEST] == epoch):
                chains[j, AMOUNT] = chains[i, AMOUNT] + segments[b, span, AMOUNT]
                chains[j, OLDEST] = min(chains[i, OLDEST], segments[b, span, OLDEST])
                chains[j, NEWEST] = max(chains[i, NEWEST], segments[b, span, NEWEST])
                chains[j, MERIT] = merit


@inner_kernel
def _subtract_all(segments: Floats, day: Ints, low: int, high: int, chains: Floats) -> tuple[int, int]:
    """Redo the subtractions within each filed segment that overlaps low..high; return the range affected."""
    filed, derived, best = segments[FILED], segments[DERIVED], segments[BEST]
    width = filed.shape[1]
    first, last = low, high
    for b in range(min(len(day) - 1, high + width), low, -1):
        for a in range(max(0, b - width + 1), min(b, high)):
            if filed[b, b - a, MERIT] > ABSENT and b - a > 1:
                _subtract(filed, derived, day, a, b, chains)
                first, last = min(first, a), max(last, b)
    for b in range(first + 1, last + 1):
        for span in range(1, width):
            source = derived if derived[b, span, MERIT] > filed[b, span, MERIT] else filed
            for column in range(4):
                best[b, span, column] = source[b, span, column]
    return first, last


@inner_kernel
def _subtract(filed: Floats, derived: Floats, day: Ints, a: int, b: int, chains: Floats) -> None:
    """Derive what is left of segment (a, b) after each filed head and tail of its own epoch."""
    span = b - a
    whole, heads, tails = filed[b, span], chains[0], chains[1]
    epoch = whole[OLDEST]
    _chain(filed, a, 1.0, span - 1, epoch, heads)
    _chain(filed, b, -1.0, span - 1, epoch, tails)
    for i in range(span):
        for j in range(span - i):
            if i + j > 0 and heads[i, MERIT] + tails[j, MERIT] > ABSENT:
                rest = derived[b - j, span - i - j]
                merit = (day[b - j] - day[a + i]) * epoch - DERIVED_COST
                if merit >= rest[MERIT]:
                    rest[AMOUNT] = whole[AMOUNT] - heads[i, AMOUNT] - tails[j, AMOUNT]
                    rest[OLDEST], rest[NEWEST], rest[MERIT] = epoch, epoch, merit


@inner_kernel
def _measure(
    segments: Floats,
    day: Ints,
    b: int,
    recasts: Floats,
    averaged: bool,
    major: float,
    chains: Floats,
    unmixed: Floats,
    result: Floats,
) -> None:
    """Put in `result` the quarter, twelve months and eighteen months that end at b, and their flags."""
    filed, reach = segments[FILED], 0
    while reach < b and day[b] - day[b - reach - 1] <= LONGEST_DAYS[T18M]:
        reach += 1
    _chain(segments[BEST], b, -1.0, reach, ANY_EPOCH, chains)
    flags = 0
    for measure in range(3):
        result[measure], merit, size, weight = np.nan, ABSENT, 0.0, 0.0
        for j in range(1, reach + 1):
            days = day[b] - day[b - j]
            if days < SHORTEST_DAYS[measure] or days > LONGEST_DAYS[measure]:
                continue
            stands = measure == TTM and j < filed.shape[1] and filed[b, j, MERIT] > ABSENT
            chain = filed[b, j] if stands else chains[j]
            if chain[MERIT] > ABSENT and (stands or chain[MERIT] / days > merit):
                merit = np.inf if stands else chain[MERIT] / days
                size = _recast_size(recasts[MOVE], chain[OLDEST], chain[NEWEST])
                weight = _recast_size(recasts[WEIGHT], chain[OLDEST], chain[NEWEST])
                scale = 1 / days if averaged else (2 / 3 if measure == T18M else 1.0)
                result[measure] = chain[AMOUNT] * scale
        if size == 0 and merit > ABSENT:
            unmixed[measure] = result[measure]
        elif not np.isnan(unmixed[measure]):
            result[measure], size = unmixed[measure], 0.0
        elif weight > major:
            result[measure] = np.nan
        flags += (size > 0) << measure
    result[3] = flags
