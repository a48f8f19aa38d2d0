"""A store's history, indexed so that the market can be seen as it was known on any date."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Floats, Ints, pick
from data_loaders.core.days import DAWN, DateLike, to_date, to_dates, to_day
from data_loaders.core.progress import Progress, silent
from data_loaders.core.suggestions import did_you_mean, nearest
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.histories import Histories
from data_loaders.point_in_time.index.saved import index_afresh, open_index
from data_loaders.point_in_time.records import LARGE, Records, SmallRecords
from data_loaders.point_in_time.timelines.accounts import FiledAccounts
from data_loaders.point_in_time.timelines.asof import records_until
from data_loaders.point_in_time.timelines.filed_shares import POTENTIAL_SHARES
from data_loaders.point_in_time.timelines.forecasts import EstimateHistory, SignalHistory
from data_loaders.point_in_time.timelines.listing import EVERYONE, Listing, Quotes
from data_loaders.point_in_time.timelines.rates import Macro
from data_loaders.point_in_time.timelines.registers import Registers
from data_loaders.point_in_time.timelines.returns import MonthlyReturns, daily_index
from data_loaders.point_in_time.timelines.statements import SHARE_FIELDS, Periods
from data_loaders.schema.fields import BASES, Basis
from data_loaders.snapshot import Companies, Inputs, Snapshot
from data_loaders.storage.store import Store

EVERYTHING = Inputs()
ALWAYS_READ = ("revenue", "net_income", "debt", "dividends_paid")
"""By every Snapshot, or by the analysis of what followed a score."""
INFERRED_DELISTINGS, TRADING_ON_DAYS = "sec-submissions", 15

_HOW_TO_IMPORT = {
    "rate_10y": "treering import fred DGS10.csv",
    "rate_1y": "treering import fred DGS1.csv",
    "rate_3m": "treering import fred DGS3MO.csv",
    "savings_rate": "treering import fred DGS3MO.csv",
    "inflation": "treering import fred CPIAUCNS.csv",
    "credit_spread": "treering import fred BAA10Y.csv",
    "erp": "treering import erp histimpl.xls",
}


class Market:
    """Gives out Snapshots, for models, and total returns, for judging them."""

    def __init__(self, records: SmallRecords, histories: Histories | None = None) -> None:
        """From whole `Records`, or from their small tables and the `histories` of the rest."""
        self.records = records
        self.histories = histories = histories or Histories.of(cast(Records, records))
        self.facts, self.filings = histories.facts, histories.accounts.filings
        self.listing = Listing(records, histories)
        self.macro = Macro(records.macro)
        self._estimates = EstimateHistory(histories.estimates, self.listing.prices.splits)
        self._signals = SignalHistory(records.signals, len(records.directory))
        self._registers = Registers(records.registers, self.listing.prices.splits)
        self._returns = MonthlyReturns(self.listing)
        self._traced: dict[int, FiledAccounts] = {}
        self.universes = [EVERYONE, *sorted(set(records.members["universe"].unique()) - {EVERYONE})]

    def __reduce__(self) -> tuple[Any, ...]:
        return Market, (self.records, self.histories)

    @classmethod
    def open(
        cls,
        store: Path | str,
        version: int | None = None,
        end: DateLike | None = None,
        progress: Progress = silent,
        *,
        inputs: Inputs | None = None,
        reuse: bool = True,
        read_only: bool = False,
    ) -> "Market":
        """Read a version of a store (the latest by default), without anything dated after `end`.

        With `reuse`, the index in the store's cache is brought up to date and mapped. It then keeps the
        statements of these `inputs`; others are worked out in memory when a Snapshot asks for them. With
        `read_only`, the cache is read but never written.
        """
        view = replace(Store(Path(store)).view(version), read_only=read_only)
        fields = [*ALWAYS_READ, *((*inputs.statements, *inputs.single_quarters) if inputs else ())]
        index = (open_index if reuse else index_afresh)(view, frozenset(fields), progress)
        if end is None:
            return cls(index.records, index.histories)
        return cls(records_until(index.records, to_day(end)), index.histories.until(to_day(end)))

    def until(self, day: int) -> "Market":
        """Without anything dated after `day`."""
        return Market(records_until(self.records, day), self.histories.until(day))

    def without(self, company_id: str) -> "Market":
        """Without that company's prices, statements, estimates, memberships, delistings or signals."""
        company, records = self.listing.labels.ids.get_loc(company_id), self.records
        dated = [name for name in ("members", "delistings", "signals", *LARGE) if hasattr(records, name)]
        others = {name: getattr(records, name).query(f"company != {company}") for name in dated}
        records = replace(records, **{name: rows.reset_index(drop=True) for name, rows in others.items()})
        return Market(records, self.histories.without(company, company_id))

    def whole_records(self) -> Records:
        """With the large tables in memory, which takes several times the room of the index."""
        if isinstance(self.records, Records):
            return self.records
        everyone = self.listing.everyone
        return Records(
            **vars(self.records),
            facts=self.facts.of(everyone),
            prices=self.histories.closes.only(everyone).table(),
            estimates=self.histories.estimates,
        )

    def filed_accounts(self, facts: pd.DataFrame) -> FiledAccounts:
        """Some companies' statements and share counts, with the way back to their facts."""
        return FiledAccounts(facts, self.listing.prices, self.listing.currencies)

    def accounts_of(self, company: int) -> FiledAccounts:
        """The same for one company. A page traces one many times over."""
        if (accounts := self._traced.get(company)) is None:
            self._traced = {company: (accounts := self.filed_accounts(self.facts.own(company)))}
        return accounts

    def snapshot(
        self, date: DateLike, basis: Basis = "ttm", universe: str = EVERYONE, inputs: Inputs = EVERYTHING
    ) -> Snapshot:
        """The members of a universe as they were known after the close of `date`."""
        return self.snapshots(date, [basis], universe, inputs)[0]

    def snapshots(
        self, date: DateLike, bases: Sequence[Basis], universe: str, inputs: Inputs
    ) -> list[Snapshot]:
        """One for each basis. They share the arrays that do not depend on it."""
        for basis in bases:
            if basis not in BASES:
                raise TreeRingError(f"There is no basis {basis!r}. Use {' or '.join(BASES)}.")
        day, listing = to_day(date), self.listing
        prices, statements = listing.prices, listing.statements
        statements.prepare([*ALWAYS_READ[:3], *inputs.statements, *inputs.single_quarters])
        members = self.members(universe, day)
        quotes = listing.quotes(members, day, universe)
        depth = max([1, *inputs.statements.values(), *inputs.single_quarters.values()])
        periods = statements.periods(members, day, depth)
        period_end = statements.period_ends(periods)
        reported = statements.oldest_current(periods)

        currency = self.reporting_currency(quotes, day)
        conversions = listing.currencies.conversions(day)
        to_reporting = conversions[quotes.currency, currency]
        to_usd = conversions[:, listing.currencies.home]
        companies = Companies(
            **listing.labels.text(members, quotes.labels),
            currency=pd.Categorical.from_codes(currency, listing.currencies.names, validate=False),
            sic=quotes.labels["sic"],
            is_primary=quotes.is_primary,
        )

        def figures(wanted: Mapping[str, int], measures: Sequence[str]) -> list[dict[str, Floats]]:
            found = {
                field: self._figures(field, quarters, measures, periods, quotes, currency, conversions)
                for field, quarters in wanted.items()
            }
            return [{field: found[field][place] for field in wanted} for place in range(len(measures))]

        annual_dividend = prices.annual_dividend(members, day)
        no_debt = pick(statements.versions("debt").flags, statements.entries("debt", periods, 1)[:, 0], 0)
        returns, market_returns = self._returns.on(members, quotes.labels["country"], universe, day)
        macro, us_rates_assumed = self.macro.on(day, companies.country)
        latest = np.where(np.isnat(period_end[:, 0]), day, period_end[:, 0].astype(np.int64))
        on_basis = partial(
            Snapshot,
            date=to_date(day),
            companies=companies,
            period_end=period_end,
            single_quarters=figures(inputs.single_quarters, ["quarter"])[0],
            debt_assumed_zero=no_debt == 1,
            price=quotes.close * to_reporting,
            shares=quotes.shares.count,
            market_cap=quotes.close * to_reporting * quotes.shares.count,
            usd_per_unit=to_usd[currency],
            listing_per_unit=1 / to_reporting,
            dollar_volume=prices.value_traded(members, quotes.row, day) * to_usd[quotes.currency],
            after_distribution=(prices.distributions.last_day(members, day) > reported) & (reported > DAWN),
            annual_dividend=np.where(
                quotes.row[:, None] >= 0, annual_dividend * to_reporting[:, None], np.nan
            ),
            dividend_yield=self._yield(quotes, annual_dividend[:, 0], day, universe),
            returns=returns,
            market_returns=market_returns,
            estimates=self._estimates.on(members, day, latest, inputs.estimates),
            macro=macro,
            signals={name: self._signals.on(name, members, day) for name in inputs.signals},
            us_rates_assumed=us_rates_assumed,
            registers={
                name: self._registers.on(name, months, members, day)
                for name, months in inputs.registers.items()
            },
        )
        recast = partial(statements.spans_recast, periods=periods)
        return [
            on_basis(
                basis=basis,
                statements=own,
                mixed_basis=recast("revenue", measure=basis) | recast("net_income", measure=basis),
            )
            for basis, own in zip(bases, figures(inputs.statements, bases), strict=True)
        ]

    def members(self, universe: str, day: int) -> Ints:
        """The rows, in the directory, of a universe's members."""
        if universe not in self.universes:
            hint = (
                did_you_mean(universe, self.universes, quoted=True) or f"It has: {', '.join(self.universes)}."
            )
            raise TreeRingError(f"The store has no universe {universe!r}. {hint}")
        return self.listing.members(universe, day)

    def ever_members(self, universe: str) -> Ints:
        """The same for every company that is a member at any time."""
        if universe == EVERYONE:
            return self.listing.everyone
        self.members(universe, DAWN)  # refuses a name that the store lacks
        rows = self.records.members
        return np.unique(rows.loc[rows["universe"] == universe, "company"])

    def reporting_currency(self, quotes: Quotes, day: int) -> Ints:
        filed = self.listing.statements.reporting_currency(quotes.companies, day)
        return self.listing.first_named(filed, quotes.labels["currency"], quotes.currency)

    def _figures(
        self,
        field: str,
        depth: int,
        measures: Sequence[str],
        periods: Periods,
        quotes: Quotes,
        currency: Ints,
        conversions: Floats,
    ) -> list[Floats]:
        statements = self.listing.statements
        entries = statements.entries(field, periods, depth)
        found = [statements.values(field, entries, measure) for measure in measures]
        if field in SHARE_FIELDS:
            basis = self.listing.shares.basis.on(quotes.companies, periods.day)
            for values in found:
                values[values < 0 if field in POTENTIAL_SHARES else values <= 0] = np.nan
                values *= np.where(quotes.shares.doubted, np.nan, basis)[:, None]
            return found
        versions = statements.versions(field)
        sole = versions.sole_currency[quotes.companies]
        if len(foreign := np.flatnonzero((sole != -1) & (sole != currency))):
            filed_in = pick(versions.currency, entries[foreign], -1)
            for values in found:
                values[foreign] *= np.where(filed_in < 0, 1.0, conversions[filed_in, currency[foreign, None]])
        return found

    def _yield(self, quotes: Quotes, annual_dividend: Floats, day: int, universe: str) -> Floats:
        prices, result = self.listing.prices, annual_dividend / quotes.close
        second = np.flatnonzero(quotes.labels["primary"] >= 0)
        if len(second):
            primary = quotes.labels["primary"][second]
            close = pick(prices.close, self.listing.closes(primary, day, universe))
            result[second] = prices.annual_dividend(primary, day)[:, 0] / close
        return result

    @property
    def trading_days(self) -> pd.DatetimeIndex:
        """Every day on which the store has a close."""
        return _as_index(self.listing.prices.trading_days)

    def calendar(self, companies: Ints) -> pd.DatetimeIndex:
        """Every day on which one of these rows of the directory has a close."""
        return _as_index(self.listing.prices.days_of(companies))

    def total_returns(self, currency: str = "USD", company_ids: Iterable[str] | None = None) -> pd.DataFrame:
        """Day x company: a total-return index, converted daily. NaN on a day with no close.

        The days are those on which one of these companies has a close, whatever else the store holds.
        """
        ids = self.listing.labels.ids
        companies = self.listing.everyone if company_ids is None else ids.get_indexer(list(company_ids))
        if (companies < 0).any():
            raise TreeRingError("Total returns were asked for a company_id that the store does not have.")
        days = self.listing.prices.days_of(companies)
        index = daily_index(self.listing, companies, currency, days)
        return pd.DataFrame(index, _as_index(days), ids[companies].rename("company_id"), copy=False)

    @property
    def delistings(self) -> pd.DataFrame:
        rows, prices = self.records.delistings, self.listing.prices
        # Forms show an ending only to within days, and sometimes a listing outlives it under new owners.
        company, inferred = rows["company"].to_numpy(), (rows["source"] == INFERRED_DELISTINGS).to_numpy()
        soon, later = (
            pick(prices.day, prices.timeline.latest(company, rows["day"].to_numpy() + days), DAWN)
            for days in (TRADING_ON_DAYS, 4 * TRADING_ON_DAYS)
        )
        rows = rows.assign(day=rows["day"].mask(inferred & (soon > rows["day"]), soon))
        rows = rows[~inferred | (soon == later)]
        day = rows["day"].to_numpy()
        close = prices.timeline.latest(rows["company"].to_numpy(), day)
        last_close = np.where(close >= 0, pick(prices.day, close, DAWN), day)
        return pd.DataFrame(
            {
                "company_id": self.listing.labels.ids[rows["company"].to_numpy()],
                "date": to_dates(rows["day"]).astype("datetime64[ns]"),
                "reason": rows["reason"].astype(str).to_numpy(),
                "return": rows["value"].to_numpy(np.float64),
                "last_close": to_dates(last_close).astype("datetime64[ns]"),
            }
        )

    @property
    def statement_span(self) -> tuple[dt.date, dt.date] | None:
        """The first and last dates on which any figure became available."""
        known = self.filings["available"]
        return (to_date(known.min()), to_date(known.max())) if len(known) else None

    def signal_span(self, name: str, end: dt.date | None = None) -> tuple[dt.date, dt.date]:
        """When a signal's first and last values became available. `end` is where the market was cut off."""
        signals = self.records.signals
        known = signals.loc[signals["name"] == name, "available"]
        if len(known):
            return to_date(known.min()), to_date(known.max())
        names = sorted(signals["name"].unique())
        if near := nearest(name, names):
            hint = f"did you mean '{near[0]}'?"
        else:
            hint = f"it has {', '.join(names)}" if names else "add it with `treering import signals`"
        raise TreeRingError(f"the store has no signal '{name}'{f' up to {end}' if end else ''}: {hint}")

    def find(self, ticker: str, date: DateLike) -> str:
        """The company_id that a ticker stood for on `date`."""
        return self.listing.labels.find(ticker, to_day(date))

    def missing_series(self, names: Iterable[str], date: DateLike) -> list[str]:
        """Those of the macro series that are current in no country on `date`."""
        return [name for name in names if self.macro.is_missing(name, to_day(date))]

    def require_series(self, names: Iterable[str], date: DateLike) -> None:
        missing = self.missing_series(names, date)
        if missing:
            commands = dict.fromkeys(_HOW_TO_IMPORT[name] for name in missing if name in _HOW_TO_IMPORT)
            raise TreeRingError(
                f"The store has no current {' or '.join(missing)} on {to_date(to_day(date))}. "
                f"Import a macro table, or run: {'; '.join(commands)}"
            )


def _as_index(days: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(to_dates(days).astype("datetime64[ns]"), name="date")
