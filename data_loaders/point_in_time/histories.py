"""The large tables, in the forms that a date is read from. A saved index maps them from disk."""

from dataclasses import dataclass, replace

import pandas as pd

from data_loaders.core.days import DAWN
from data_loaders.point_in_time.records import Records
from data_loaders.point_in_time.row_digests import digests_of_text, summed
from data_loaders.point_in_time.timelines.accounts import Accounts, FiledAccounts
from data_loaders.point_in_time.timelines.asof import known_by, rows_until
from data_loaders.point_in_time.timelines.closes import Closes
from data_loaders.point_in_time.timelines.facts import Facts, PlainFacts
from data_loaders.point_in_time.timelines.forecasts import in_order_known
from data_loaders.point_in_time.timelines.prices import Prices
from data_loaders.point_in_time.timelines.rates import Currencies, currency_names


@dataclass(frozen=True)
class Histories:
    currencies: list[str]
    """The names that the numbers of currencies stand for."""
    closes: Closes
    facts: Facts
    accounts: Accounts
    estimates: pd.DataFrame
    digests: pd.Series | None = None
    """By day, the sum of the digests of the rows that became known on it, if an index has kept that."""

    @classmethod
    def of(cls, records: Records) -> "Histories":
        """All at once and in memory, with none of the index's parts."""
        names = currency_names(records.companies, records.facts, records.prices, records.fx)
        currencies, closes = Currencies(names, records.fx), Closes.of(records.prices, len(records.directory))
        filed = FiledAccounts(records.facts, Prices(closes, records.delistings, currencies), currencies)
        facts = PlainFacts.over(records.facts, len(records.directory))
        return cls(names, closes, facts, filed.accounts(), in_order_known(records.estimates))

    def until(self, day: int) -> "Histories":
        """Without anything dated after `day`. The long arrays are not copied."""
        return replace(
            self,
            closes=self.closes.until(day),
            facts=self.facts.until(day),
            accounts=self.accounts.until(day),
            estimates=rows_until(self.estimates, "available", day),
            digests=None if self.digests is None else self.digests[known_by(self.digests.index, day)],
        )

    def without(self, company: int, company_id: str) -> "Histories":
        """The digests show that it is gone."""
        own = self.estimates["company"].to_numpy() == company
        absence = pd.Series(digests_of_text([company_id])[:1], [DAWN])
        return replace(
            self,
            closes=self.closes.without(company),
            facts=self.facts.without(company),
            accounts=self.accounts.without(company),
            estimates=self.estimates[~own].reset_index(drop=True) if own.any() else self.estimates,
            digests=None if self.digests is None else summed([self.digests, absence]),
        )
