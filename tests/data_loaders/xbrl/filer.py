"""Builds company facts documents by hand, a filing at a time."""

from functools import lru_cache

import orjson
import pandas as pd

from data_loaders.core.days import DAWN, to_date, to_day
from data_loaders.ingest.importer import ImportOptions, import_many
from data_loaders.point_in_time.market import Market
from data_loaders.sources.sec.company_facts import parse_company_facts
from data_loaders.xbrl.mapping import map_facts
from tests.builders import build_store

YEAR = ("2020-01-01", "2020-12-31")
LAST_YEAR = ("2019-01-01", "2019-12-31")
NINE_MONTHS = ("2020-01-01", "2020-09-30")
YEAR_END = "2020-12-31"


def unit_of(concept, currency):
    if "PerShare" in concept:
        return f"{currency}/shares"
    return "shares" if "Shares" in concept else currency


@lru_cache(maxsize=8)  # a test often asks for several fields of one document
def _mapped(document, with_contradicted):
    return map_facts(parse_company_facts(document, "example.json").to_pandas(), with_contradicted)


class Filer:
    def __init__(self, taxonomy="us-gaap"):
        self.taxonomy, self.facts, self.count = taxonomy, {}, 0

    def file(self, periods, form="10-K", filed="2021-02-15", currency="USD"):
        """`periods` maps a date, or a (start, end) pair, to that period's concepts and values."""
        self.count += 1
        return self.add(periods, form, filed, currency)

    def add(self, periods, form="10-K", filed="2021-02-15", currency="USD"):
        """More facts in the last filing."""
        for period, values in periods.items():
            dates = {"end": period} if isinstance(period, str) else {"start": period[0], "end": period[1]}
            for concept, value in values.items():
                if value is None:
                    continue
                taxonomy = "dei" if concept.startswith("Entity") else self.taxonomy
                units = self.facts.setdefault(taxonomy, {}).setdefault(concept, {"units": {}})["units"]
                fact = {**dates, "val": value, "accn": f"A-{self.count}", "form": form, "filed": filed}
                units.setdefault(unit_of(concept, currency), []).append(fact)
        return self

    def document(self):
        return orjson.dumps({"cik": 7, "entityName": "Example", "facts": self.facts})

    def mapped(self, with_contradicted=False):
        return _mapped(self.document(), with_contradicted).copy()

    def market(self, folder, close=10, kind="company"):
        """The filer alone in a store, as X, with a flat price."""
        days = pd.bdate_range("2020-06-01", "2021-06-30")
        companies = [{"ticker": "X", "cik": 7, "kind": kind}]
        store = build_store(folder, companies=companies, prices={"ticker": "X", "date": days, "close": close})
        (folder / "facts.json").write_bytes(self.document())
        import_many(store, {"sec-facts": folder / "facts.json"}, ImportOptions())
        return Market.open(store)

    def rows(self, field, period):
        rows = self.mapped()
        start, end = (DAWN, to_day(period)) if isinstance(period, str) else map(to_day, period)
        return rows[(rows["field"] == field) & (rows["start"] == start) & (rows["end"] == end)]

    def values(self, field, period):
        """Every version, in order of filing."""
        return self.rows(field, period)["value"].tolist()

    def ends(self, field):
        rows = self.mapped()
        return sorted({str(to_date(day)) for day in rows.loc[rows["field"] == field, "end"]})


def balances(assets=1000, **concepts):
    return {"Assets": assets, "LiabilitiesAndStockholdersEquity": assets, **concepts}


def statement(revenue=1000, **concepts):
    return {"Revenues": revenue, "IncomeTaxExpenseBenefit": 20, "NetIncomeLoss": 80, **concepts}
