"""Filed figures as arrays in the order they became known, each tied to its period's boundaries."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Bools, Floats, Ints
from data_loaders.core.days import DAWN
from data_loaders.core.sorting import packed_key
from data_loaders.point_in_time.timelines.asof import Timeline, newest_so_far
from data_loaders.point_in_time.timelines.periods import Boundaries, find_boundaries
from data_loaders.point_in_time.timelines.rates import Currencies
from data_loaders.schema.fields import COVER_FIELDS, FACT_FIELDS

LONGEST_DAYS = 1023
"""Periods longer than this, and balances, sort as one, which keeps the sort's key short."""


@dataclass(frozen=True)
class FiledFigures:
    """Rows of the facts table, in order of company, day known, period end and (longest first) start."""

    row: Ints
    """In the facts table, which says where the figure came from."""
    company: Ints
    known: Ints
    end: Ints
    opening: Ints
    """The boundary before the period; -1 for a balance."""
    closing: Ints
    value: Floats
    currency: Ints

    def __len__(self) -> int:
        return len(self.row)

    def take(self, which: Ints | Bools) -> "FiledFigures":
        rows = np.flatnonzero(which) if which.dtype == bool else which
        return FiledFigures(*(getattr(self, column.name).take(rows) for column in fields(self)))

    def in_order(self) -> "FiledFigures":
        return self.take(np.lexsort((self.opening, self.end, self.known, self.company)))

    @staticmethod
    def join(*parts: "FiledFigures") -> "FiledFigures":
        return FiledFigures(
            *(np.concatenate([getattr(p, column.name) for p in parts]) for column in fields(FiledFigures))
        )

    def filing(self) -> Ints:
        """A number for each company and day known, which rises with them."""
        return (self.company.astype(np.int64) << 20) + (self.known - DAWN)


class Newest:
    """A field's figure for the latest period known."""

    def __init__(self, figures: FiledFigures, companies: int) -> None:
        self.figures = figures.take(newest_so_far(figures.company, figures.end))
        self._timeline = Timeline.of(self.figures.company, self.figures.known, companies)

    def entries(self, companies: Ints, day: int | Ints) -> Ints:
        return self._timeline.latest(companies, day)


def sort_facts(
    facts: pd.DataFrame, companies: int, currencies: Currencies
) -> tuple[Boundaries, dict[str, FiledFigures]]:
    """The boundaries of every company's periods, and each field's figures."""
    company, known, start, end = (facts[name].to_numpy() for name in ("company", "available", "start", "end"))
    labels = facts["field"].astype("category").cat
    field = pd.Index(FACT_FIELDS).get_indexer(labels.categories).astype(np.int8)[labels.codes]

    order = np.argsort(packed_key(company, known, end, np.maximum(start - end, -LONGEST_DAYS)))
    on_statements = ~np.isin(field, [FACT_FIELDS.index(name) for name in COVER_FIELDS])
    rows = order[on_statements.take(order)]
    opening, closing = np.full((2, len(order)), -1, np.int32)
    boundaries, opening[rows], closing[rows] = find_boundaries(
        company.take(rows), start.take(rows), end.take(rows), companies
    )
    value, currency = facts["value"].to_numpy(np.float64), currencies.numbers(facts["currency"])
    figures = FiledFigures(
        np.arange(len(order), dtype=np.int32), company, known, end, opening, closing, value, currency
    )

    # A flow over a few days starts and ends on one boundary, and can be part of no sum.
    field[on_statements & (opening >= closing)] = -1
    order = order.take(np.argsort(field.take(order), kind="stable"))
    bounds = np.searchsorted(field.take(order), np.arange(len(FACT_FIELDS) + 1, dtype=np.int8))
    return boundaries, {
        name: figures.take(order[bounds[i] : bounds[i + 1]]) for i, name in enumerate(FACT_FIELDS)
    }
