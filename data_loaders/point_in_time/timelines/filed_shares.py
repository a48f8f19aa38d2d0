"""From filed share counts and public floats to the tables that `Shares` reads on each date."""

from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Floats, Ints, pick
from data_loaders.point_in_time.timelines.filed import FiledFigures, Newest
from data_loaders.point_in_time.timelines.prices import Factors, Prices
from data_loaders.point_in_time.timelines.rates import Currencies
from data_loaders.point_in_time.timelines.share_basis import rebase
from data_loaders.point_in_time.timelines.share_counts import COUNT_FIELDS, clean_counts

POTENTIAL_SHARES = ("dilutive_shares", "options")
"""Too erratic to be followed through a split by continuity, so taken on the basis of the day filed."""
ONE_CLASS = 1.15
"""An average cannot be this far above every count of the past year, unless those are of one class only."""
PEAK_DAYS, PEAK_COUNTS, LARGEST_BUYBACK = 400, 8, 1.6
FOREIGN_FORMS = ("20-F", "20-F/A", "6-K", "6-K/A", "F-1", "F-1/A")
NO_FILING, FILING, FOREIGN_FILING = 0, 1, 2
"""Where a count is from."""


def share_basis(prices: Prices, implied_splits: pd.DataFrame) -> Factors:
    """The splits that prices record, and those that only filings show."""
    recorded = prices.splits
    return Factors(
        np.concatenate([recorded.company, implied_splits["company"]]),
        np.concatenate([recorded.timeline.known, implied_splits["known"]]),
        np.concatenate([recorded.ratio, implied_splits["ratio"]]),
        len(prices.first_day),
    )


class FiledShares:
    def __init__(
        self, filed: dict[str, FiledFigures], prices: Prices, currencies: Currencies, facts: pd.DataFrame
    ) -> None:
        self._prices, self._currencies = prices, currencies
        forms, company = facts["form"], facts["company"].to_numpy()
        self._origin = forms.notna().to_numpy(np.int8) + forms.isin(FOREIGN_FORMS).to_numpy(np.int8)
        self._first_row = np.searchsorted(company, np.arange(len(prices.first_day), dtype=company.dtype))
        self.counts = clean_counts(filed)
        self.figures, implied_splits = _on_first_basis(self.counts.figures, prices)
        """Each field's counts, on the basis before any split."""
        self.basis = share_basis(prices, implied_splits)
        for name in POTENTIAL_SHARES:
            own = filed[name]
            self.figures[name] = replace(own, value=own.value / self.basis.on(own.company, own.known))

        sources = [Newest(self.figures[name], len(prices.first_day)) for name in COUNT_FIELDS]
        # An average outweighs other counts where EPS bears it out. Net income over EPS alone is rougher.
        averages = sources[-1].figures.row
        slack = np.where(np.isin(averages, self.counts.implied.row), ONE_CLASS**3, np.nan)
        shortfall = np.where(np.isin(averages, self.counts.confirmed), ONE_CLASS, slack)
        bounds = [*(_peaks(source.figures) for source in sources[:-1]), shortfall]
        self.tables = {
            name: self._counts(source.figures, bound)
            for name, source, bound in zip(COUNT_FIELDS, sources, bounds, strict=True)
        }
        """Each in order of `company` and `known`. An average over its `bound` may not exceed another's."""
        self.tables |= {"floats": self._floats(filed, sources), "implied_splits": implied_splits}

    def _counts(self, counts: FiledFigures, bound: Floats) -> pd.DataFrame:
        row = (counts.row - self._first_row[counts.company]).astype(np.int32)
        return _table(counts, value=counts.value, row=row, origin=self._origin[counts.row], bound=bound)

    def _floats(self, filed: dict[str, FiledFigures], sources: list[Newest]) -> pd.DataFrame:
        prices, currencies, companies = self._prices, self._currencies, len(self._first_row)
        floats = Newest(filed["public_float"].take(filed["public_float"].value > 0), companies).figures
        valued = valued_on(floats.end, floats.known)
        row = prices.current(floats.company, valued)
        quoted, reported = pick(prices.currency, row, -1), floats.currency
        rates = [
            currencies.known_rate(np.where(c < 0, currencies.home, c), valued) for c in (reported, quoted)
        ]
        value = floats.value * np.where(quoted == reported, 1.0, rates[0] / rates[1])
        value[pick(prices.adjusted, row, False)] = np.nan
        shares = value / pick(prices.close, row) / self.basis.on(floats.company, valued)
        assets = Newest(filed["total_assets"], companies)
        book = pick(assets.figures.value, assets.entries(floats.company, floats.known))
        then = [pick(source.figures.value, source.entries(floats.company, valued)) for source in sources]
        return _table(
            floats,
            shares=shares,
            to_assets=floats.value / np.where(book > 0, book, np.nan),
            to_cap_then=shares / np.fmin.reduce(then),
            in_filing=self._origin[floats.row] != NO_FILING,
        )


def valued_on(end: Ints, known: Ints) -> Ints:
    """A float dated after its own filing is a typo, and its day's price was not known."""
    return np.minimum(end, known)


def _table(figures: FiledFigures, **columns: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"company": figures.company, "known": figures.known, "end": figures.end, **columns})


def _peaks(counts: FiledFigures) -> Floats:
    """The largest of each count and those of the year before it."""
    peaks = counts.value.copy()
    for back in range(1, PEAK_COUNTS):
        recent = (counts.company[back:] == counts.company[:-back]) & (
            counts.end[back:] - counts.end[:-back] <= PEAK_DAYS
        )
        peaks[back:] = np.maximum(peaks[back:], counts.value[:-back] * recent)
    return np.minimum(peaks, counts.value * LARGEST_BUYBACK)


def _on_first_basis(
    counts: dict[str, FiledFigures], prices: Prices
) -> tuple[dict[str, FiledFigures], pd.DataFrame]:
    joined = FiledFigures.join(*counts.values())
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
    implied = {"company": rebased.implied_company, "known": rebased.implied_day}
    by_field = {name: results.take(source[rebased.row] == i).in_order() for i, name in enumerate(counts)}
    return by_field, pd.DataFrame(implied | {"ratio": rebased.implied_ratio})
