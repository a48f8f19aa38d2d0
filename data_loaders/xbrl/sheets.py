"""Facts laid out for formulas: a row for each period of each filing, and a column for each concept."""

import numpy as np
import pandas as pd

from data_loaders.arrays import Bools, Floats, Ints
from data_loaders.days import DAWN
from data_loaders.xbrl.filings import (
    INTERIM_FORMS,
    SHORTEST_TRANSITION_DAYS,
    TRANSITION_FORMS,
    YEAR_DAYS,
    Filings,
    is_reporting_length,
)

COVER_SLACK_DAYS = 7
"""A cover page dated this little after its filing was prepared for a later day, not mistyped."""
OLDEST_COVER_DAYS = 730


class Sheet:
    """Rows are in the order of `filings.table`. Columns are sparse until asked for."""

    def __init__(self, filings: Filings, facts: pd.DataFrame) -> None:
        self.filings = filings
        periods = facts.groupby(["filing", "end", "start"])
        row = periods.ngroup().to_numpy()
        sizes = periods.size() - periods["detail"].sum()
        real = sizes.to_numpy() > 0  # a period with details alone is a note's
        facts, row, sizes = facts[real[row]], (np.cumsum(real) - 1)[row[real[row]]], sizes[real]
        self.filing, self.end, self.start = (sizes.index.get_level_values(i).to_numpy() for i in range(3))
        self.fact_count: Ints = sizes.to_numpy()
        self.size = len(sizes)
        self.cik, self.filed, self.report_end = (
            filings.table[column].to_numpy()[self.filing] for column in ("cik", "filed", "report_end")
        )
        self.currency: Ints = filings.table["currency"].array.codes[self.filing]

        concept = facts["concept"].array
        order = np.argsort(concept.codes, kind="stable")
        bounds = np.searchsorted(concept.codes[order], np.arange(len(concept.categories) + 1))
        self._spans = {name: slice(*bounds[i : i + 2]) for i, name in enumerate(concept.categories)}
        self._rows, self._values = row[order], facts["value"].to_numpy()[order]

        money = facts["currency"].array.codes
        self.currency[row[money >= 0]] = money[money >= 0]  # a public float is in its own currency
        self.main = self._main_rows()
        """For each row, the row of its filing's own period (the year to date), or -1."""
        self.is_main: Bools = self.main == np.arange(self.size)

    def column(self, concept: str) -> Floats:
        values = np.full(self.size, np.nan)
        span = self._spans.get(concept, slice(0))
        # A fact filed twice with two values must not depend on the order of the rows.
        np.fmax.at(values, self._rows[span], self._values[span])
        return values

    def _main_rows(self) -> Ints:
        current = np.flatnonzero(self.end == self.report_end)
        fullest_last = current[np.lexsort((-self.start[current], self.fact_count[current]))]
        main = pd.Series(fullest_last).groupby(self.filing[fullest_last]).last()
        return np.asarray(main.reindex(self.filing, fill_value=-1), dtype=np.int64)


def flow_sheet(filings: Filings) -> Sheet:
    """Quarters, years to date, years and transition periods, up to each filing's report date."""
    facts = filings.facts
    filing, start, end = (facts[column].to_numpy() for column in ("filing", "start", "end"))
    report_end = filings.table["report_end"].to_numpy()[filing]
    days = end - start + 1
    transition = filings.has_form(TRANSITION_FORMS)[filing] & (end == report_end)
    reporting = is_reporting_length(days) | (
        transition & (days >= SHORTEST_TRANSITION_DAYS) & (days < YEAR_DAYS)
    )
    # Some quarterly reports add "twelve months ended" columns, which are not fiscal years.
    rolling = filings.has_form(INTERIM_FORMS)[filing] & (days >= YEAR_DAYS)
    return Sheet(filings, facts[(start != DAWN) & (end <= report_end) & reporting & ~rolling])


def balance_sheet(filings: Filings) -> Sheet:
    facts = filings.facts
    report_end = filings.table["report_end"].to_numpy()[facts["filing"].to_numpy()]
    return Sheet(filings, facts[(facts["start"] == DAWN) & (facts["end"] <= report_end)])


def cover_sheet(filings: Filings, concepts: frozenset[str]) -> Sheet:
    facts = filings.facts[filings.facts["concept"].isin(concepts)]
    filed = filings.table["filed"].to_numpy()[facts["filing"].to_numpy()]
    age = filed - facts["end"].to_numpy()
    facts = facts.assign(start=np.int32(DAWN), end=np.minimum(facts["end"], filed))
    return Sheet(filings, facts[(age >= -COVER_SLACK_DAYS) & (age <= OLDEST_COVER_DAYS)])
