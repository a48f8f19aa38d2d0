"""From filed figures to the periods and versions that `Statements` reads on each date."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Bools, Floats, Ints, pick, placed
from data_loaders.core.days import DAWN, NEVER
from data_loaders.core.sorting import repeats
from data_loaders.point_in_time.timelines.asof import Timeline
from data_loaders.point_in_time.timelines.entities import successions
from data_loaders.point_in_time.timelines.filed import FiledFigures, Newest
from data_loaders.point_in_time.timelines.periods import Boundaries
from data_loaders.point_in_time.timelines.quarters import QUARTER, SHORTEST_DAYS, Derived, derive
from data_loaders.point_in_time.timelines.statements import MAIN_FIELDS, SHARE_FIELDS, Statements
from data_loaders.point_in_time.timelines.versions import SEVERAL, Versions
from data_loaders.runtime.threads import in_parallel
from data_loaders.schema.fields import BALANCE_FIELDS, FLOW_FIELDS

NEVER_NEGATIVE = ("capex", "interest_expense", "depreciation")
"""A negative result here shows that the figures subtracted did not measure the same thing."""
MAJOR_RECAST = {
    "revenue": 0.06,
    **dict.fromkeys(("gross_profit", "pretax_income", "net_income", "capex", "depreciation"), 0.1),
    "interest_expense": 0.12,
    **dict.fromkeys(("ebit", "operating_cash_flow"), 0.2),
    **dict.fromkeys(("income_tax", "average_shares"), 0.25),
}
"""With no sum on one basis, quarters are added as each was reported, unless a recast of this size lies
between them. Each limit leaves under 1% of large companies' figures unknown."""


def derive_field(
    field: str, filed: FiledFigures, boundary_day: Ints, entity: Ints, amount: Floats | None = None
) -> Derived:
    counts = field in SHARE_FIELDS
    currency = np.zeros_like(filed.currency) if counts else filed.currency
    columns = (filed.company, filed.opening, filed.closing, filed.known, filed.value, currency)
    return derive(
        *columns,
        boundary_day,
        averaged=counts,
        amount=amount,
        major=MAJOR_RECAST.get(field, np.inf),
        entity=entity,
    )


class FiledStatements(Statements):
    """A field's versions are worked out when first asked for, since most models read only some fields."""

    def __init__(self, boundaries: Boundaries, filed: dict[str, FiledFigures], assumed_zero: Bools) -> None:
        """`assumed_zero` has an entry for each row of the facts table."""
        self.filed, self._assumed_zero = filed, assumed_zero
        self._successions = successions(filed)
        companies = len(boundaries.offsets) - 1
        periods = {
            "company": np.repeat(np.arange(companies, dtype=np.int32), np.diff(boundaries.offsets)),
            "day": boundaries.day,
            **_first_known(boundaries.day, filed, "flows", FLOW_FIELDS),
            **_first_known(boundaries.day, filed, "balances", BALANCE_FIELDS),
        }
        super().__init__(pd.DataFrame(periods), _reporting_currencies(filed, companies), {}, companies)

    def entities(self, figures: FiledFigures) -> Ints:
        """A number for each figure, which changes when another business takes over its company's accounts."""
        return np.searchsorted(self._successions, figures.filing(), "right")

    def _derive(self, field: str) -> Versions:
        filed, day = self.filed[field], self.boundaries.day
        if field in BALANCE_FIELDS:
            period, known, currency = filed.closing, filed.known, filed.currency
            values, flags = filed.value[None], self._assumed_zero.take(filed.row).astype(np.int8)
        else:
            period, known, amounts, flags, currency = derive_field(field, filed, day, self.entities(filed))
            values = np.where(amounts.T < 0, np.nan, amounts.T) if field in NEVER_NEGATIVE else amounts.T
        timeline, place = Timeline.sorting(self.slots.take(period), known, len(day))
        sole = np.full(self.companies, -1, np.int16)
        sole[filed.company] = filed.currency
        sole[filed.company[sole[filed.company] != filed.currency]] = SEVERAL
        padded = np.full((len(values), len(place) + 1), np.nan)
        for measure, row in zip(values, padded, strict=True):
            row[place] = measure
        currency, flags = placed(currency.astype(np.int16), place), placed(flags.astype(np.int8), place)
        rows = placed(filed.row, place) if field in BALANCE_FIELDS else None
        return Versions(timeline, padded, currency, flags, sole, rows)

    def _derived(self, fields: list[str]) -> dict[str, Versions]:
        return dict(zip(fields, in_parallel(self._derive, fields), strict=True))

    def compact(self, fields: Iterable[str]) -> Statements:
        """With all that a Snapshot can ask of these fields, and nothing else."""
        none = Versions.none(len(self.period_table), self.companies)
        found = {
            name: self._derive(name).without_repeats() if len(self.filed[name]) else none for name in fields
        }
        return Statements(self.period_table, self.currency_table, found, self.companies)


def _first_known(
    day: Ints, filed: dict[str, FiledFigures], kind: str, fields: tuple[str, ...]
) -> dict[str, Ints]:
    main, lesser = np.full((2, len(day)), NEVER, np.int32)
    for name in fields:
        figures, known = filed[name], filed[name].known
        if name in FLOW_FIELDS:
            days = day.take(figures.closing) - day.take(figures.opening)
            known = np.where(days >= SHORTEST_DAYS[QUARTER], known, NEVER)
        np.minimum.at(main if name in MAIN_FIELDS else lesser, figures.closing, known)
    return {kind: np.minimum(main, lesser), f"main_{kind}": main}


def _reporting_currencies(filed: dict[str, FiledFigures], companies: int) -> pd.DataFrame:
    """That of each company's latest main figure, from each day on which it changes."""
    sources = [Newest(filed[name], companies) for name in MAIN_FIELDS]
    days = pd.concat(pd.DataFrame({"company": s.figures.company, "known": s.figures.known}) for s in sources)
    days = days.drop_duplicates().sort_values(["company", "known"], ignore_index=True)
    currency, newest = np.full(len(days), -1, np.int16), np.full(len(days), DAWN)
    for source in sources:
        entry = source.entries(days["company"].to_numpy(), days["known"].to_numpy())
        end, named = pick(source.figures.end, entry, DAWN), pick(source.figures.currency, entry, -1)
        currency, newest = np.where(end > newest, named, currency), np.maximum(end, newest)
    days = days.assign(currency=currency)
    return days[~repeats(days, ["company", "currency"])].reset_index(drop=True)
