"""Exchange rates and macro series as known on a date."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Bools, Floats, Ints, pick
from data_loaders.core.days import DAWN, to_day, unexpired
from data_loaders.point_in_time.timelines.asof import Timeline, newest_so_far
from data_loaders.schema.fields import HOME_COUNTRY, HOME_CURRENCY, MACRO_SERIES

RATE_MONTHS = 3
YEARLY_MONTHS = 18
YEARLY_SERIES = ("erp", "tax_rate")
FX_DELAY_DAYS = 1

# The US federal rate, for want of a tax_rate series.
TAX_CUT_DAY = to_day("2018-01-01")
TAX_BEFORE_CUT, TAX_AFTER_CUT = 0.35, 0.21

MINOR_UNITS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}
"""Exchanges that quote in hundredths of their currency."""


def currency_names(*tables: pd.DataFrame, others: Iterable[str] = ()) -> list[str]:
    named = {name for table in tables for name in table["currency"].astype("category").cat.categories}
    named.update(others)
    return sorted(named | {MINOR_UNITS.get(name, HOME_CURRENCY) for name in named} | {HOME_CURRENCY})


class Currencies:
    """The currencies of a store, by number, and their value in dollars."""

    def __init__(self, names: Sequence[str], fx: pd.DataFrame) -> None:
        """`names` are as `currency_names` gives them."""
        self.names = pd.Index(list(names))
        self.home = self.names.get_loc(HOME_CURRENCY)
        self._major = self.names.get_indexer([MINOR_UNITS.get(name, name) for name in self.names])
        self._size = np.where(self.names.isin(list(MINOR_UNITS)), 0.01, 1.0)

        fx = fx.assign(number=self.numbers(fx["currency"])).sort_values(["number", "day"])
        self._day = fx["day"].to_numpy()
        self._rate = fx["usd_per_unit"].to_numpy(np.float64)
        self._timeline = Timeline.of(fx["number"].to_numpy(), self._day, len(self.names))

    def numbers(self, column: pd.Series) -> Ints:
        """The number of each currency in a column; -1 where none is given."""
        labels = column.astype("category").cat
        return np.append(self.names.get_indexer(labels.categories), -1).astype(np.int16)[labels.codes]

    def closing_rate(self, currency: Any, day: Any) -> Floats:
        """Dollars per unit at the close of `day`. This values outcomes; a score cannot know it yet."""
        major = self._major[currency]
        entry = self._timeline.latest(major, day)
        rate = np.where(
            unexpired(pick(self._day, entry, DAWN), day, RATE_MONTHS), pick(self._rate, entry), np.nan
        )
        return np.where(major == self.home, 1.0, rate) * self._size[currency]

    def known_rate(self, currency: Any, day: Any) -> Floats:
        """Dollars per unit, as available on `day`."""
        return self.closing_rate(currency, day - FX_DELAY_DAYS)

    def conversions(self, day: int) -> Floats:
        """From x to: a unit of one currency in another, on `day`. Within a currency that needs no rate."""
        usd = self.known_rate(np.arange(len(self.names)), day)
        same = self._major[:, None] == self._major
        return np.where(same, self._size[:, None] / self._size, usd[:, None] / usd)


class Macro:
    """Interest rates, inflation and the like, by country."""

    def __init__(self, macro: pd.DataFrame) -> None:
        self._countries = pd.Index(sorted({*macro["country"].dropna().unique(), HOME_COUNTRY}))
        series = pd.Index(MACRO_SERIES).get_indexer(macro["series"])
        owner = series * len(self._countries) + self._countries.get_indexer(macro["country"])
        day, known = macro["day"].to_numpy(), macro["available"].to_numpy()
        order = np.lexsort((day, known, owner))
        order = order[newest_so_far(owner[order], day[order])]
        self._timeline = Timeline.of(owner[order], known[order], len(MACRO_SERIES) * len(self._countries))
        self._day, self._value = day[order], macro["value"].to_numpy(np.float64)[order]

    def _current(self, name: str, day: int) -> Ints:
        """Each country's current entry in a series, or -1."""
        width = len(self._countries)
        entry = self._timeline.latest(MACRO_SERIES.index(name) * width + np.arange(width), day)
        months = YEARLY_MONTHS if name in YEARLY_SERIES else RATE_MONTHS
        return np.where(unexpired(pick(self._timeline.known, entry, DAWN), day, months), entry, -1)

    def observation(self, name: str, country: str, day: int) -> tuple[int, int, float] | None:
        """The day observed, day known and value of what `on` gives for one country."""
        for column in self._countries.get_indexer([country, HOME_COUNTRY]):
            for series in (name, "rate_3m") if name == "savings_rate" else (name,):
                if column >= 0 and (entry := self._current(series, day)[column]) >= 0:
                    return int(self._day[entry]), int(self._timeline.known[entry]), float(self._value[entry])
        return None

    def is_missing(self, name: str, day: int) -> bool:
        """Whether `on` would have the series for no country."""
        sources = (name, "rate_3m") if name == "savings_rate" else (name,)
        return name != "tax_rate" and all((self._current(series, day) < 0).all() for series in sources)

    def on(self, day: int, country: pd.Categorical) -> tuple[dict[str, Floats], Bools]:
        """Each series for each company, and whether its country had to borrow the US ten-year rate."""
        # The extra column stands for every country that has no series at all.
        table = {
            name: np.append(pick(self._value, self._current(name, day)), np.nan) for name in MACRO_SERIES
        }
        table["savings_rate"] = _or_else(table["savings_rate"], table["rate_3m"])
        home = self._countries.get_loc(HOME_COUNTRY)
        statutory = TAX_AFTER_CUT if day >= TAX_CUT_DAY else TAX_BEFORE_CUT
        table["tax_rate"][home] = _or_else(table["tax_rate"][home], statutory)

        column = self._countries.get_indexer(country.categories)[country.codes]
        borrowed = np.isnan(table["rate_10y"][column]) & (column != home)
        return {name: _or_else(values, values[home])[column] for name, values in table.items()}, borrowed


def _or_else(values: Any, fallback: Any) -> Floats:
    return np.where(np.isnan(values), fallback, values)
