"""Tickers, names and classifications as they stood on a date, and who was in a universe."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Bools, Ints
from data_loaders.core.days import DAWN, to_date
from data_loaders.core.suggestions import did_you_mean
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.records import SmallRecords
from data_loaders.point_in_time.timelines.asof import in_force, known_by
from data_loaders.point_in_time.timelines.prices import Prices
from data_loaders.point_in_time.timelines.rates import Currencies
from data_loaders.schema.fields import HOME_COUNTRY
from data_loaders.security_master.classification import industry_of, kind_of, region_of, sector_of
from data_loaders.security_master.resolver import normalise_ticker

_FROM_SIC = {"industry": industry_of, "sector": sector_of, "kind": kind_of}
_TEXT = ("ticker", "name", "country", "region", *_FROM_SIC)


class Labels:
    def __init__(self, records: SmallRecords, prices: Prices, currencies: Currencies) -> None:
        self._directory, self._members, self._prices = records.directory, records.members, prices
        self._rows = rows = records.companies.sort_values("start", kind="stable")
        self._spans = tuple(rows[name].to_numpy() for name in ("company", "start", "end"))
        self.ids = pd.Index(self._directory["company_id"].astype(str))
        self._id_type = pd.CategoricalDtype(self.ids.rename(None))

        sic = rows["sic"].to_numpy(np.int64)
        text = {name: rows[name].astype(object).to_numpy() for name in _TEXT}
        text |= {f"{name} by sic": classify(sic) for name, classify in _FROM_SIC.items()}
        countries = {*rows["country"].dropna(), HOME_COUNTRY}
        others = {
            "ticker": {
                *self._directory["ticker"],
                *prices.ticker.categories,
                *self._members["ticker"].dropna(),
            },
            "name": set(self._directory["name"]),
            "country": countries,
            "region": {region_of(country) for country in countries},
            "kind": {"company"},
        }
        self._types = {
            name: pd.CategoricalDtype(
                sorted(
                    label
                    for label in {*text[name], *text.get(f"{name} by sic", ()), *others.get(name, ())}
                    if isinstance(label, str) and label
                )
            )
            for name in _TEXT
        }
        self.countries = len(self._types["country"].categories)
        self._codes = {
            name: self._code(name.removesuffix(" by sic"), labels) for name, labels in text.items()
        }
        self._codes |= {
            "sic": sic,
            "primary": rows["primary"].to_numpy(),
            "currency": currencies.numbers(rows["currency"]),
        }
        self._fallback = {name: self._code(name, self._directory[name]) for name in ("ticker", "name")}
        self._ticker_since = self._directory["ticker_since"].to_numpy()
        self._traded_as = np.append(self._code("ticker", prices.ticker.categories), -1)
        self._listed_as = self._code("ticker", self._members["ticker"])
        self._region_of = self._code("region", [region_of(c) for c in self._types["country"].categories])

    def _code(self, name: str, labels: object) -> Ints:
        return self._types[name].categories.get_indexer(pd.Index(labels, dtype=object))

    def codes(self, companies: Ints, day: int, names: Sequence[str] | None = None) -> dict[str, Ints]:
        """Each label's code for each company, or -1. A row in force beats one that has ended."""
        company, start, end = self._spans
        active = in_force(start, end, day)
        rows = np.concatenate([np.flatnonzero(known_by(start, day) & ~active), np.flatnonzero(active)])
        company = company[rows]

        def stated(name: str) -> Ints:
            return self._last(company, self._codes[name][rows])[companies]

        def code(name: str) -> Ints:
            found = stated(name)
            if name == "primary":
                return np.where(found == companies, -1, found)  # primary again
            for fallback in self._fallbacks(name, companies, day, stated, code):
                if (found >= 0).all():
                    break
                found = np.where(found < 0, fallback(), found)
            return found

        return {name: code(name) for name in names or (*_TEXT, "sic", "primary", "currency")}

    def _fallbacks(
        self, name: str, companies: Ints, day: int, stated: Callable[[str], Ints], code: Callable[[str], Ints]
    ) -> list[Callable[[], Ints | int]]:
        """In turn, for the companies whose rows do not give a label."""

        def listed_as() -> Ints:
            listed = known_by(self._members["start"].to_numpy(), day)
            return self._last(self._members["company"].to_numpy()[listed], self._listed_as[listed])[companies]

        def first_ticker() -> Ints:
            # A ticker that starts later would show which of the unlisted filers go on to be listed.
            named = known_by(self._ticker_since[companies], day)
            return np.where(named, self._fallback["ticker"][companies], -1)

        options: dict[str, list[Callable[[], Ints | int]]] = {
            "ticker": [
                lambda: self._traded_as[self._prices.tickers(companies, day)],
                listed_as,
                first_ticker,
            ],
            "name": [lambda: self._fallback["name"][companies]],
            "country": [lambda: self._types["country"].categories.get_loc(HOME_COUNTRY)],
            "region": [lambda: self._region_of[code("country")]],
            **{each: [partial(stated, f"{each} by sic")] for each in _FROM_SIC},
        }
        options["kind"].append(lambda: self._types["kind"].categories.get_loc("company"))
        return options.get(name, [])

    def _last(self, company: Ints, codes: Ints) -> Ints:
        given = np.flatnonzero(codes >= 0)
        row = np.full(len(self.ids), -1)
        np.maximum.at(row, company[given], given)
        return np.append(codes, -1)[row]

    @property
    def types(self) -> dict[str, pd.CategoricalDtype]:
        return {**self._types, "company_id": self._id_type}

    def text(self, companies: Ints, codes: dict[str, Ints]) -> dict[str, pd.Categorical]:
        types = self.types
        codes = {**codes, "company_id": companies}
        return {
            name: pd.Categorical.from_codes(codes[name], dtype=types[name], validate=False) for name in types
        }

    def is_kind(self, codes: dict[str, Ints], kind: str) -> Bools:
        kinds = self._types["kind"].categories
        return codes["kind"] == (kinds.get_loc(kind) if kind in kinds else -2)

    def members(self, universe: str, day: int) -> Ints:
        rows = self._members
        chosen = (rows["universe"] == universe).to_numpy() & in_force(
            rows["start"].to_numpy(), rows["end"].to_numpy(), day
        )
        return np.unique(rows["company"].to_numpy()[chosen])

    def find(self, ticker: str, day: int) -> str:
        """The company that a ticker named on `day`, else the last or first that it ever named."""
        if ticker in self.ids:
            return ticker
        labels = self._types["ticker"].categories
        spellings = [label for label in labels if normalise_ticker(label) == normalise_ticker(ticker)]
        for holders in self._holders(spellings, day):
            ids = sorted(set(self.ids[holders]))
            if len(ids) == 1:
                return str(ids[0])
            if ids:
                raise TreeRingError(
                    f"The ticker {ticker} names several companies on {to_date(day)}. "
                    f"Use one of: {', '.join(ids)}."
                )
        hint = did_you_mean(ticker, labels, most=3)
        raise TreeRingError(f"The store has no company with the ticker {ticker}. {hint}".rstrip())

    def find_cusips(self, cusips: Iterable[str]) -> dict[str, str]:
        """The company_id of each CUSIP that the companies table gives to exactly one."""
        rows = self._rows.loc[self._rows["cusip"].isin(list(cusips)), ["cusip", "company"]].drop_duplicates()
        rows = rows.drop_duplicates("cusip", keep=False)
        return dict(zip(rows["cusip"], self.ids[rows["company"].to_numpy()], strict=True))

    def _holders(self, spellings: list[str], day: int) -> Iterator[Ints]:
        """The companies that have held a ticker, the best evidence first."""
        columns = ["company", "start", "end"]
        spans = pd.concat(
            [table.loc[table["ticker"].isin(spellings), columns] for table in (self._rows, self._members)]
        )
        company, start, end = (spans[name].to_numpy() for name in columns)
        yield company[in_force(start, end, day) & (start > DAWN)]
        everyone = np.arange(len(self.ids))
        codes = self._code("ticker", spellings)
        traded = np.isin(self._traded_as[self._prices.tickers(everyone, day)], codes)
        yield everyone[traded & (self._prices.current(everyone, day) >= 0)]
        yield company[in_force(start, end, day)]
        begun = known_by(start, day)
        yield company[begun & (end == end[begun].max(initial=DAWN))]
        yield everyone[traded]
        yield company[start == start.min(initial=np.iinfo(np.int32).max)]
        yield everyone[np.isin(self._fallback["ticker"], codes)]
