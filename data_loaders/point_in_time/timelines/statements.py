"""Statement figures by company and fiscal quarter, as known on a date."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Bools, Dates, Floats, Ints, pick
from data_loaders.core.days import DAWN, NEVER, add_months, to_dates
from data_loaders.point_in_time.timelines.asof import Dated, known_by, rows_until
from data_loaders.point_in_time.timelines.filed_shares import POTENTIAL_SHARES
from data_loaders.point_in_time.timelines.joining import joined_table, offsets_of
from data_loaders.point_in_time.timelines.periods import Boundaries, Reported
from data_loaders.point_in_time.timelines.quarters import MEASURES
from data_loaders.point_in_time.timelines.shares import STATEMENT_MONTHS
from data_loaders.point_in_time.timelines.versions import Versions, slots_of
from data_loaders.runtime.threads import in_parallel
from data_loaders.schema.fields import FLOW_FIELDS

SHARE_FIELDS = ("average_shares", "shares", *POTENTIAL_SHARES)
MAIN_FIELDS = ("net_income", "revenue", "operating_cash_flow", "total_assets", "equity")
"""A period with one of these has statements. Lesser figures are sometimes dated between statements."""
CARRIED_FIELDS = (
    *("goodwill", "intangibles", "operating_leases", "preferred_equity", "net_deferred_tax"),
    *("pension_funded_status", "net_deferred_compensation", "unconsolidated_investments"),
    *("loss_carryforwards", "options", "options_exercise_value"),
)
CARRIED_QUARTERS = 3
"""Many filers give these once a year. Models take a gap in them as nothing, so the year's figure fills it."""

_FIRST_KNOWN = ("flows", "main_flows", "balances", "main_balances")
_WORKED_OUT = ("boundaries", "slots", "_flows", "_balances", "_currencies")


@dataclass(frozen=True)
class Periods:
    """Company x quarters back: the boundaries on which flows and balance sheets end, as known on `day`."""

    day: int
    find_flows: Callable[[], Ints]
    find_balances: Callable[[], Ints]
    slot: Ints

    @cached_property
    def flows(self) -> Ints:
        return self.find_flows()

    @cached_property
    def balances(self) -> Ints:
        return self.find_balances()

    @cached_property
    def flow_slots(self) -> Ints:
        return self.slot.take(self.flows)

    @cached_property
    def balance_slots(self) -> Ints:
        return self.slot.take(self.balances)


class Statements:
    def __init__(
        self, periods: pd.DataFrame, currencies: pd.DataFrame, versions: dict[str, Versions], companies: int
    ) -> None:
        """`periods` has each boundary's `company` and `day`, and when each of `_FIRST_KNOWN` ended on it."""
        self.period_table, self.currency_table, self.companies = periods, currencies, companies
        self._versions, self._last_day = versions, NEVER
        self._source: Callable[[list[str]], Statements] | None = None

    @cached_property
    def boundaries(self) -> Boundaries:
        counts = np.bincount(self.period_table["company"].to_numpy(), minlength=self.companies)
        return Boundaries(offsets_of(counts), self.period_table["day"].to_numpy())

    @cached_property
    def slots(self) -> Ints:
        return slots_of(self.period_table["day"].to_numpy())

    @cached_property
    def _flows(self) -> Reported:
        return Reported(self.boundaries, *(self.period_table[name].to_numpy() for name in _FIRST_KNOWN[:2]))

    @cached_property
    def _balances(self) -> Reported:
        return Reported(self.boundaries, *(self.period_table[name].to_numpy() for name in _FIRST_KNOWN[2:]))

    @cached_property
    def _currencies(self) -> Dated:
        return Dated(self.currency_table, self.companies)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _WORKED_OUT}

    @classmethod
    def joined(cls, parts: Sequence[tuple["Statements", Ints]], companies: int) -> "Statements":
        """No company may be in two parts."""
        periods = joined_table(
            [
                (part.period_table.assign(part=at, slot=part.slots[:-1]), numbers)
                for at, (part, numbers) in enumerate(parts)
            ]
        )
        source, slot = (periods.pop(name).to_numpy() for name in ("part", "slot"))
        slots, moved = slots_of(periods["day"].to_numpy())[:-1], []
        for at, (part, _) in enumerate(parts):
            moved.append(np.full(len(part.period_table), -1))
            moved[-1][slot[source == at]] = slots[source == at]

        none = Versions.none(len(slots), companies)

        def join(field: str) -> Versions:
            having = [
                (part._versions[field], own, numbers)
                for (part, numbers), own in zip(parts, moved, strict=True)
                if len(part._versions[field].flags)
            ]
            return Versions.joined(having, len(slots), companies) if having else none

        fields = sorted(frozenset.intersection(*(part.fields for part, _ in parts)))
        currencies = joined_table([(part.currency_table, numbers) for part, numbers in parts])
        return cls(periods, currencies, dict(zip(fields, in_parallel(join, fields), strict=True)), companies)

    def until(self, day: int) -> Self:
        day, known = min(day, self._last_day), {name: self.period_table[name] for name in _FIRST_KNOWN}
        cut = self._knowing({name: days.where(known_by(days, day), NEVER) for name, days in known.items()})
        cut.currency_table, cut._last_day = rows_until(self.currency_table, "known", day), day
        return cut

    def without(self, company: int) -> Self:
        table = self.period_table
        return self._knowing(
            {name: table[name].mask(table["company"] == company, NEVER) for name in _FIRST_KNOWN}
        )

    def _knowing(self, first_known: dict[str, pd.Series]) -> Self:
        changed = copy(self)
        changed.period_table = self.period_table.assign(**first_known)
        return changed

    @property
    def fields(self) -> frozenset[str]:
        """Those whose versions are at hand."""
        return frozenset(self._versions)

    def deriving(self, source: Callable[[list[str]], "Statements"]) -> Self:
        """`source` gives these statements again with other fields, when one is first asked for."""
        changed = copy(self)
        changed._versions, changed._source = dict(self._versions), source
        return changed

    def versions(self, field: str) -> Versions:
        if field not in self._versions:
            self.prepare([field])
        return self._versions[field]

    def prepare(self, fields: Iterable[str]) -> None:
        """Work out several fields' versions at once, since most models read only some."""
        if wanted := [field for field in dict.fromkeys(fields) if field not in self._versions]:
            self._versions.update(self._derived(wanted))

    def _derived(self, fields: list[str]) -> dict[str, Versions]:
        assert self._source is not None
        return self._source(fields)._versions

    def periods(self, companies: Ints, day: int, depth: int) -> Periods:
        since, day = int(add_months(day, -STATEMENT_MONTHS)), min(day, self._last_day)
        flows = partial(self._flows.quarters, companies, day, since, depth)
        balances = partial(self._balances.quarters, companies, day, since, depth + CARRIED_QUARTERS)
        return Periods(day, flows, balances, self.slots)

    def period_ends(self, periods: Periods) -> Dates:
        """Of the flows; for a company with only balance sheets, of those."""
        flows = periods.flows
        ends = np.where(flows[:, :1] >= 0, flows, periods.balances[:, : flows.shape[1]])
        return to_dates(pick(self.boundaries.day, ends, DAWN))

    def oldest_current(self, periods: Periods) -> Ints:
        """The earlier of the days on which the latest flows and the latest balance sheet end."""
        flows, balances = (
            pick(self.boundaries.day, p[:, 0], DAWN) for p in (periods.flows, periods.balances)
        )
        return np.where(
            np.minimum(flows, balances) > DAWN, np.minimum(flows, balances), np.maximum(flows, balances)
        )

    def entries(self, field: str, periods: Periods, depth: int) -> Ints:
        """Company x quarters back: the version of each figure that counts."""
        timeline = self.versions(field).timeline
        slots = periods.flow_slots if field in FLOW_FIELDS else periods.balance_slots
        if field not in CARRIED_FIELDS:
            return timeline.latest(slots[:, :depth], periods.day)
        entries = timeline.latest(slots[:, : depth + CARRIED_QUARTERS], periods.day)
        carried = entries[:, :depth]
        for back in range(1, CARRIED_QUARTERS + 1):
            carried = np.where(carried < 0, entries[:, back : back + depth], carried)
        return np.where(periods.balances[:, :depth] < 0, -1, carried)

    def values(self, field: str, entries: Ints, measure: str) -> Floats:
        return self.versions(field).values[MEASURES[measure] if field in FLOW_FIELDS else 0].take(entries)

    def spans_recast(self, field: str, periods: Periods, measure: str) -> Bools:
        flags = pick(self.versions(field).flags, self.entries(field, periods, 1)[:, 0], 0)
        return (flags >> MEASURES[measure]) & 1 == 1

    def reporting_currency(self, companies: Ints, day: int) -> Ints:
        """That of each company's latest main figure; -1 if that names none."""
        entry = self._currencies.timeline.latest(companies, day)
        return pick(self._currencies.columns["currency"], entry, -1).astype(np.int64)
