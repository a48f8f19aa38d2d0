"""Link tables: statements meet the primary security's prices, and no two securities share a series."""

import numpy as np
import pandas as pd
import pytest

from data_loaders.errors import TreeRingError
from data_loaders.ingest.importer import import_paths
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.records import load_records
from data_loaders.storage.store import Store
from tests.builders import build_records, build_store
from tests.lookahead import removed_after

HEAD = "gvkey,LINKPRIM,LINKTYPE,LPERMNO,LINKDT,LINKENDDT,cik\n"


def prices(*securities):
    """Each a PERMNO, its close, and its first and last month."""
    return "PERMNO,date,TICKER,PRC,RET,CFACSHR\n" + "".join(
        f"{permno},{day:%Y-%m-%d},T{permno},{close},0,1\n"
        for permno, close, first, last in securities
        for day in pd.period_range(first, last, freq="M").end_time
    )


def facts(*rows, by="id"):
    """Each a company, its equity and share count, and a quarter's end. They are known 30 days later."""
    return [
        {by: company, "field": field, "period_end": end, "value": value}
        | {"available": f"{pd.Timestamp(end) + pd.Timedelta(days=30):%Y-%m-%d}"}
        for company, value, end in rows
        for field in ("equity", "shares")
    ]


def caps(store, day, edit=None):
    """By ticker, the known market caps in millions."""
    snapshot = Market(load_records(Store(store).view(), edit)).snapshot(day)
    pairs = zip(snapshot.companies.ticker, snapshot.market_cap / 1e6, strict=True)
    return {ticker: cap for ticker, cap in pairs if np.isfinite(cap)}


@pytest.mark.slow_after_first
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("by", "company"), [("id", "gvkey:000077"), ("cik", 5)])
@pytest.mark.parametrize("kind", ["ccm", "companies"])
def test_statements_meet_the_primary_class(tmp_path, order, by, company, kind):
    tables = {
        kind: HEAD + "77,J,LC,11,2019-01-01,E,5\n77,P,LC,12,2019-01-01,E,5\n77,P,NR,,1990-01-01,2018-12-31,5",
        "prices": prices((11, 1000, "2020-01", "2020-12"), (12, 10, "2020-01", "2020-12")),
        "facts": facts((company, 3e6, "2020-03-31"), by=by),
    }
    for name in list(tables)[::order]:
        store = build_store(tmp_path, **{name: tables[name]})
    assert caps(store, "2020-06-30") == {"T12": 30}
    companies = Market.open(store).snapshot("2020-06-30").companies
    assert list(companies.company_id) == ["CIK0000000005", "CIK0000000005:11"]
    assert list(companies.is_primary) == [True, False]


def test_statements_count_only_between_the_links_dates(tmp_path):
    store = build_store(
        tmp_path,
        ccm=HEAD + "77,P,LC,11,20200601,20201231,",
        prices=prices((11, 10, "2020-01", "2021-12")),
        facts=facts(("gvkey:000077", 3e6, "2020-03-31"), ("gvkey:000077", 4e6, "2021-03-31")),
    )
    assert [caps(store, day) for day in ("2020-05-31", "2020-06-30")] == [{}, {"T11": 30}]
    records = load_records(Store(store).view())
    assert set(records.facts["value"]) == {3e6}
    assert records.notes["facts left out as outside their link's dates"] == 2


def test_a_security_that_changes_issuer_keeps_one_series(tmp_path):
    store = build_store(
        tmp_path,
        ccm=HEAD + "1,P,LC,11,2020-01-01,2020-06-30,\n2,P,LC,11,2020-07-01,E,",
        prices=prices((11, 10, "2020-01", "2020-12")),
        facts=facts(
            *(("gvkey:000001", 3e6, "2020-03-31"), ("gvkey:000001", 9e6, "2020-09-30")),
            *(("gvkey:000002", 8e6, "2020-03-31"), ("gvkey:000002", 4e6, "2020-06-30")),
        ),
    )
    assert [caps(store, day) for day in ("2020-05-31", "2020-11-30")] == [{"T11": 30}, {"T11": 40}]
    assert Market.open(store).total_returns().count().max() == 12


@pytest.mark.slow
def test_a_successor_has_the_history_but_not_the_prices_or_the_share_count(tmp_path):
    store = build_store(
        tmp_path,
        ccm=HEAD + "1,P,LC,11,2020-01-01,2020-05-31,\n1,P,LC,12,2020-06-01,E,",
        prices=prices((11, 1, "2020-01", "2020-05"), (12, 50, "2020-06", "2020-12")),
        facts=facts(("gvkey:000001", 9e6, "2020-03-31"), ("gvkey:000001", 2e6, "2020-06-30")),
        members="universe,id,start\nindex,gvkey:000001,2020-01-01",
    )
    for day, expected in {"2020-05-31": {"T11": 9}, "2020-06-30": {}, "2020-07-31": {"T12": 100}}.items():
        found = caps(store, day)
        assert found == caps(store, day, removed_after(day))
        assert {
            ticker: cap for ticker, cap in found.items() if day < "2020-06" or ticker == "T12"
        } == expected
    market = Market.open(store)
    index = market.total_returns()
    assert (index.max() == index.min()).all()
    assert list(market.snapshot("2020-06-30", universe="index").companies.ticker) == ["T12"]
    later = market.whole_records().facts.query("company == 1 and field == 'equity'")
    assert later["value"].tolist() == [9e6, 2e6]


def test_the_primary_class_can_change(tmp_path):
    links = "1,P,LC,11,2020-01-01,2020-06-30,\n1,J,LC,11,2020-07-01,E,\n"
    links += "1,J,LC,12,2020-01-01,2020-06-30,\n1,P,LC,12,2020-07-01,E,"
    both = prices((11, 1, "2020-01", "2020-12"), (12, 50, "2020-01", "2020-12"))
    market = Market.open(build_store(tmp_path, ccm=HEAD + links, prices=both))
    roles = [list(market.snapshot(day).companies.is_primary) for day in ("2020-06-30", "2020-07-31")]
    assert roles == [[True, False], [False, True]]


def test_without_linkprim_the_elder_is_primary_until_a_table_says(tmp_path):
    (tmp_path / "links.csv").write_text(
        "gvkey,lpermno,linkdt,linkenddt,cik\n1,12,2001-01-01,,5\n1,11,2010-01-01,,5"
    )
    notes = import_paths(tmp_path / "store", "ccm", tmp_path / "links.csv").notes
    assert any("no LINKPRIM, and 1 companies" in note for note in notes)
    both = prices((11, 1, "2020-01", "2020-12"), (12, 50, "2020-01", "2020-12"))
    store = build_store(tmp_path, prices=both, facts=facts((5, 2e6, "2020-03-31"), by="cik"))
    assert caps(store, "2020-06-30") == {"T12": 100}
    build_store(
        tmp_path, ccm="gvkey,linkprim,lpermno,linkdt,linkenddt\n1,J,12,2001-01-01,\n1,P,11,2010-01-01,"
    )
    assert caps(store, "2020-06-30") == {"T11": 2}


@pytest.mark.parametrize("first", ["2020-01", "2020-07"])
def test_two_ids_under_one_cik_stay_apart_with_no_links(tmp_path, first):
    both = prices((11, 1000, "2020-01", "2020-12"), (12, 10, first, "2020-12")).replace("T12", "T11")
    records = build_records(tmp_path, prices=both, companies="id,cik\n11,5\n12,5")
    assert records.prices.groupby("company")["close"].unique().map(list).tolist() == [[1000], [10]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gvkey,permno\n1,2", "LINKDT"),
        (HEAD + "1,P,LC,11,2020-01-01,2019-01-01,", "row 2: LINKENDDT is before"),
        (HEAD + "1,X,LC,11,2020-01-01,E,", "row 2: LINKPRIM 'X'"),
        (HEAD + "IBM,P,LC,11,2020-01-01,E,", "row 2: gvkey 'IBM'"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    with pytest.raises(TreeRingError, match=cause):
        build_store(tmp_path, ccm=text)


@pytest.mark.slow
def test_real_links_give_apple_its_market_cap(tmp_path, real_data):
    vendors, store = real_data / "vendors", tmp_path / "store"
    import_paths(store, "ccm", sorted((vendors / "compustat").glob("ccm_link*")))
    import_paths(store, "prices", vendors / "crsp/daily_legacy_aapl.csv.gz")
    import_paths(store, "sec-facts", next((real_data / "companyfacts").glob("*320193*")))
    assert caps(store, "2020-09-30")["AAPL"] == pytest.approx(1_980_645, rel=1e-4)  # from its filing
