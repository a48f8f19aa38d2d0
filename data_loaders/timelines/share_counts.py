"""Clean filed share counts: find them where only EPS is filed, mend their scale, and drop placeholders."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from data_loaders.arrays import Floats, Ints, pick
from data_loaders.fields import REPORTED_EPS
from data_loaders.timelines.filed import Figures

COUNT_FIELDS = ("cover_shares", "shares", "average_shares")
"""In order of preference for the market cap."""

SMALLEST_EPS = 0.10
"""Below this, rounding to a cent makes net income / EPS too rough a count."""
GROSS_FACTOR = 30.0
"""Counts in one filing that differ by more than this are not the same thing, split or no split."""
SCALE_SLACK = 3.0
"""A count this near to a power of 1,000 times the others was filed in the wrong unit."""


@dataclass(frozen=True)
class Counts:
    """Each field's usable counts, and the rows of the facts table that were changed or set aside."""

    figures: dict[str, Figures]
    implied: Figures
    """Net income over reported EPS, each under the row of its EPS."""
    rescaled: Ints
    rejected: Ints


def clean_counts(filed: dict[str, Figures]) -> Counts:
    implied = _implied_counts(filed["net_income"], filed[REPORTED_EPS])
    positive = {name: filed[name].take(filed[name].value > 0) for name in COUNT_FIELDS}
    rejected = [filed[name].row[filed[name].value <= 0] for name in COUNT_FIELDS]
    filings, consensus = _consensus([implied, *positive.values()])

    figures, rescaled = {}, []
    for name, counts in (positive | {REPORTED_EPS: implied}).items():
        distance = np.log10(counts.value / consensus[np.searchsorted(filings, counts.filing())])
        thousands = np.round(distance / 3)
        wrong_unit = (thousands != 0) & (abs(distance - 3 * thousands) < np.log10(SCALE_SLACK))
        # Only the newest figure must agree: a young company's comparatives can truly be a sliver of it.
        placeholder = ~wrong_unit & (abs(distance) > np.log10(GROSS_FACTOR)) & _is_newest(counts)
        mended = replace(counts, value=np.where(wrong_unit, counts.value / 1000.0**thousands, counts.value))
        figures[name] = mended.take(~placeholder)
        rescaled.append(counts.row[wrong_unit])
        rejected.append(counts.row[placeholder])
    figures["average_shares"] = _with_implied(figures["average_shares"], figures.pop(REPORTED_EPS))
    return Counts(figures, implied, np.concatenate(rescaled), np.concatenate(rejected))


def _implied_counts(net_income: Figures, eps: Figures) -> Figures:
    """Net income over reported EPS, for each period where one filing gives both."""
    income = (
        _periods(net_income).assign(income=net_income.value).drop_duplicates(["closing", "opening", "known"])
    )
    matched = _periods(eps).merge(income, how="left", on=["closing", "opening", "known"])["income"].to_numpy()
    usable = (abs(eps.value) >= SMALLEST_EPS) & (matched * eps.value > 0)
    eps = eps.take(usable)
    return replace(eps, value=matched[usable] / eps.value)


def _periods(figures: Figures) -> pd.DataFrame:
    return pd.DataFrame({"closing": figures.closing, "opening": figures.opening, "known": figures.known})


def _with_implied(averages: Figures, implied: Figures) -> Figures:
    """Add the implied counts of periods that have had no filed average so far."""
    firsts = _periods(averages).groupby(["closing", "opening"], as_index=False).agg(first=("known", "min"))
    first = _periods(implied).merge(firsts, how="left", on=["closing", "opening"])["first"].to_numpy()
    return Figures.join(averages, implied.take(~(first <= implied.known))).in_order()


def _last_of_filing(figures: Figures) -> Ints:
    return np.flatnonzero(np.diff(figures.filing(), append=-1))


def _is_newest(figures: Figures) -> np.ndarray:
    last = _last_of_filing(figures)
    return figures.closing == np.repeat(figures.closing[last], np.diff(last, prepend=-1))


def _consensus(sources: list[Figures]) -> tuple[Ints, Floats]:
    """For each filing, the count that most of its sources are near. A tie goes to the earlier source."""
    filings = np.unique(np.concatenate([source.filing() for source in sources]))
    newest = np.full((len(filings), len(sources)), np.nan)
    for column, source in enumerate(sources):
        last = _last_of_filing(source)
        newest[np.searchsorted(filings, source.filing()[last]), column] = source.value[last]
    size = np.log(newest)
    support = (abs(size[:, :, None] - size[:, None, :]) < np.log(GROSS_FACTOR)).sum(axis=2)
    return filings, pick(newest.ravel(), np.arange(len(filings)) * len(sources) + support.argmax(axis=1))
