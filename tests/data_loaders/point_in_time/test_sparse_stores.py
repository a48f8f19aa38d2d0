"""A saved index must be the index itself, however little or odd the store's data is."""

import pandas as pd
import pytest

from data_loaders.point_in_time.index import saved
from data_loaders.point_in_time.market import Market
from data_loaders.schema.tables import REGISTERS
from data_loaders.snapshot import Inputs
from tests.builders import build_store
from tests.data_loaders.point_in_time.index.agreement import assert_agrees, assert_same, plain
from tests.data_loaders.point_in_time.test_records import import_filings

PRICES = "ticker,cik,date,close,dividend,split\nA,7,2021-03-01,10,,\nA,7,2021-03-02,5,0.1,2\n"
FACTS = "cik,field,period_end,value,available\n7,equity,2020-12-31,99,2021-02-01\n"
CORRECTIONS = (
    "cik,field,period_end,date,value,available,reason,action\n"
    "7,equity,2020-12-31,,90,2021-02-15,typo,replace\n7,split,,2021-03-02,,2021-03-02,false,withdraw\n"
)
STORES = {
    "only rates": [{"macro": "series,date,value,available\nrate_10y,2021-03-01,0.02,2021-03-02\n"}],
    "only companies": [{"companies": "ticker,name\nA,\nNA,Société\n"}],
    "only a header": [{"prices": "ticker,date,close\n"}],
    "only prices": [{"prices": PRICES}],
    "only facts": [{"facts": FACTS}],
    "only filings": [],
    "corrections": [{"prices": PRICES, "facts": FACTS}, {"corrections": CORRECTIONS}],
    "second listing": [{"prices": PRICES + "B,7,2021-03-02,50,,\n", "facts": FACTS}],
    "foreign and delisted": [
        {
            "prices": "ticker,date,close,currency,adjusted_for\n"
            "A,2021-03-01,9,GBX,\nB,2021-03-01,2,,splits\n",
            "fx": "currency,date,usd_per_unit\nGBP,2021-02-26,1.4\nGBP,2021-03-01,1.39\n",
            "delistings": "ticker,date,reason\nB,2021-03-02,merger\n",
            "members": "universe,ticker,start\nu,A,2021-01-01\n",
            "signals": "name,ticker,available,value\ns,A,2021-03-01,1\n",
            "estimates": "ticker,field,period_end,value,analysts,available\n"
            "A,eps,2021-12-31,1,3,2021-03-01\n",
        }
    ],
    "registers with missing text": [
        {
            "prices": PRICES,
            "ceo_pay": "ticker,period_end,total_pay,name,available\nA,2020-12-31,5,,2021-03-01\n",
            "insider_trades": "ticker,date,code,shares,insider,available\n"
            "A,2021-02-25,P,5,,2021-03-01\nA,2021-02-26,S,5,X,2021-03-01\n",
        }
    ],
}
INPUTS = Inputs(signals=("s",), registers={table.name: 24 for table in REGISTERS})


def build(folder, name):
    for tables in STORES[name]:
        build_store(folder, **tables)
    if not STORES[name]:
        import_filings(folder, (7, {2019: 90, 2020: 100}))
    return folder / "store"


@pytest.mark.slow_after_first
@pytest.mark.parametrize("end", [None, "1990-01-01"])
@pytest.mark.parametrize("name", STORES)
def test_a_saved_index_is_the_index(tmp_path, monkeypatch, name, end):
    store = build(tmp_path, name)
    Market.open(store)
    monkeypatch.delattr(saved, "build_index")
    markets = assert_agrees(store, [], end=end)
    assert_same(*(plain(each.snapshot("2021-03-03", inputs=INPUTS)) for each in markets))
    pd.testing.assert_frame_equal(*(each.total_returns() for each in markets), check_exact=True)


def test_an_index_that_cannot_be_saved_is_only_slower(tmp_path, monkeypatch):
    store = build(tmp_path, "only prices")
    monkeypatch.setattr(saved, "_MODULES", ())
    monkeypatch.setattr(saved, "MOST_HELD_ROWS", 0)
    assert Market.open(store).snapshot("2021-03-03").price.tolist() == [5]
    assert not list(store.glob("cache/index-*"))


def test_a_store_that_cannot_hold_a_cache_is_only_slower(tmp_path):
    store = build(tmp_path, "only prices")
    (store / "cache").write_text("not a folder")
    assert Market.open(store).snapshot("2021-03-03").price.tolist() == [5]
