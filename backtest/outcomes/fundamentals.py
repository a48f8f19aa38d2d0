"""Dividend cuts, losses and growth, as they were known after the year and never after the study's end."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from backtest.outcomes.year_ahead import Measured, YearAhead
from data_loaders.core.arrays import Floats, Ints, pick
from data_loaders.core.days import DAWN, YEAR, add_months
from data_loaders.point_in_time.timelines.statements import Periods

if TYPE_CHECKING:
    from data_loaders.point_in_time.market import Market

GROWTH_FIELDS = ("net_income", "revenue")
READ_AFTER_MONTHS = 15
"""A quarter's grace, since a report may come later than it did the year before."""
SAME_PERIOD_DAYS = 20
"""Fiscal years of 52 or 53 weeks end on different days."""
DEPTH = 9
"""Quarters read: the wanted period may be up to four back by then, and is compared with four before it."""
CUT = 0.10
ROUNDING = 1e-6
LATE_DAYS = 21
"""One payment that is absent makes a dividend lapse until the next, which may be this late."""
STILL_PAYING = 0.5
MOST_STOPPING, FEWEST_STOPPING = 0.15, 3
"""More payers than this stopping in one year, with no statement to confirm it, looks like a gap in a file."""


def symmetric_growth(new: Floats, old: Floats) -> Floats:
    """The change over the mean of both sizes: from -2 to 2 on any base, and NaN if both are zero."""
    size = (np.abs(new) + np.abs(old)) / 2
    return (new - old) / np.where(size > 0, size, np.nan)


def fundamental_outcomes(year: YearAhead, market: "Market") -> Iterator[Measured]:
    companies = market.listing.labels.ids.get_indexer(year.companies)
    read_on = np.minimum(add_months(year.days, READ_AFTER_MONTHS), year.calendar[-1])
    yield _dividend_cuts(year, market, companies, read_on)
    yield from _results(year, market, companies, read_on)


def _results(year: YearAhead, market: "Market", companies: Ints, read_on: Ints) -> Iterator[Measured]:
    """The four quarters that follow the latest known on the date, so that no period is counted twice."""
    statements = market.listing.statements
    past, coming = np.full((2, 3, *year.scored.shape), np.nan, np.float32)
    for date in range(len(year.days) if len(market.filings) else 0):
        own = np.flatnonzero(year.scored[date])
        known = statements.periods(companies[own], int(year.days[date]), 5)
        past[:, date, own] = _figures(market, known, np.zeros(len(own), np.intp))
        later = statements.periods(companies[own], int(read_on[date]), DEPTH)
        due = pick(statements.boundaries.day, known.flows[:, :1], DAWN) + YEAR
        found = np.abs(pick(statements.boundaries.day, later.flows[:, :-4], DAWN) - due) <= SAME_PERIOD_DAYS
        figures = _figures(market, later, found.argmax(axis=1))
        coming[:, date, own] = np.where(found.any(axis=1), figures, np.nan)

    absent = "no company has statements of {} both before and after a year"
    presumed = year.failed & np.isnan(coming[0]) & ~np.isnan(past[0])
    yield year.measured(
        "loss",
        np.where(presumed, 1.0, coming[0]) if np.isfinite(coming[0]).any() else coming[0],
        "a present loss",
        past[0],
        event=True,
        if_none=absent.format("net income"),
    )
    for row, name, figure in ((1, "earnings", "net income"), (2, "revenue", "revenue")):
        forecast = f"past {name} growth"
        yield year.measured(f"{name}_growth", coming[row], forecast, past[row], if_none=absent.format(figure))


def _figures(market: "Market", periods: Periods, back: Ints) -> Floats:
    """Of each company's four quarters that end `back` quarters ago: a loss, then each field's growth."""
    statements, rows = market.listing.statements, np.arange(len(back))[:, None]
    slots = periods.flow_slots[rows, back[:, None] + np.array([0, 4])]
    found = []
    for field in GROWTH_FIELDS:
        versions = statements.versions(field)
        entries = versions.timeline.latest(slots, periods.day)
        new, old = statements.values(field, entries, "ttm").T
        now, then = pick(versions.currency, entries, -1).T
        if (changed := (now != then) & (now >= 0) & (then >= 0)).any():
            old[changed] *= market.listing.currencies.conversions(periods.day)[then[changed], now[changed]]
        if field == "net_income":
            found.append(np.where(np.isnan(new), np.nan, new < 0))
        found.append(symmetric_growth(new, old))
    return np.array(found)


def _dividend_cuts(year: YearAhead, market: "Market", companies: Ints, read_on: Ints) -> Measured:
    """By the regular annual dividend, which allows for splits, specials and changes of cadence."""
    prices = market.listing.prices
    cut, dividend_yield, lowered = np.full((3, *year.scored.shape), np.nan, np.float32)
    payer = np.zeros(year.scored.shape, bool)
    ends = np.minimum(add_months(year.days, 12), year.calendar[-1])
    for date, (day, end) in enumerate(zip(year.days.tolist(), ends.tolist(), strict=True)):
        own = np.flatnonzero(year.scored[date])
        annual = prices.annual_dividend(companies[own], day, years=1)
        pays = annual[:, 0] > 0
        if not pays.any():
            continue
        own, (now, before) = own[pays], annual[pays].T
        payers = companies[own]
        payer[date, own] = True
        dividend_yield[date, own] = now / pick(prices.close, prices.timeline.latest(payers, day))
        lowered[date, own] = np.where(np.isnan(before), np.nan, now < (1 - ROUNDING) * before)

        kept = _share_kept(market, payers, day, end, now)
        kept[year.vanished[date, own] | ~year.followed[date, own]] = np.nan
        if len(stopped := np.flatnonzero(kept == 0)):
            kept[stopped] = _share_kept(market, payers[stopped], day, end - LATE_DAYS, now[stopped])
        if len(stopped := np.flatnonzero(kept == 0)):
            paid = _share_still_paid(market, payers[stopped], day, int(read_on[date]))
            silent = prices.annual_dividend(payers[stopped], int(read_on[date]), years=0)[:, 0] == 0
            kept[stopped[silent & (paid >= STILL_PAYING)]] = np.nan
            if (silent & ~(paid < STILL_PAYING)).sum() >= max(MOST_STOPPING * len(own), FEWEST_STOPPING):
                continue
        fell = np.where(np.isnan(kept), np.nan, kept < 1 - CUT - ROUNDING)
        cut[date, own] = np.where(year.failed[date, own], 1.0, fell)
    return year.measured(
        "dividend_cut",
        cut,
        "the yield and a past cut",
        dividend_yield,
        lowered,
        event=True,
        eligible=payer,
        if_none="no payer's dividends are known a year later"
        if payer.any()
        else "the prices show no company with a regular dividend",
    )


def _share_kept(market: "Market", payers: Ints, day: int, later: int, annual: Floats) -> Floats:
    """The annual dividend on a later day over `annual`, which is on the share basis of `day`."""
    prices = market.listing.prices
    rebased = prices.dividend_basis.on(payers, later) / prices.dividend_basis.on(payers, day)
    return prices.annual_dividend(payers, later, years=0)[:, 0] * rebased / annual


def _share_still_paid(market: "Market", payers: Ints, day: int, later: int) -> Floats:
    """The yearly rate of dividends in the latest cash-flow statement, over that known on `day`.

    NaN unless that statement is a year newer, less a quarter.
    """
    statements, field = market.listing.statements, "dividends_paid"
    periods = [statements.periods(payers, when, 1) for when in (day, later)]
    then, now = (statements.entries(field, each, 1)[:, 0] for each in periods)
    first, last = (pick(statements.boundaries.day, each.flows[:, 0], DAWN) for each in periods)
    before, rate = statements.values(field, then, "ttm"), 4 * statements.values(field, now, "quarter")
    newer = last - first >= 0.75 * YEAR - SAME_PERIOD_DAYS
    return np.where(newer, rate, np.nan) / np.where(before > 0, before, np.nan)
