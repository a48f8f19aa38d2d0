"""Whether each company's latest filed figures were confirmed by an identity, or contradicted by one."""

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints, pick
from data_loaders.core.days import DAWN
from data_loaders.point_in_time.timelines.accounts import FiledAccounts
from data_loaders.point_in_time.timelines.filed import FiledFigures, Newest
from data_loaders.point_in_time.timelines.periods import SAME_PERIOD_DAYS
from data_loaders.point_in_time.timelines.statements import Periods
from data_loaders.schema.fields import FLOW_FIELDS

STANDINGS = CONFIRMED, UNCONFIRMED, CONTRADICTED = "confirmed", "unconfirmed", "contradicted"
MIXED = "its parts lie on both sides of a recast"
"""Such a sum is unconfirmed, whatever holds for each part."""


class Standings:
    """Of one field, among figures that were read from filings."""

    def __init__(self, accounts: FiledAccounts, contradicted: pd.DataFrame, field: str) -> None:
        self._statements = statements = accounts.statements
        self._field, companies = field, statements.companies
        self._standing = Newest(statements.filed[field], companies)
        self._refused = Newest(_figures(contradicted, field), companies)
        rows = accounts.facts[["accession", "evidence"]].take(self._standing.figures.row).notna()
        self._codes = np.where(rows["accession"], np.where(rows["evidence"], 0, 1), -1)

    def on(self, companies: Ints, periods: Periods) -> tuple[Ints, Ints]:
        """For the latest period: a place in STANDINGS, and a row of `Records.contradicted`; -1 for none."""
        latest = (periods.flows if self._field in FLOW_FIELDS else periods.balances)[:, 0]
        end = pick(self._statements.boundaries.day, latest, DAWN)

        def current(source: Newest) -> Ints:
            entry = source.entries(companies, periods.day)
            in_time = pick(source.figures.end, entry, DAWN) >= end - SAME_PERIOD_DAYS
            return np.where(in_time & (latest >= 0), entry, -1)

        standing = current(self._standing)
        refused = np.where(standing < 0, pick(self._refused.figures.row, current(self._refused), -1), -1)
        codes = pick(self._codes, standing, -1)
        if self._field in FLOW_FIELDS:
            codes[(codes == 0) & self._statements.spans_recast(self._field, periods, "ttm")] = 1
        return np.where(refused >= 0, 2, codes), refused


def _figures(contradicted: pd.DataFrame, field: str) -> FiledFigures:
    rows = np.flatnonzero(contradicted["field"] == field)
    company, known, end, value = (
        contradicted[name].to_numpy()[rows] for name in ("company", "available", "end", "value")
    )
    none = np.full(len(rows), -1)
    return FiledFigures(rows, company, known, end, none, none, value, none).in_order()
