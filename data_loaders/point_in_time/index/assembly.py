"""Join the blocks that were settled, and what is kept of an earlier index, under the directory's numbers."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Bools, Ints
from data_loaders.core.days import NEVER
from data_loaders.core.sorting import reordered, sort_order
from data_loaders.point_in_time.histories import Histories
from data_loaders.point_in_time.index.blocks import BLOCK_ROWS
from data_loaders.point_in_time.index.ledger import Index
from data_loaders.point_in_time.index.plan import Plan
from data_loaders.point_in_time.index.settling import Settled
from data_loaders.point_in_time.records import SmallRecords
from data_loaders.point_in_time.row_digests import digests_by_day, digests_of_text, summed
from data_loaders.point_in_time.timelines.accounts import Accounts, derive_accounts
from data_loaders.point_in_time.timelines.closes import Closes
from data_loaders.point_in_time.timelines.facts import PackedFacts, Vocabulary
from data_loaders.point_in_time.timelines.filed_shares import valued_on
from data_loaders.point_in_time.timelines.forecasts import ESTIMATE_ORDER
from data_loaders.point_in_time.timelines.joining import batches, joined_table
from data_loaders.point_in_time.timelines.prices import Prices
from data_loaders.point_in_time.timelines.rates import Currencies
from data_loaders.runtime.memory import return_freed_memory
from data_loaders.runtime.threads import in_parallel
from data_loaders.schema.tables import stacked

_CORRECTION = ["company", "field", "start", "day", "available"]


class Assembly:
    def __init__(
        self, earlier: Index | None, plan: Plan, parts: dict[str, list[Settled]], extended: Ints
    ) -> None:
        """The parts of the `extended` companies hold their earlier facts too."""
        self._earlier, self._plan, self._parts = earlier, plan, parts
        self._numbers = earlier.ledger.numbers if earlier else np.zeros(0, int)
        self._kept = {table: ~plan.is_redone(table, self._numbers) for table in parts}
        """For each row of the earlier directory."""
        self._packed = self._kept["facts"] & ~np.isin(self._numbers, extended)

    def digests(self, table: str) -> pd.Series:
        added = [part.digests for part in self._parts[table]]
        kept = self._packed if table == "facts" else self._kept[table]
        if self._earlier is None or not kept.any():
            return summed(added)
        ids = digests_of_text(self._earlier.records.directory["company_id"])
        gone = [digests_by_day(table, rows, ids) for rows in _rows_of(self._earlier.histories, table, ~kept)]
        return summed([self._earlier.ledger.tables[table].digests, *added], less=gone)

    def filer_names(self) -> pd.DataFrame | None:
        names = [part.filer_names for part in self._parts["facts"] if part.filer_names is not None]
        if self._earlier is not None and (before := self._earlier.ledger.filer_names) is not None:
            names.append(before[~self._plan.is_redone("facts", before["company"].to_numpy())])
        return stacked(names).reset_index(drop=True) if names else None

    def small_tables(self, tables: dict[str, pd.DataFrame], places: Ints) -> dict[str, pd.DataFrame]:
        """Under the directory's numbers, with the `contradicted` facts and the corrections' outcomes."""
        corrections = tables["corrections"]
        outcomes = pd.Series(index=corrections.index, dtype="str")
        if self._earlier is not None and len(corrections):
            before, text = self._earlier.records.corrections, {"field": "str"}
            before = before.assign(company=self._numbers[before["company"].to_numpy()]).astype(text)
            outcomes = corrections[_CORRECTION].astype(text).merge(before, "left", _CORRECTION)["outcome"]
        for part in (part for parts in self._parts.values() for part in parts if len(part.outcomes)):
            outcomes[part.outcomes.index] = part.outcomes
        tables = tables | {"corrections": corrections.assign(outcome=outcomes)}
        tables["companies"] = tables["companies"].assign(
            primary=places[tables["companies"]["primary"].to_numpy()]
        )
        for name, rows in tables.items():
            if "company" in rows:
                rows = rows.assign(company=places[rows["company"].to_numpy()])
                tables[name] = reordered(rows, sort_order(rows, ["company"]))
        refused = [(part.contradicted, places) for part in self._parts["facts"]]
        if self._earlier is not None:
            refused.append((self._earlier.records.contradicted, self._moved(self._kept["facts"], places)))
        return tables | {"contradicted": joined_table(refused)}

    def histories(
        self,
        records: SmallRecords,
        places: Ints,
        currencies: list[str],
        vocabulary: Vocabulary,
        digests: list[pd.Series],
        fields: frozenset[str],
    ) -> Histories:
        """What has not changed at all is the earlier index's own object, so that its file is kept too."""
        count, before = len(records.directory), self._earlier.histories if self._earlier else None
        stale = self._stale_accounts(records, currencies)
        if before is not None:
            stale |= not fields <= before.accounts.statements.fields
            fields |= before.accounts.statements.fields

        def joined(table: str, earlier: Any, kept: Bools, join: Callable[[Any], Any]) -> Any:
            parts = [(part.rows, places) for part in self._parts.pop(table)]
            if before is None:
                return join(parts)
            if not parts and self._is_same(kept, places):
                return earlier
            return join([(earlier, self._moved(kept, places)), *parts])

        jobs: list[tuple[str, Any, Bools, Callable[[Any], Any]]] = [
            (
                "prices",
                before and before.closes,
                self._kept["prices"],
                partial(Closes.joined, companies=count),
            ),
            (
                "facts",
                before and before.facts,
                self._packed,
                partial(PackedFacts.joined, companies=count, vocabulary=vocabulary),
            ),
            (
                "estimates",
                before and before.estimates,
                self._kept["estimates"],
                partial(joined_table, key=ESTIMATE_ORDER),
            ),
        ]
        closes, facts, estimates = in_parallel(lambda job: joined(*job), jobs)
        if before is None and len(closes.close) > BLOCK_ROWS:
            return_freed_memory()

        kept, rates = self._moved(~stale, places), Currencies(currencies, records.fx)
        derived = np.flatnonzero((np.diff(facts.offsets) > 0) & ~np.isin(np.arange(count), kept))
        if before is not None and not len(derived) and self._is_same(~stale, places):
            return Histories(currencies, closes, facts, before.accounts, estimates, summed(digests))
        fresh = derive_accounts(facts, derived, fields, Prices(closes, records.delistings, rates), rates)
        accounts = Accounts.joined(
            [*fresh, (before.accounts, kept)] if before and (kept >= 0).any() else fresh, count
        )
        return Histories(currencies, closes, facts, accounts, estimates, summed(digests))

    def _moved(self, kept: Bools, places: Ints) -> Ints:
        """For each row of the earlier directory, its row in the new one, or -1 if it is not `kept`."""
        return np.where(kept, places[self._numbers], -1)

    def _is_same(self, kept: Bools, places: Ints) -> bool:
        return np.array_equal(self._moved(kept, places), np.arange((places >= 0).sum()))

    def _stale_accounts(self, records: SmallRecords, currencies: list[str]) -> Bools:
        """Share counts also follow splits, and are checked by the close and the rate on a float's day."""
        if self._earlier is None or currencies != self._earlier.histories.currencies:
            return np.ones(len(self._numbers), bool)
        before, stale = self._earlier, np.append(~self._packed | ~self._kept["prices"], False)
        since = np.full(len(stale), NEVER)
        for closes in (cast(Closes, part.rows) for part in self._parts["prices"]):
            splits = closes.actions.loc[closes.actions["split"] != 1, "company"].to_numpy()
            stale[self._plan.places(splits)] = True
            company, day = (closes.labels[name].to_numpy() for name in ("company", "day"))
            np.minimum.at(since, self._plan.places(company), day)
        stale[:-1] |= (since[:-1] < NEVER) & (np.diff(before.histories.closes.timeline.offsets) == 0)

        ids = [each.directory["company_id"] for each in (before.records, records)]
        endings = [
            each.delistings[["day"]].assign(company=names.to_numpy()[each.delistings["company"]])
            for each, names in zip((before.records, records), ids, strict=True)
        ]
        changed = _not_in_both(*endings)
        np.minimum.at(since, pd.Index(ids[0]).get_indexer(changed["company"]), changed["day"].to_numpy())
        rates = _not_in_both(*(each.fx.astype({"currency": "str"}) for each in (before.records, records)))
        since = np.minimum(since, rates["day"].to_numpy().min(initial=NEVER))
        floats = before.histories.accounts.shares["floats"]
        company, valued = (
            floats["company"].to_numpy(),
            valued_on(floats["end"].to_numpy(), floats["known"].to_numpy()),
        )
        stale[company[valued >= since[company]]] = True
        return stale[:-1]


def _not_in_both(one: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([one, other]).drop_duplicates(keep=False)


def _rows_of(histories: Histories, table: str, chosen: Bools) -> Iterator[pd.DataFrame]:
    if not len(companies := np.flatnonzero(chosen)):
        return
    if table == "facts":
        yield from map(histories.facts.of, histories.facts.groups(companies))
    elif table == "prices":
        rows = np.diff(histories.closes.timeline.offsets)[companies]
        yield from (histories.closes.only(group).table() for group in batches(companies, rows, BLOCK_ROWS))
    else:
        yield histories.estimates[chosen[histories.estimates["company"].to_numpy()]]
