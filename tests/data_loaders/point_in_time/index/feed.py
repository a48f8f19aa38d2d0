"""A small, untidy feed: random imports of every kind that bears on the index."""

from contextlib import suppress

import numpy as np
import orjson
import pandas as pd

import studies
from data_loaders.errors import TreeRingError
from data_loaders.ingest.importer import ImportOptions, import_many
from tests.builders import build_store
from tests.data_loaders.xbrl.filer import Filer

TICKERS = {1: "AA", 2: "BB", 3: "CC", 4: "DD", 5: "EE"}


class Feed:
    def __init__(self, folder, seed):
        self.folder, self.store, self.rng = folder, folder / "store", np.random.default_rng(seed)
        self.today, self.tickers, self.filers = pd.Timestamp("2020-03-02"), dict(TICKERS), {}
        self.currency = {cik: self.pick("USD", "USD", "EUR", None) for cik in range(10)}
        self.named_by = {cik: self.pick("cik", "both", "ticker", "id") for cik in range(10)}
        self.last_closes = None
        self.add(companies=[{"ticker": ticker, "cik": cik} for cik, ticker in list(TICKERS.items())[:3]])
        for step in (self.closes, self.statements, self.filing, self.estimates, self.rates):
            step()

    def step(self):
        usual = (self.closes, self.closes, self.closes, self.statements, self.estimates, self.filing)
        odd = (
            *(
                self.closes_again,
                self.past_close,
                self.past_fact,
                self.rename,
                self.second_class,
                self.listing,
            ),
            *(self.delisting, self.membership, self.correction, self.rates, self.link, self.description),
            *(self.undo, self.replace, self.compact, self.other_currency),
        )
        step = self.pick(*(usual if self.rng.random() < 0.5 else odd))
        with suppress(TreeRingError):  # an import may rightly be refused
            step()
        return step.__name__

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def add(self, options=None, **tables):
        build_store(self.folder, options, **tables)

    def some(self):
        return [cik for cik in self.tickers if self.rng.random() < 0.7] or [self.anyone()]

    def anyone(self):
        return self.pick(*self.tickers)

    def name(self, cik):
        by = self.named_by[cik]
        return {
            "ticker": self.tickers[cik] if by != "cik" else None,
            "cik": str(cik) if by in ("cik", "both") else None,
            "id": f"permno:{cik}" if by == "id" else None,
        }

    def earlier(self):
        return pd.offsets.BDay().rollback(self.today - pd.Timedelta(days=int(self.rng.integers(0, 60))))

    def close(self, cik, day, /, **cells):
        events = {"dividend": self.pick(*[0] * 6, 0.1), "split": self.pick(*[1] * 25, 2)}
        currency = self.currency[cik] if self.rng.random() < 0.8 else None
        figures = {
            "close": self.rng.integers(10, 14),
            "volume": self.pick(100, 100, 100.5),
            "currency": currency,
        }
        return self.name(cik) | {"date": day, **figures, **events, **cells}

    def closes(self):
        start = self.today + pd.offsets.BDay(self.pick(1, 1, 1, 30))
        days = pd.bdate_range(start, periods=self.pick(1, 3, 8))
        self.today, self.last_closes = days[-1], [self.close(c, day) for day in days for c in self.some()]
        self.add(prices=self.last_closes)

    def closes_again(self):
        self.add(prices=self.last_closes)

    def past_close(self):
        self.add(prices=[self.close(self.anyone(), self.earlier())])

    def other_currency(self):
        self.currency[self.anyone()] = self.pick("USD", "EUR", "GBP")
        self.closes()

    def second_class(self):
        cik, days = self.anyone(), pd.bdate_range(self.today - pd.offsets.BDay(self.pick(0, 2)), periods=3)
        self.add(prices=[self.close(cik, day, ticker=f"X{cik}", cik=str(cik), close=99) for day in days])

    def facts(self, cik, available):
        end = available - pd.offsets.QuarterEnd(self.pick(1, 1, 2))
        start = (end - pd.offsets.QuarterEnd()) + pd.Timedelta(days=1)
        fields = {"revenue": start, "net_income": start, "equity": None, "shares": None}
        return [
            self.name(cik)
            | {"field": field, "period_start": start, "period_end": end, "available": available}
            | {"value": self.pick(1e6, 1e6, 1.1e6), "currency": self.pick(self.currency[cik], None)}
            for field, start in fields.items()
        ]

    def statements(self):
        self.add(facts=[row for cik in self.some() for row in self.facts(cik, self.today)])

    def past_fact(self):
        self.add(facts=self.facts(self.anyone(), self.earlier()))

    def filing(self):
        cik, filed = self.pick(1, 2, 9), f"{self.today + pd.Timedelta(days=self.pick(0, 20)):%Y-%m-%d}"
        end = self.today - pd.offsets.MonthEnd()
        year = (f"{end - pd.DateOffset(years=1) + pd.Timedelta(days=1):%Y-%m-%d}", f"{end:%Y-%m-%d}")
        sheet = {"Assets": 9e6, "Liabilities": self.pick(4e6, 4e6, 2e7), "StockholdersEquity": 5e6}
        cover = {"EntityCommonStockSharesOutstanding": 1e6, "EntityPublicFloat": self.pick(1e7, 7e7)}
        periods = {year: {"Revenues": 8e6, "NetIncomeLoss": 1e6}, year[1]: sheet, filed: cover}
        filer = self.filers.setdefault(cik, Filer()).file(periods, filed=filed)
        (path := self.folder / "facts.json").write_bytes(
            orjson.dumps(orjson.loads(filer.document()) | {"cik": cik})
        )
        import_many(self.store, {"sec-facts": path})

    def estimates(self):
        figures = {"field": "eps", "period_end": "2022-12-31", "analysts": 3}
        day = self.pick(self.today, self.today, self.earlier())
        self.add(
            estimates=[
                self.name(c) | figures | {"value": self.rng.random(), "available": day} for c in self.some()
            ]
        )

    def rename(self):
        cik, ticker = self.anyone(), self.pick("ZZ", "YY", *self.tickers.values())
        self.tickers[cik] = ticker
        if self.rng.random() < 0.5:
            self.add(
                companies=[{"ticker": ticker, "cik": cik, "start": self.pick(self.today, self.earlier())}]
            )
        else:
            self.closes()

    def listing(self):
        cik = self.pick(0, 6, 7, 8, 9)
        self.tickers.setdefault(cik, f"N{cik}")
        self.closes()

    def description(self):
        cik = self.anyone()
        self.add(companies=[self.name(cik) | {"cik": str(cik), "currency": self.pick("USD", "EUR")}])

    def delisting(self):
        self.add(delistings=[self.name(self.anyone()) | {"date": self.earlier(), "reason": "merger"}])

    def membership(self):
        cik, span = self.anyone(), {"start": "2020-01-01", "end": self.earlier()}
        self.add(members=[{"universe": "index", "ticker": self.tickers[cik], "cik": cik, **span}])

    def link(self):
        start, end = (
            self.pick("2019-01-01", f"{self.earlier():%Y-%m-%d}"),
            self.pick("E", f"{self.today:%Y-%m-%d}"),
        )
        cik, security = self.anyone(), self.anyone()
        self.add(
            ccm=f"gvkey,LINKPRIM,LINKTYPE,LPERMNO,LINKDT,LINKENDDT,cik\n{cik},P,LC,{security},{start},{end},{cik}"
        )

    def correction(self):
        close = self.pick(*self.last_closes)
        name, why = {key: close[key] for key in ("ticker", "cik", "id")}, {"reason": "a test"}
        fact = {
            "field": "equity",
            "period_end": self.today - pd.offsets.QuarterEnd(),
            "available": self.today,
        }
        change = self.pick({"value": 12.5, "action": "replace"}, {"action": "withdraw"})
        self.add(
            corrections=[name | self.pick({"field": "close", "date": close["date"]}, fact) | change | why]
        )

    def rates(self):
        days = pd.bdate_range(self.earlier(), self.today)
        self.add(fx={"currency": self.pick("EUR", "GBP"), "date": days, "usd_per_unit": self.pick(1.1, 1.4)})

    def undo(self):
        studies.undo(int(self.rng.integers(2, len(studies.imports(store=self.store)) + 1)), store=self.store)

    def replace(self):
        self.add(ImportOptions(replace=True), prices=[self.close(self.anyone(), self.today)])

    def compact(self):
        studies.compact(store=self.store)
