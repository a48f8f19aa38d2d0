"""The number of shares as known on a date, and whether the reported public float bears it out."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from data_loaders.arrays import Bools, Floats, Ints, pick
from data_loaders.days import DAWN, unexpired
from data_loaders.timelines.asof import Timeline, newest_so_far
from data_loaders.timelines.filed import Figures
from data_loaders.timelines.periods import SAME_PERIOD_DAYS
from data_loaders.timelines.prices import Factors, Prices
from data_loaders.timelines.rates import Currencies
from data_loaders.timelines.share_basis import rebase
from data_loaders.timelines.share_counts import COUNT_FIELDS, clean_counts

POTENTIAL_SHARES = ("dilutive_shares", "options")
"""Too erratic to be followed through a split by continuity, so taken on the basis of the day filed."""
STATEMENT_MONTHS = 18
FLOAT_MONTHS = 30
"""The float is dated mid-year and filed with the annual report, so it is old on arrival."""
FLOAT_ABOVE_CAP = 5.0
"""The float is a part of the cap. At this many times the cap, the count is of the wrong class or unit."""
FLOAT_OFF_SCALE = 100.0
"""This far apart either way, one of the two is in the wrong unit, and it is often the float."""
COVER_SHORTFALL = 4.0
"""A merger can multiply a count after the period ends, but nothing cuts it this far: a digit is missing."""
SHELL_SHARES = 100_000
SHELL_TURNOVER = 10.0
"""A shell formed for a merger or spin-off files a token count, and then trades many times it daily."""


class Newest:
    """A field's figure for the latest period known."""

    def __init__(self, figures: Figures, companies: int) -> None:
        self.figures = figures.take(newest_so_far(figures.company, figures.end))
        self._timeline = Timeline.of(self.figures.company, self.figures.known, companies)

    def entries(self, companies: Ints, day: int | Ints) -> Ints:
        return self._timeline.latest(companies, day)


@dataclass(frozen=True)
class ShareCount:
    count: Floats
    """On the share basis of the day asked for."""
    row: Ints
    """In the facts table; -1 where there is no count."""
    doubted: Bools
    """The count does not belong with the price, so neither does any per-share figure."""


class Shares:
    def __init__(
        self, filed: dict[str, Figures], prices: Prices, currencies: Currencies, in_filing: Bools
    ) -> None:
        """`in_filing` marks the rows of the facts table that were read from a filing."""
        self._prices, self._in_filing = prices, in_filing
        companies = len(prices.first_day)
        cleaned = clean_counts(filed)
        self.implied, self.rescaled, self.rejected = cleaned.implied, cleaned.rescaled, cleaned.rejected
        self.figures, self.implied_splits = _on_first_basis(cleaned.figures, prices)
        """Each field's counts, on the basis before any split."""
        recorded, implied = prices.splits, self.implied_splits
        self.basis = Factors(
            np.concatenate([recorded.company, implied["company"]]),
            np.concatenate([recorded.timeline.known, implied["day"]]),
            np.concatenate([recorded.ratio, implied["ratio"]]),
            companies,
        )
        for name in POTENTIAL_SHARES:
            counts = filed[name]
            self.figures[name] = replace(
                counts, value=counts.value / self.basis.on(counts.company, counts.known)
            )
        self._sources = [Newest(self.figures[name], companies) for name in COUNT_FIELDS]

        self._floats = Newest(filed["public_float"].take(filed["public_float"].value > 0), companies)
        floats = self._floats.figures
        # A float dated after its own filing is a typo, and its day's price was not known.
        valued = np.minimum(floats.end, floats.known)
        row = prices.current(floats.company, valued)
        quoted, reported = pick(prices.currency, row, -1), floats.currency
        rates = [
            currencies.known_rate(np.where(c < 0, currencies.home, c), valued) for c in (reported, quoted)
        ]
        value = floats.value * np.where(quoted == reported, 1.0, rates[0] / rates[1])
        value[pick(prices.adjusted, row, False)] = np.nan
        self._float_shares = value / pick(prices.close, row) / self.basis.on(floats.company, valued)
        assets = Newest(filed["total_assets"], companies)
        book = pick(assets.figures.value, assets.entries(floats.company, floats.known))
        self._float_to_assets = floats.value / np.where(book > 0, book, np.nan)

    def on(self, companies: Ints, day: int | Ints) -> ShareCount:
        entries = [(source.figures, source.entries(companies, day)) for source in self._sources]
        end = np.stack([pick(figures.end, entry, DAWN) for figures, entry in entries])
        # A cover page is current if it is no older than the latest statements' own counts.
        current = (end >= end[1:].max(axis=0) - SAME_PERIOD_DAYS) & unexpired(end, day, STATEMENT_MONTHS)
        cover, *stated = (pick(figures.value, entry) for figures, entry in entries)
        current[0] &= ~(cover * COVER_SHORTFALL < np.fmin(*np.where(current[1:], stated, np.nan)))
        count, row = np.full(len(companies), np.nan), np.full(len(companies), -1)
        for (figures, entry), usable in reversed(list(zip(entries, current, strict=True))):
            count = np.where(usable, pick(figures.value, entry), count)
            row = np.where(usable, pick(figures.row, entry, -1), row)
        doubted = self._contradicted(companies, day, count) | self._prices.is_adjusted(companies, day)
        count = count * self.basis.on(companies, day)
        token = np.flatnonzero((count <= SHELL_SHARES) & pick(self._in_filing, row, False))
        if len(token):
            days = np.broadcast_to(day, companies.shape)
            doubted[token] |= self._outtraded(companies[token], days[token], count[token])
        return ShareCount(np.where(doubted, np.nan, count), row, doubted)

    def _outtraded(self, companies: Ints, day: Ints, count: Floats) -> Bools:
        row = self._prices.current(companies, day)
        cap = count * pick(self._prices.close, row)
        return self._prices.value_traded(companies, row, day) > SHELL_TURNOVER * cap

    def _contradicted(self, companies: Ints, day: int | Ints, count: Floats) -> Bools:
        entry = self._floats.entries(companies, day)
        entry[~unexpired(pick(self._floats.figures.end, entry, DAWN), day, FLOAT_MONTHS)] = -1
        float_to_cap = pick(self._float_shares, entry) / count
        off_scale = abs(np.log(float_to_cap)) > np.log(FLOAT_OFF_SCALE)
        # Of two figures orders of magnitude apart, believe the one that is nearer to the company's assets.
        float_to_assets = pick(self._float_to_assets, entry)
        cap_is_nearer = abs(np.log(float_to_assets / float_to_cap)) < abs(np.log(float_to_assets))
        return np.where(off_scale, ~cap_is_nearer, float_to_cap > FLOAT_ABOVE_CAP)


def _on_first_basis(counts: dict[str, Figures], prices: Prices) -> tuple[dict[str, Figures], pd.DataFrame]:
    joined = Figures.join(*counts.values())
    source = np.repeat(np.arange(len(counts)), [len(figures) for figures in counts.values()])
    order = np.lexsort((-source, joined.opening, joined.end, joined.known, joined.company))
    joined, source = joined.take(order), source[order]

    figure = pd.DataFrame(
        {"opening": joined.opening, "closing": joined.closing, "row": np.arange(len(joined))}
    )
    previous = figure.groupby(["closing", "opening"])["row"].shift(fill_value=-1).to_numpy()
    splits = prices.splits
    rebased = rebase(
        joined.company,
        joined.known,
        joined.end,
        joined.value,
        np.where(joined.closing < 0, -1, previous),
        joined.opening >= 0,
        splits.timeline.offsets,
        splits.timeline.known,
        splits.ratio,
        prices.first_day,
    )
    results = joined.take(rebased.row)
    results = replace(results, known=rebased.known, value=results.value / rebased.divisor)
    implied = {"company": rebased.implied_company, "day": rebased.implied_day, "ratio": rebased.implied_ratio}
    by_field = {name: results.take(source[rebased.row] == i).in_order() for i, name in enumerate(counts)}
    return by_field, pd.DataFrame(implied)
