"""All that is derived from facts: statements, share counts, and the figures that were mended on the way."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Ints
from data_loaders.core.days import DAWN, NEVER
from data_loaders.point_in_time.timelines.asof import rows_until
from data_loaders.point_in_time.timelines.facts import Facts
from data_loaders.point_in_time.timelines.filed import sort_facts
from data_loaders.point_in_time.timelines.filed_shares import FiledShares
from data_loaders.point_in_time.timelines.filed_statements import FiledStatements
from data_loaders.point_in_time.timelines.joining import joined_table
from data_loaders.point_in_time.timelines.prices import Prices
from data_loaders.point_in_time.timelines.rates import Currencies
from data_loaders.point_in_time.timelines.statements import Statements
from data_loaders.point_in_time.timelines.units import without_wrong_units
from data_loaders.runtime.threads import in_parallel
from data_loaders.schema.fields import ASSUMED_ZERO

_FIGURE = ["company", "field", "start", "end", "available", "value"]


@dataclass(frozen=True)
class Accounts:
    statements: Statements
    shares: dict[str, pd.DataFrame]
    """What `Shares` reads."""
    filings: pd.DataFrame
    """Each `company` and day on which a fact of its became `available`."""
    remarks: dict[str, pd.DataFrame]
    """For the data checks: the facts in a `wrong_unit`, the counts that were `rescaled` or `rejected`, and
    those `implied` by net income over EPS."""

    @classmethod
    def joined(cls, parts: Sequence[tuple["Accounts", Ints]], companies: int) -> "Accounts":
        first = parts[0][0]
        return cls(
            Statements.joined([(part.statements, numbers) for part, numbers in parts], companies),
            {name: joined_table([(p.shares[name], n) for p, n in parts]) for name in first.shares},
            joined_table([(part.filings, numbers) for part, numbers in parts]),
            {name: joined_table([(p.remarks[name], n) for p, n in parts]) for name in first.remarks},
        )

    def until(self, day: int) -> "Accounts":
        return Accounts(
            self.statements.until(day),
            {name: rows_until(rows, "known", day) for name, rows in self.shares.items()},
            rows_until(self.filings, "available", day),
            {name: rows_until(rows, "available", day) for name, rows in self.remarks.items()},
        )

    def without(self, company: int) -> "Accounts":
        if not (self.filings["company"] == company).any():
            return self
        others = f"company != {company}"
        return Accounts(
            self.statements.without(company),
            {name: rows.query(others) for name, rows in self.shares.items()},
            self.filings.query(others),
            {name: rows.query(others) for name, rows in self.remarks.items()},
        )


class FiledAccounts:
    """With the way back from each result to the rows of `facts`, which may be of only some companies."""

    def __init__(self, facts: pd.DataFrame, prices: Prices, currencies: Currencies) -> None:
        self.facts = facts
        boundaries, filed = sort_facts(facts, len(prices.first_day), currencies)
        filed, self._wrong_unit = without_wrong_units(filed, facts["accession"].notna().to_numpy())
        self.shares = FiledShares(filed, prices, currencies, facts)
        assumed_zero = (facts["concept"] == ASSUMED_ZERO).to_numpy()
        self.statements = FiledStatements(boundaries, filed | self.shares.figures, assumed_zero)

    def accounts(self) -> Accounts:
        counts, figures = self.shares.counts, self.facts[_FIGURE]
        rows = {"wrong_unit": self._wrong_unit, "rescaled": counts.rescaled, "rejected": counts.rejected}
        remarks = {name: figures.take(own) for name, own in rows.items()}
        implied = figures.drop(columns="field").take(counts.implied.row)
        remarks["implied"] = implied.assign(value=counts.implied.value)
        remarks = {name: table.reset_index(drop=True) for name, table in remarks.items()}
        company, day = (self.facts[name].to_numpy() for name in ("company", "available"))
        days = NEVER - DAWN + 1
        company, day = np.divmod(np.sort(pd.unique(company.astype(np.int64) * days + (day - DAWN))), days)
        filings = pd.DataFrame({"company": company, "available": day + DAWN}, dtype=np.int32)
        return Accounts(self.statements, self.shares.tables, filings, remarks)

    def compact(self, fields: Iterable[str]) -> Accounts:
        return replace(self.accounts(), statements=self.statements.compact(fields))


def derive_accounts(
    facts: Facts, companies: Ints, fields: Iterable[str], prices: Prices, currencies: Currencies
) -> list[tuple[Accounts, Ints]]:
    """Parts to be joined, a group of companies at a time."""
    same, wanted = np.arange(len(prices.first_day)), sorted(fields)

    def derive(group: Ints) -> tuple[Accounts, Ints]:
        return FiledAccounts(facts.of(group), prices, currencies).compact(wanted), same

    return list(in_parallel(derive, facts.groups(companies)))


def derive_statements(facts: Facts, prices: Prices, currencies: Currencies, fields: list[str]) -> Statements:
    """Every company's, with the same periods whatever the `fields` and wherever the facts are cut off."""
    whole = replace(facts, last_day=NEVER, absent=())
    parts = derive_accounts(whole, np.flatnonzero(np.diff(facts.offsets)), fields, prices, currencies)
    return Statements.joined([(part.statements, same) for part, same in parts], len(prices.first_day))
