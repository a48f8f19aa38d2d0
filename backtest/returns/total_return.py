"""What a holding is worth on each day, through halts and delistings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numba import njit

from backtest.returns.gaps import RECENT_DAYS, Gaps, early_ends
from backtest.returns.spacing import LONG_HOLIDAY, LONG_WEEKEND, local_gaps
from data_loaders.core.arrays import Bools, Floats, Ints
from data_loaders.core.days import to_days
from data_loaders.errors import TreeRingError

MERGER_RETURN = 0.0
FAILURE_RETURN = -0.30
UNKNOWN_CAUSE_RETURN = 0.0
LEAST_RECOVERY = 1e-14
"""What is left after a total loss: vectorbt refuses a price of zero."""
_LISTINGS_AT_ONCE = 64
"""Closes come company by company and are kept day by day. So few stay in the processor's cache meanwhile."""


@dataclass(frozen=True)
class TotalReturnPanel:
    """Total-return prices as trading days x listings.

    A listing is one company's unbroken spell on the market. A company that trades again after a
    delisting has a second listing, so a position in the first can never earn the second's returns.
    """

    days: pd.DatetimeIndex
    company_id: pd.Index
    """Of each listing."""
    value: Floats
    """Never NaN: flat before the first close, through a halt, and after the delisting return."""
    quoted: Bools
    """Whether there is a close to trade at."""
    first_close: Ints
    last_close: Ints
    """The rows of each listing's first and last close."""
    end_row: Ints
    """The row after the last close of a listing that delists or stops for good; else `len(days)`.

    A delisting return is earned on it, however much later the record is dated: nobody could sell between.
    """
    delisted: Bools
    """False where `end_row` only marks prices that stop with no delisting record."""
    delistings: pd.DataFrame
    """Those applied: company_id, date, reason, return, and assumed (no return was given)."""
    sampled: Ints | None = None
    """If set, `value` has these rows of `days` and no others, as `dealt` gives them."""
    priced_to: Ints | None = None
    """The last close of a listing whose data ends early though it has not stopped; else `len(days)`."""

    @property
    def stopped(self) -> Bools:
        """Listings whose prices stop for good with no delisting record."""
        return ~self.delisted & (self.end_row < len(self.days))

    def by_listing(self, table: pd.DataFrame, fill: float) -> np.ndarray:
        """A dates x company_id table with a column for each listing, `fill` for companies that it lacks."""
        values = table.to_numpy(dtype=None if table.size else type(fill))
        if table.columns.equals(self.company_id):
            return values.copy()
        columns = table.columns.get_indexer(self.company_id)
        padding = np.full((len(values), 1), fill, dtype=values.dtype)
        return np.concatenate([values, padding], axis=1).take(columns, axis=1)  # -1 takes the padding

    def quoted_on(self, rows: Ints) -> Bools:
        return np.ascontiguousarray(rows_of(self.quoted, rows))

    def fill_rows(self, rows: Ints) -> Ints:
        """Rows x listings: the row at which an order placed on each row is filled, or -1 if it lapses.

        With no close that day it waits for the listing's own next close, if that comes within
        `LONG_HOLIDAY` days or is simply the next of its sparser closes. It never takes an earlier one.
        """
        last = len(self.days) - 1
        known = np.minimum(rows, last)
        filled = np.where(self.quoted_on(known), known[:, None], -1)
        place, listing, reopens, regular = self._gaps.within(known)
        days = to_days(self.days)
        soon = (regular > 0) | (days[reopens] - days[known[place]] <= LONG_HOLIDAY)
        filled[place[soon], listing[soon]] = reopens[soon]
        filled[rows > last] = -1
        return filled

    def tradable(self, rows: Ints) -> Bools:
        """Rows x listings: whether an order is filled. None is on a row past the last day."""
        return self.fill_rows(rows) >= 0

    def sparser_than(self, rows: Ints, days: float) -> Bools:
        """Rows x listings: whether the row is between two regular closes that are more than `days` apart."""
        sparse = np.zeros((len(rows), len(self.end_row)), dtype=bool)
        if self._gaps.longest_regular > days:
            place, listing, _, regular = self._gaps.within(np.minimum(rows, len(self.days) - 1))
            sparse[place, listing] = regular > days
        return sparse

    def dealt(self, rows: Ints) -> Floats:
        """Rows x listings: the value at the first close from each row on, which is what a sale fetches."""
        if self.sampled is not None:
            if not np.isin(rows, self.sampled).all():
                raise ValueError("These prices were sampled without some of the rows asked for.")
            return self.value[np.searchsorted(self.sampled, rows)]
        value = self.value[rows]
        place, listing, reopens, _ = self._gaps.within(rows)
        value[place, listing] = self.value[reopens, listing]
        return value

    def dealing_rows(self, rows: Ints) -> Ints:
        """Rows x listings: the row of each value that `dealt` gives."""
        found = np.repeat(rows.astype(np.int32)[:, None], len(self.end_row), axis=1)
        place, listing, reopens, _ = self._gaps.within(rows)
        found[place, listing] = reopens
        return found

    def growth(self, start: Ints, stop: Ints) -> Floats:
        """The total return between each pair of rows. A holding that is halted at `stop` earns its move
        up to the day it reopens."""
        returns = self.dealt(stop)
        returns /= self.dealt(start)
        returns -= 1
        return returns

    def covered(self, stop: Ints) -> Bools:
        """Rows x listings: whether the listing's data reaches each row, or shows that it had ended."""
        reach = np.full(len(self.end_row), len(self.days)) if self.priced_to is None else self.priced_to
        return reach >= stop[:, None]

    def surviving(self, start: Ints, stop: Ints) -> Bools:
        """Rows x listings: whether it was still on the market at `start`, and has a return up to `stop`."""
        return (self.end_row > start[:, None]) & self.covered(stop)

    def listed_on(self, row: int) -> Bools:
        """The listings that have neither left the market by this row nor run out of data."""
        return self.surviving(np.array([row]), np.array([row]))[0]

    @cached_property
    def _gaps(self) -> Gaps:
        return Gaps.of(to_days(self.days), self.quoted)


def prepare_prices(
    total_returns: pd.DataFrame,
    delistings: pd.DataFrame | None = None,
    unknown_return: float = UNKNOWN_CAUSE_RETURN,
    rows: Ints | None = None,
) -> TotalReturnPanel:
    """From a total-return index (trading days x company_id, NaN with no close) and its delistings.

    `delistings` has company_id, date, reason and return. `unknown_return` is earned where it gives
    neither a return nor a merger or failure as the reason. Given `rows`, in order, only those days are
    valued, which is enough for forward returns and much faster.

    A record dated after the last day counts if the company's prices had ended by then. Where the prices
    were cut short, a column `last_close` in `delistings` tells that from a halt that ended out of sight.
    """
    _check(total_returns)
    days = pd.DatetimeIndex(total_returns.index)
    closes, calendar = total_returns.to_numpy(dtype=np.float64), to_days(days)
    quoted = _quoted(closes, total_returns)
    events = _delisting_returns(delistings, total_returns.columns, days, unknown_return)
    company, first_row, stop_row, event = _listings(closes, events, calendar)

    if len(company) > closes.shape[1]:
        quoted = quoted[:, company]
    for listing in np.flatnonzero((first_row > 0) | (stop_row < len(days))):
        quoted[: first_row[listing], listing] = False
        quoted[stop_row[listing] :, listing] = False
    first_close, last_close = _first_and_last(quoted)
    if rows is None:
        quoted = np.ascontiguousarray(quoted)
        value = _every_day(closes, company, quoted, first_close)
    else:
        value = _some_days(closes, company, quoted, rows, first_close, last_close)

    delisted = event >= 0
    applied = events.iloc[event[delisted]]
    stop_row = np.where(delisted, last_close + 1, stop_row)
    paid_from = stop_row if rows is None else np.searchsorted(rows, stop_row)
    for listing, earned in zip(np.flatnonzero(delisted), applied["return"], strict=True):
        value[paid_from[listing] :, listing] *= max(1 + earned, LEAST_RECOVERY)

    stops, short = early_ends(calendar, quoted, last_close, delisted)
    return TotalReturnPanel(
        days=days,
        company_id=total_returns.columns[company],
        value=value,
        quoted=quoted,
        first_close=first_close,
        last_close=last_close,
        end_row=np.where(stops, last_close + 1, stop_row),
        delisted=delisted,
        delistings=applied[["company_id", "date", "reason", "return", "assumed"]].reset_index(drop=True),
        sampled=rows,
        priced_to=np.where(short, last_close, len(days)),
    )


def _check(total_returns: pd.DataFrame) -> None:
    days = total_returns.index
    if total_returns.empty:
        raise TreeRingError("There are no prices to measure returns on.")
    if not isinstance(days, pd.DatetimeIndex) or not (days.is_monotonic_increasing and days.is_unique):
        raise TreeRingError("Prices need one row for each trading day, indexed by date, in order.")
    if not total_returns.columns.is_unique:
        twice = total_returns.columns[total_returns.columns.duplicated()][0]
        raise TreeRingError(f"Prices have more than one column for {twice}.")


def _quoted(closes: Floats, total_returns: pd.DataFrame) -> Bools:
    quoted = np.empty_like(closes, dtype=bool)
    if _mark_closes(*((closes.T, quoted.T) if quoted.flags.f_contiguous else (closes, quoted))):
        row, column = np.argwhere((closes <= 0) | (closes == np.inf))[0]
        raise TreeRingError(
            f"The total-return index of {total_returns.columns[column]} is {closes[row, column]:g} on "
            f"{total_returns.index[row]:%Y-%m-%d}. It must be positive; "
            "record a total loss as a delisting return of -1."
        )
    return quoted


@njit(cache=True, nogil=True)
def _mark_closes(closes: Floats, quoted: Bools) -> bool:
    """Whether any is impossible. The closes are the largest table by far, so they are read once."""
    wrong = False
    for row in range(len(closes)):
        for column in range(closes.shape[1]):
            close = closes[row, column]
            quoted[row, column] = close > 0
            wrong |= (close <= 0) | (close == np.inf)
    return wrong


def _delisting_returns(
    delistings: pd.DataFrame | None, companies: pd.Index, days: pd.DatetimeIndex, unknown_return: float
) -> pd.DataFrame:
    """Delistings of these companies, in date order, each with a return."""
    if delistings is None:
        delistings = pd.DataFrame(columns=["company_id", "date", "reason", "return"])
    given = delistings["return"].to_numpy(dtype=np.float64, na_value=np.nan)
    reason = delistings["reason"].to_numpy(dtype=object, na_value="")
    default = np.select(
        [reason == "merger", reason == "failure"], [MERGER_RETURN, FAILURE_RETURN], unknown_return
    )
    day, calendar = to_days(delistings["date"]), to_days(days)
    events = delistings.assign(
        **{"return": np.where(np.isnan(given), default, given)},
        assumed=np.isnan(given),
        company=companies.get_indexer(delistings["company_id"]),
        day=day,
        row_on=np.searchsorted(calendar, day, side="left"),
        row_after=np.searchsorted(calendar, day, side="right"),
    )
    events = events[events["company"] >= 0]
    if "last_close" in events:
        events = events[to_days(events["last_close"]) <= calendar[-1]]
    return events.sort_values(["date", "assumed"], kind="stable").reset_index(drop=True)


def _listings(closes: Floats, events: pd.DataFrame, calendar: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Each listing's company, first row, the row that its closes must precede, and event (-1 for none)."""
    days, companies = closes.shape
    if events.empty:
        return np.arange(companies), np.full(companies, 0), np.full(companies, days), np.full(companies, -1)
    listings = [[company, 0, days, -1] for company in range(companies)]
    current = list(range(companies))
    ended_last: dict[int, list[int]] = {}
    # Of several records with no close between, the most definite counts, and of those the greatest loss.
    vague = events["assumed"] & ~events["reason"].isin(["merger", "failure"])
    doubt = list(zip(events["assumed"], vague, events["return"], strict=True))
    sparse = local_gaps(calendar) > LONG_WEEKEND
    for event, (company, day, on, after) in enumerate(
        events[["company", "day", "row_on", "row_after"]].to_numpy().tolist()
    ):
        listing = listings[current[company]]
        has_close = ~np.isnan(closes[:, company])
        if on == days:
            # A last day missed for a holiday must not bring forward a delisting from years later.
            silent = not has_close[calendar >= calendar[-1] - LONG_HOLIDAY].any()
            ended = "last_close" in events or silent or day - calendar[-1] <= RECENT_DAYS
            stop = days - 1 if ended and not has_close[-1] else days
        elif sparse[on] and has_close[on] and not has_close[on + 1 :].any():
            # A week's or a month's close is dated at its end, though the last trade came before.
            stop = on + 1
        else:
            # A close on the delisting date is the last trade, and the delisting return follows it.
            stop = after if has_close[on] else on
        if (earlier := ended_last.get(company)) and not has_close[earlier[2] : stop].any():
            earlier[3] = min(earlier[3], event, key=doubt.__getitem__)
            continue
        if stop == days or not has_close[listing[1] : stop].any():
            continue
        listing[2:] = stop, event
        ended_last[company] = listing
        if has_close[stop:].any():
            current[company] = len(listings)
            listings.append([company, stop, days, -1])
    company_of, first_row, stop_row, event_of = np.array(listings).T
    return company_of, first_row, stop_row, event_of


def _first_and_last(quoted: Bools) -> tuple[Ints, Ints]:
    """The rows of each listing's first and last close; the first and last of all if it has none."""
    first, last = np.zeros(quoted.shape[1], np.intp), np.full(quoted.shape[1], len(quoted) - 1)
    first[~quoted[0]] = quoted[:, ~quoted[0]].argmax(axis=0)
    last[~quoted[-1]] -= quoted[::-1, ~quoted[-1]].argmax(axis=0)
    return first, last


def _every_day(closes: Floats, company: Ints, quoted: Bools, first_close: Ints) -> Floats:
    """Gaps take the last close, and the days before a listing take its first."""
    value = np.empty(quoted.shape)
    for first in range(0, len(company), _LISTINGS_AT_ONCE):
        block = slice(first, first + _LISTINGS_AT_ONCE)
        value[:, block] = closes[:, company[block]]
    previous = np.nan_to_num(closes[first_close, company], nan=1.0)
    for today, gaps in zip(value, ~quoted, strict=True):
        np.copyto(today, previous, where=gaps)
        previous = today
    return value


def _some_days(closes: Floats, company: Ints, quoted: Bools, rows: Ints, first: Ints, last: Ints) -> Floats:
    """The first close from each row on, or else the listing's last."""
    value = np.ascontiguousarray(rows_of(closes, rows))
    if len(company) > closes.shape[1]:
        value = value.take(company, axis=1)
    day, listing = np.divmod(np.flatnonzero(~rows_of(quoted, rows)), len(company))
    row = np.clip(rows[day], first[listing], last[listing])
    halted = np.flatnonzero(~quoted[row, listing] & quoted[first[listing], listing])
    while len(halted):
        row[halted] += 1
        halted = halted[~quoted[row[halted], listing[halted]]]
    value[day, listing] = np.nan_to_num(closes[row, company[listing]], nan=1.0)
    return value


def rows_of(table: np.ndarray, rows: Ints) -> np.ndarray:
    """`table[rows]`, read in the order in which it is stored. pandas usually stores by column."""
    return table.T.take(rows, axis=1).T if table.flags.f_contiguous else table[rows]
