"""Clean filed share counts: find them where only EPS is filed, mend their scale, and drop placeholders."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Floats, Ints
from data_loaders.point_in_time.timelines.filed import FiledFigures
from data_loaders.schema.fields import REPORTED_EPS

COUNT_FIELDS = ("cover_shares", "shares", "average_shares")
"""In order of preference for the market cap."""

SMALLEST_EPS = 0.10
"""Below this, rounding to a cent makes net income / EPS too rough a count."""
GROSS_FACTOR = 30.0
"""Counts in one filing that differ by more than this are not the same thing, split or no split."""
AGREEMENT = 1.25
"""Counts this near to each other are of the same shares, on different days."""
CONFIRMATION = 1.05
_PERIOD = ["closing", "opening", "known"]


@dataclass(frozen=True)
class Counts:
    """Each field's usable counts, and the facts table's rows that were confirmed, changed or set aside."""

    figures: dict[str, FiledFigures]
    implied: FiledFigures
    """Net income over reported EPS, each under the row of its EPS."""
    confirmed: Ints
    rescaled: Ints
    rejected: Ints


def clean_counts(filed: dict[str, FiledFigures]) -> Counts:
    implied = _implied_counts(filed["net_income"], filed[REPORTED_EPS])
    sources = {REPORTED_EPS: implied} | {
        name: filed[name].take(filed[name].value > 0) for name in COUNT_FIELDS
    }
    rejected = [filed[name].row[filed[name].value <= 0] for name in COUNT_FIELDS]
    filings, newest, consensus = _consensus(list(sources.values()))

    figures, confirmed, rescaled = {}, [], []
    for column, (name, counts) in enumerate(sources.items()):
        filing = np.searchsorted(filings, counts.filing())
        distance, of_newest = (
            np.log10(x / consensus[filing]) for x in (counts.value, newest[filing, column])
        )
        thousands = np.round(distance / 3)
        # A token count is near a power of 1,000 off by chance, so only a close match shows a wrong unit.
        residue = np.fmin(abs(distance - 3 * thousands), abs(of_newest - 3 * thousands))
        wrong_unit = (thousands != 0) & (
            residue < np.log10(AGREEMENT if name == "average_shares" else CONFIRMATION)
        )
        # A young company's comparatives can truly be a sliver of its newest figure.
        gross = np.log10(GROSS_FACTOR)
        placeholder = ~wrong_unit & ((distance > gross) | ((distance < -gross) & (abs(of_newest) > gross)))
        mended = replace(counts, value=np.where(wrong_unit, counts.value / 1000.0**thousands, counts.value))
        figures[name] = mended.take(~placeholder)
        others = np.delete(newest, column, axis=1)[filing]
        if name == "average_shares":
            others = np.column_stack([others, _matching(counts, implied, _PERIOD)])
        confirmed.append(
            counts.row[(abs(np.log(others / counts.value[:, None])) < np.log(CONFIRMATION)).any(axis=1)]
        )
        rescaled.append(counts.row[wrong_unit])
        rejected.append(counts.row[placeholder])
    figures["average_shares"] = _with_implied(figures["average_shares"], figures.pop(REPORTED_EPS))
    return Counts(figures, implied, *map(np.concatenate, (confirmed, rescaled, rejected)))


def _implied_counts(net_income: FiledFigures, eps: FiledFigures) -> FiledFigures:
    """Net income over reported EPS, for each period where one filing gives both."""
    matched = _matching(eps, net_income, _PERIOD)
    usable = (abs(eps.value) >= SMALLEST_EPS) & (matched * eps.value > 0)
    eps = eps.take(usable)
    return replace(eps, value=matched[usable] / eps.value)


def _periods(figures: FiledFigures) -> pd.DataFrame:
    return pd.DataFrame({"closing": figures.closing, "opening": figures.opening, "known": figures.known})


def _matching(figures: FiledFigures, others: FiledFigures, key: list[str]) -> Floats:
    """For each figure, the value of the first of the others with the same key."""
    if not len(figures) or not len(others):
        return np.full(len(figures), np.nan)
    values = _periods(others).assign(value=others.value).drop_duplicates(key)
    return np.asarray(_periods(figures).merge(values, how="left", on=key)["value"])


def _with_implied(averages: FiledFigures, implied: FiledFigures) -> FiledFigures:
    """Add the implied counts of periods that have had no filed average so far."""
    if not len(implied):
        return averages.in_order()
    firsts = _periods(averages).groupby(["closing", "opening"], as_index=False).agg(first=("known", "min"))
    first = _periods(implied).merge(firsts, how="left", on=["closing", "opening"])["first"].to_numpy()
    # A note's quarter is newer than the same filing's average for the year, but can be far rougher.
    beside = _matching(implied, averages, ["closing", "known"])
    rough = abs(np.log(implied.value / beside)) > np.log(AGREEMENT)
    return FiledFigures.join(averages, implied.take(~(first <= implied.known) & ~rough)).in_order()


def _last_of_filing(figures: FiledFigures) -> Ints:
    return np.flatnonzero(np.diff(figures.filing(), append=-1))


def _consensus(sources: list[FiledFigures]) -> tuple[Ints, Floats, Floats]:
    """The filings, each source's newest count in each, and the count that most of those agree with.

    A tie goes to the count that the filing before bears out, and then to the earlier source.
    """
    filings = np.unique(np.concatenate([source.filing() for source in sources]))
    newest, company = np.full((len(filings), len(sources)), np.nan), np.zeros(len(filings), np.int64)
    for column, source in enumerate(sources):
        last = _last_of_filing(source)
        place = np.searchsorted(filings, source.filing()[last])
        newest[place, column], company[place] = source.value[last], source.company[last]
    size, rows = np.log(newest), np.arange(len(filings))
    apart = abs(size[:, :, None] - size[:, None, :])
    support = ((apart < np.log(AGREEMENT)) + 0.1 * (apart < np.log(GROSS_FACTOR))).sum(axis=2)
    before = np.where(
        np.diff(company, prepend=-1) == 0, np.roll(size[rows, support.argmax(axis=1)], 1), np.nan
    )
    support += 0.5 * (abs(size - before[:, None]) < np.log(AGREEMENT))
    return filings, newest, newest[rows, support.argmax(axis=1)]
