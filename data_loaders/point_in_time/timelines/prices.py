"""Closes, splits, distributions and dividends as known on a date."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numba import njit

from data_loaders.core.arrays import Bools, Floats, Ints, pick
from data_loaders.core.days import DAWN, LONG_WEEKEND, NEVER, add_months
from data_loaders.point_in_time.records import ACTIONS
from data_loaders.point_in_time.timelines.asof import Timeline, count_by, known_by, running_product
from data_loaders.point_in_time.timelines.closes import Closes
from data_loaders.point_in_time.timelines.dividends import annual_dividends
from data_loaders.point_in_time.timelines.rates import Currencies
from data_loaders.snapshot import DIVIDEND_YEARS

PRICE_TRADING_DAYS = 5
"""A daily close lasts this many trading days."""
SPACING_GAPS = 5
"""A company's spacing is the median of this many of its latest gaps between closes."""
LARGE_DISTRIBUTION = 0.10
"""A distribution of more than this share of the price leaves a different company behind."""
LIQUIDITY_MONTHS = 3
CADENCE_MONTHS = 14
"""Prices that began more recently than this cannot show that a company paid no regular dividend."""


class Factors:
    """Each company's cumulative product of dated ratios, such as splits."""

    def __init__(self, company: Ints, day: Ints, ratio: Floats, companies: int) -> None:
        keep = np.flatnonzero(ratio != 1)
        keep = keep[np.lexsort((day[keep], company[keep]))]
        self.company, self.ratio = company[keep], ratio[keep]
        self.timeline = Timeline.of(self.company, day[keep], companies)
        self._product = running_product(self.company, self.ratio)

    def on(self, companies: Ints, day: Any) -> Floats:
        return pick(self._product, self.timeline.latest(companies, day), 1.0)

    def along(self, company: int, days: Ints) -> Floats:
        """The same for one company on many days."""
        entries = slice(*self.timeline.offsets[company : company + 2])
        return np.append(1.0, self._product[entries])[count_by(self.timeline.known[entries], days)]

    def last_day(self, companies: Ints, day: int) -> Ints:
        return pick(self.timeline.known, self.timeline.latest(companies, day), DAWN)


class Prices:
    def __init__(self, closes: Closes, delistings: pd.DataFrame, currencies: Currencies) -> None:
        self.closes, self._currencies = closes, currencies
        self.timeline, self.close, self.volume = closes.timeline, closes.close, closes.volume
        self.day, first, count = self.timeline.known, self.timeline.offsets[:-1], len(self.timeline.stops)
        self.first_day = pick(self.day, np.where(self.timeline.stops > first, first, -1), NEVER)
        self.ticker = closes.labels["ticker"].array
        self._labels = Timeline.of(
            closes.labels["company"].to_numpy(), closes.labels["day"].to_numpy(), count
        )
        self._any_adjusted = bool(closes.labels["adjusted_for"].notna().any())

        delistings = delistings.sort_values(["company", "day"])
        self._delistings = Timeline.of(delistings["company"].to_numpy(), delistings["day"].to_numpy(), count)

        company, day, close, dividend, special, split = (
            closes.actions[name].to_numpy() for name in ("company", "day", "close", *ACTIONS)
        )
        paid = (close + dividend + special) / close
        large = np.where(1 - 1 / paid > LARGE_DISTRIBUTION, paid, 1.0)
        self.splits = Factors(company, day, split, count)
        self.distributions = Factors(company, day, large, count)
        self.reinvested = Factors(company, day, paid * split, count)
        self.dividend_basis = Factors(company, day, large * split, count)

    @cached_property
    def currency(self) -> Ints:
        """Of each close; -1 where none is named."""
        numbers = self._currencies.numbers(self.closes.labels["currency"])
        small = len(self._currencies.names) <= np.iinfo(np.int8).max
        return self.closes.each_close(self.closes.labels, numbers.astype(np.int8) if small else numbers)

    @cached_property
    def adjusted(self) -> Bools:
        """The closes that are not as traded. They give returns, and nothing else."""
        labels = self.closes.labels
        return self.closes.each_close(labels, labels["adjusted_for"].notna().to_numpy())

    @cached_property
    def trading_days(self) -> Ints:
        return self.days_of(np.arange(len(self.first_day)))

    @cached_property
    def _dividends(self) -> tuple[Timeline, Floats, Ints]:
        """The regular payments, the annual dividend after each, and the day on which that lapses."""
        paid = self.closes.actions[self.closes.actions["dividend"] > 0]
        company, day, dividend = (paid[name].to_numpy() for name in ("company", "day", "dividend"))
        annual, lapses = annual_dividends(company, day, dividend * self.dividend_basis.on(company, day))
        return Timeline.of(company, day, len(self.first_day)), annual, lapses

    def current(self, companies: Ints, day: Any) -> Ints:
        """The row of each company's close on `day`; -1 if that has expired or the company has delisted.

        It goes by the company's own closes alone. `Listing.closes` also allows for holidays.
        """
        row = self.timeline.latest(companies, day)
        last = pick(self.day, row, DAWN)
        row[self._gone(companies, day, last)] = -1
        if (old := (row >= 0) & (day - last > PRICE_TRADING_DAYS)).any():
            company, today = (np.broadcast_to(values, row.shape)[old] for values in (companies, day))
            row[old] = np.where(today <= self.lasts_to(company, row[old]), row[old], -1)
        return row

    def lasts_to(self, companies: Ints, rows: Ints) -> Ints:
        """The last day on which each close is current: for weekly or sparser ones, until the next is late."""
        day, gap = self.day[rows], self.spacing(companies, rows)
        expires = np.busday_offset(day.astype("datetime64[D]"), PRICE_TRADING_DAYS + 1, roll="backward")
        return np.where(gap > LONG_WEEKEND, day + gap + LONG_WEEKEND, expires.astype(np.int64) - 1)

    def spacing(self, companies: Ints, rows: Ints) -> Ints:
        """The days that usually part a company's closes, as seen up to each row; 1 with no earlier close."""
        first = self.timeline.offsets[companies]
        return _median_gaps(self.day, first.astype(np.int64), rows.astype(np.int64))

    def days_of(self, companies: Ints) -> Ints:
        """The days on which any of these companies has a close."""
        traded = np.zeros(NEVER - DAWN, bool)
        _mark(traded, self.day, self.timeline.offsets[companies], self.timeline.stops[companies])
        return np.flatnonzero(traded) + DAWN

    def is_adjusted(self, companies: Ints, day: Any) -> Bools:
        """Whether each company's latest close by `day` is not as traded."""
        if not self._any_adjusted:
            return np.zeros(np.broadcast(companies, day).shape, bool)
        return pick(self.adjusted, self.timeline.latest(companies, day), False)

    def delisted(self, companies: Ints, day: Any) -> Bools:
        """Whether each company has delisted by `day`, and not traded since."""
        return self._gone(companies, day, pick(self.day, self.timeline.latest(companies, day), DAWN))

    def _gone(self, companies: Ints, day: Any, last_close: Ints) -> Bools:
        return pick(self._delistings.known, self._delistings.latest(companies, day), DAWN - 1) >= last_close

    def total_return_index(self, companies: Ints, rows: Ints) -> Floats:
        """The worth, at each row's close, of a share held from the start with all its payouts reinvested."""
        return pick(self.close, rows) * self.reinvested.on(companies, pick(self.day, rows, DAWN))

    def annual_dividend(self, companies: Ints, day: int, years: int = DIVIDEND_YEARS) -> Floats:
        """Company x years before `day`: the annual dividend as it stood then, on today's share basis."""
        anniversaries = add_months(day, -12 * np.arange(years + 1))
        payments, annual, lapses = self._dividends
        payment = payments.latest(companies[:, None], anniversaries)
        annual = np.where(anniversaries < pick(lapses, payment, DAWN), pick(annual, payment), 0.0)
        first = self.first_day[companies, None]
        too_early = ~known_by(first, add_months(anniversaries, -CADENCE_MONTHS)) & (annual == 0)
        too_early[:, :1] = ~known_by(first, day)
        unknown = too_early | self.is_adjusted(companies[:, None], anniversaries)
        return np.where(unknown, np.nan, annual / self.dividend_basis.on(companies, day)[:, None])

    def value_traded(self, companies: Ints, rows: Ints, day: Any) -> Floats:
        """The mean daily value traded in the months up to each row, in the listing's currency.

        It is unknown unless closes are daily: the volume beside a monthly close may be a day's or a month's.
        """
        before = self.timeline.latest(companies, add_months(day, -LIQUIDITY_MONTHS))
        first = np.maximum(before + 1, self.timeline.offsets[companies])
        gap = np.maximum(self.spacing(companies, rows), self.spacing(companies, np.minimum(first, rows)))
        return np.where(gap > LONG_WEEKEND, np.nan, _mean_product(self.close, self.volume, first, rows + 1))

    def labelled(self, companies: Ints, day: Any) -> Ints:
        """The row of `closes.labels` that holds for each company's latest close by `day`; -1 if none."""
        return self._labels.latest(companies, day)

    def tickers(self, companies: Ints, day: Any) -> Ints:
        """The code, in `ticker`, of the one that each company last traded under; -1 if none."""
        return pick(self.ticker.codes, self.labelled(companies, day), -1)


@njit(cache=True, nogil=True)
def _mark(traded: Bools, day: Ints, first: Ints, stop: Ints) -> None:
    for i in range(len(first)):
        for row in range(first[i], stop[i]):
            traded[day[row] - DAWN] = True


@njit(cache=True, nogil=True)
def _median_gaps(day: Ints, first: Ints, rows: Ints) -> Ints:
    """The lower median, so that one halt does not make daily closes look sparse."""
    medians = np.ones(len(rows), np.int64)
    for i, last in enumerate(rows):
        start, median = max(first[i], last - SPACING_GAPS), NEVER
        for row in range(start, last):
            gap, no_longer = day[row + 1] - day[row], 0
            for other in range(start, last):
                no_longer += day[other + 1] - day[other] <= gap
            if 2 * no_longer >= last - start:
                medians[i] = median = min(median, gap)
    return medians


@njit(cache=True, nogil=True)
def _mean_product(close: Floats, volume: Floats, first: Ints, stop: Ints) -> Floats:
    means = np.full(len(first), np.nan)
    for i in range(len(first)):
        total, days = 0.0, 0
        for row in range(first[i], stop[i]):
            if not np.isnan(volume[row]):
                total, days = total + close[row] * volume[row], days + 1
        if days:
            means[i] = total / days
    return means
