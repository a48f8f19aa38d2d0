"""Filed figures as arrays in the order they became known, each tied to its period's boundaries."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from data_loaders.arrays import Bools, Floats, Ints
from data_loaders.days import DAWN
from data_loaders.fields import COVER_FIELDS, FACT_FIELDS
from data_loaders.ordering import packed_key
from data_loaders.timelines.periods import Boundaries, find_boundaries
from data_loaders.timelines.rates import Currencies

LONGEST_DAYS = 1023
"""Periods longer than this, and balances, sort as one, which keeps the sort's key short."""


@dataclass(frozen=True)
class Figures:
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

    def take(self, which: Ints | Bools) -> "Figures":
        return Figures(*(getattr(self, column.name)[which] for column in fields(self)))

    def in_order(self) -> "Figures":
        return self.take(np.lexsort((self.opening, self.end, self.known, self.company)))

    @staticmethod
    def join(*parts: "Figures") -> "Figures":
        return Figures(
            *(np.concatenate([getattr(p, column.name) for p in parts]) for column in fields(Figures))
        )

    def filing(self) -> Ints:
        """A number for each company and day known, which rises with them."""
        return (self.company.astype(np.int64) << 20) + (self.known - DAWN)


def sort_facts(
    facts: pd.DataFrame, companies: int, currencies: Currencies
) -> tuple[Boundaries, dict[str, Figures]]:
    """The boundaries of every company's periods, and each field's figures."""
    company, known, start, end = (facts[name].to_numpy() for name in ("company", "available", "start", "end"))
    labels = facts["field"].astype("category").cat
    field = pd.Index(FACT_FIELDS).get_indexer(labels.categories).astype(np.int8)[labels.codes]

    order = np.argsort(packed_key(company, known, end, np.maximum(start - end, -LONGEST_DAYS))).astype(
        np.int32
    )
    company, known, start, end, field = (column[order] for column in (company, known, start, end, field))
    on_statements = ~np.isin(field, [FACT_FIELDS.index(name) for name in COVER_FIELDS])
    opening, closing = np.full((2, len(order)), -1, np.int32)
    boundaries, opening[on_statements], closing[on_statements] = find_boundaries(
        company[on_statements], start[on_statements], end[on_statements], companies
    )
    value, currency = facts["value"].to_numpy(np.float64)[order], currencies.numbers(facts["currency"])[order]
    figures = Figures(order, company, known, end, opening, closing, value, currency)

    # A flow over a few days starts and ends on one boundary, and can be part of no sum.
    field[on_statements & (opening >= closing)] = -1
    by_field = np.argsort(field, kind="stable")
    bounds = np.searchsorted(field[by_field], np.arange(len(FACT_FIELDS) + 1))
    return boundaries, {
        name: figures.take(by_field[bounds[i] : bounds[i + 1]]) for i, name in enumerate(FACT_FIELDS)
    }
