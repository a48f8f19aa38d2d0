"""Book-to-market, operating profitability and investment, as Kenneth French's data library defines them.

Those of June of year t are from the last fiscal year that ended in t-1, as it was known that June.
"""

import datetime as dt
from functools import cached_property

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Bools, Dates, Floats, Ints, pick
from data_loaders.core.days import DAWN, to_dates, to_day
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.timelines.asof import known_by
from data_loaders.point_in_time.timelines.periods import SAME_PERIOD_DAYS
from data_loaders.schema.fields import FACT_FIELDS, FLOW_FIELDS, HOME_COUNTRY
from data_loaders.snapshot import Inputs, Snapshot

SIGNALS = ("value", "profitability", "investment")
NOT_COMMON_STOCK = ("reit", "fund", "adr")
YEAR_DAYS = (350, 380)
QUARTERS = 7
"""A fiscal year that ended in January of t-1 is at most six quarters before the latest in June of t."""

_FIELDS = (
    *("equity", "preferred_equity", "minority_interest"),
    *("ebit", "depreciation", "one_off_items", "interest_expense", "pretax_income"),
)
_JUNE = Inputs(dict.fromkeys(_FIELDS, QUARTERS) | {"total_assets": QUARTERS + 4}, estimates=())
_DECEMBER = Inputs({}, estimates=())


class Characteristics:
    def __init__(self, market: Market, universe: str) -> None:
        self._market, self._universe = market, universe

    def in_june(self, year: int) -> pd.DataFrame:
        """A row for each member, by company_id: its June `market_cap` in USD, and each of `SIGNALS`.

        Where a signal is NaN, `no_<signal>` says why. `calendar_year` marks a fiscal year that had to be
        taken as the last four quarters of t-1, and `zero_<field>` an unreported term that counted as nothing.
        """
        june = self._market.snapshot(dt.date(year, 6, 30), "ttm", self._universe, _JUNE)
        december = self._market.snapshot(dt.date(year - 1, 12, 31), "ttm", inputs=_DECEMBER)
        ids, who = pd.Index(june.companies.company_id.astype(str), name="company_id"), june.companies
        column, found, filed = self._fiscal_year(june)

        rows = np.arange(len(june))
        sheet, has_sheet = self._balance_sheet(june, june.period_end[rows, column])

        def figure(field: str, years_before: int = 0) -> Floats:
            place, known = (column, found) if field in FLOW_FIELDS else (sheet, found & has_sheet)
            return np.where(known, june.statements[field][rows, place + 4 * years_before], np.nan)

        def term(field: str) -> Floats:
            return np.nan_to_num(figure(field))

        earlier = pd.DataFrame(
            {"cap": december.market_cap, "currency": december.companies.currency.astype(str)},
            december.companies.company_id.astype(str),
        ).reindex(ids)
        december_cap = earlier["cap"].where(earlier["currency"] == who.currency.astype(str)).to_numpy()
        cap = june.market_cap * june.usd_per_unit
        # French has added no deferred taxes to the book equity of fiscal years from 1993.
        book = figure("equity") - term("preferred_equity")
        capital, assets = book + term("minority_interest"), figure("total_assets", 1)
        # Compustat's costs leave out depreciation and special items. A lender's ebit is after interest.
        after_interest = (who.kind == "bank") | (figure("ebit") == figure("pretax_income"))
        interest = np.where(after_interest, 0, term("interest_expense"))
        profit = figure("ebit") + term("depreciation") + term("one_off_items") - interest

        foreign = (who.country != HOME_COUNTRY) & ~who.country.isna()
        everyone = {
            "not a US common stock": foreign | ~who.is_primary | who.kind.isin(NOT_COMMON_STOCK),
            "no market value in June": ~(cap > 0),
            "no statements for the fiscal year": ~found,
            "no market value in December": ~(december_cap > 0),
        }
        positive = {"no book equity": np.isnan(book), "book equity not above zero": book <= 0}
        profitable = {"book equity not above zero": (book <= 0) | (capital <= 0), "no ebit": np.isnan(profit)}
        grown = {"no total assets for both years": ~((assets > 0) & (figure("total_assets") > 0))}
        with np.errstate(divide="ignore", invalid="ignore"):
            signals = {
                "value": (book / december_cap, positive),
                "profitability": (profit / capital, positive | profitable),
                "investment": (figure("total_assets") / assets - 1, grown),
            }
        table = {"market_cap": cap, "calendar_year": found & ~filed}
        for name, (values, own) in signals.items():
            obstacles = everyone | own
            reason = np.select(list(obstacles.values()), list(obstacles), "")
            table |= {name: np.where(reason == "", values, np.nan), f"no_{name}": reason}
        table["zero_depreciation"] = np.isnan(figure("depreciation"))
        table["zero_one_off_items"] = np.isnan(figure("one_off_items"))
        table["zero_interest_expense"] = np.isnan(figure("interest_expense")) & ~after_interest
        return pd.DataFrame(table, ids)

    def _fiscal_year(self, june: Snapshot) -> tuple[Ints, Bools, Bools]:
        """Each company's column of the Snapshot, whether it has one, and whether it was filed as a year.

        Some file a few twelve-month figures every quarter, so the year ends where the most fields have one.
        """
        ends = june.period_end[:, :QUARTERS]
        # A 52-week year that ends in the first days of January belongs to December.
        years = (ends - np.timedelta64(SAME_PERIOD_DAYS, "D")).astype("datetime64[Y]")
        last_year = years == np.datetime64(str(june.date.year - 1), "Y")
        day, filed = to_day(june.date), self._yearly_figures
        filed = filed[known_by(filed["available"].to_numpy(), day) & (filed["end"] > day - 2 * YEAR_DAYS[1])]
        rows = pd.Index(self._market.members(self._universe, day)).get_indexer(filed["company"])
        end, rows = filed["end"].to_numpy()[rows >= 0], rows[rows >= 0]
        near = np.abs(np.where(last_year, ends.astype(np.int64), 0)[rows] - end[:, None]) <= SAME_PERIOD_DAYS
        fields = np.zeros(ends.shape, np.int64)
        np.add.at(fields, rows, near)
        fields[~last_year] = -1
        return fields.argmax(axis=1), last_year.any(axis=1), fields.max(axis=1) > 0

    def _balance_sheet(self, june: Snapshot, year_end: Dates) -> tuple[Ints, Bools]:
        """The column of the year's balance sheet, if any. Balances count back from their own latest."""
        day, statements = to_day(june.date), self._market.listing.statements
        periods = statements.periods(self._market.members(self._universe, day), day, QUARTERS)
        ends = to_dates(pick(statements.boundaries.day, periods.balances[:, :QUARTERS], DAWN))
        near = np.abs(ends - year_end[:, None]) <= np.timedelta64(SAME_PERIOD_DAYS, "D")
        return near.argmax(axis=1), near.sum(axis=1) > 0

    @cached_property
    def _yearly_figures(self) -> pd.DataFrame:
        key, found = ["company", "end", "field"], []
        for facts in self._market.facts.by_group(FACT_FIELDS, [*key, "start", "available"]):
            yearly = facts.loc[(facts["end"] - facts["start"]).between(*YEAR_DAYS)]
            found.append(yearly.groupby(key, observed=True)["available"].min().reset_index())
        return pd.concat(found, ignore_index=True)
