"""The vendor's file of economic book values, from its import to a study's report."""

import pandas as pd
import pytest

import studies
from data_loaders.errors import TreeRingError
from data_loaders.ingest.importer import import_paths
from data_loaders.point_in_time.market import Market
from data_loaders.sources.vendor_fundamentals.ebv import SIGNS, economic_book_value
from scoring.registry import get_model
from studies.config.study import Study
from tests.builders import build_store
from tests.documents import documents

# New Constructs' published example: Allergan, 2016.
ALLERGAN = {
    "NOPAT": -489_633_600, "WACC": "5.80%", "EXCESS_CASH": 12_579_170_000,
    "ASSETS_DISCONTINUED_NET": 27_000_000, "ASSETS_FIXED_UNCONSOLIDATED_ADJUSTED": 12_800_000,
    "DEFERRED_TAX_NET_ADJUSTED": -12_735_800_000, "ASSETS_DEFERRED_COMPENSATION_NET": 111_700_000,
    "DEBT_ADJUSTED": 33_184_655_467, "STOCK_PREFERRED_ADJUSTED": 4_929_700_000,
    "INTEREST_MINORITY_ADJUSTED": 7_800_000, "ESO_TRANCHE_VALUE_AFTER_TAX": 809_934_678,
    "PENSION_FUNDED_STATUS_ADJUSTED": -192_900_000, "BOOK_VALUE_ECONOMIC": -47_644_992_469,
}  # fmt: skip
# The vendor's ticker: CIK, first day, first day out, EBV. Each has a market cap of 10 million.
LIVES = {
    "XYZ:1": (1, "2015-01-01", "2016-01-01", 1e6),
    "XYZ:2": (2, "2016-03-01", "2017-01-01", 2e6),
    "XYZ": (3, "2015-01-01", "2019-01-01", 3e6),
    "LATE": (4, "2015-01-01", "2019-01-01", 4e6),
    "KEPT": (5, "2015-01-01", "2019-01-01", 5e6),
}
ADDED = "2018-02-15"


def row(ticker="AGN", cik=9, model_date="2017-03-01", ebv=1e6, **cells):
    day = pd.Timestamp(model_date)
    return {
        "ticker": ticker, "company_name": "As named today", "cik": cik, "figi": None,
        "stock_exchange": "NYSE", "company_status_current": "inactive" if ":" in ticker else "live",
        "period_end_date": (day - pd.offsets.QuarterEnd(2)).date(), "model_date": day.date(),
        "data_generation_date": "2019-06-01", "actual_data_availability_date": day.date(),
        "implied_data_availability_date": day.date(), "NOPAT": ebv / 10, "WACC": 0.1,
        **dict.fromkeys(map(str.upper, SIGNS), 0), "BOOK_VALUE_ECONOMIC": ebv, **cells,
    }  # fmt: skip


def imported(folder, *rows):
    pd.DataFrame(rows).to_csv(folder / "vendor.csv", index=False)
    return import_paths(folder / "store", "ebv", folder / "vendor.csv")


def market_with(folder, naming):
    """Prices and share counts only. The living XYZ traded as OLD until the dead ones had gone."""
    prices, facts, rows, companies = [], [], [], []
    for ticker, (cik, start, end, ebv) in LIVES.items():
        spans = [("OLD", start, "2017-06-01"), ("XYZ", "2017-06-01", end)]
        for traded_as, first, out in spans if ticker == "XYZ" else [(ticker.split(":")[0], start, end)]:
            name = {"ticker": ticker if naming == "vendor's tickers" else traded_as}
            companies.append({**name, "cik": cik, "start": first, "end": out})
            days = pd.bdate_range(first, out, inclusive="left")
            prices += [{**name, "date": day, "close": 10} for day in days.date]
            quarters = pd.date_range(first, out, freq="QS", inclusive="left").date
            facts += [
                {**name, "field": "shares", "period_end": day, "value": 1e6, "available": day}
                for day in quarters
            ]
        for day in pd.date_range(start, end, freq="2BMS", inclusive="left"):
            late = {"actual_data_availability_date": max(ADDED, str(day.date()))} if ticker == "LATE" else {}
            rows.append(row(ticker, cik, day, ebv, **late))
    tables = {"companies": companies} if naming == "CIKs" else {}
    return build_store(folder, prices=prices, facts=facts, ebv=rows, **tables)


def totals(market, date, **rules):
    model = get_model("ebv", rules)
    snapshot = market.snapshot(date, inputs=model.inputs)
    found = pd.Series(model(snapshot).total, list(snapshot.companies.ticker))
    return found.dropna().round(9).to_dict()


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return market_with(tmp_path_factory.mktemp("vendor"), "CIKs")


def test_allergan():
    terms = {name.lower(): value for name, value in ALLERGAN.items()}
    assert economic_book_value(terms, 0.058) == pytest.approx(-47.572e9, abs=0.5e6)
    assert economic_book_value(terms, 0.057503) == pytest.approx(-47_644_992_469, rel=2e-6)


@pytest.mark.parametrize(
    ("cells", "agrees"),
    [({}, True), ({"WACC": 5.8}, True), ({"WACC": 0.0581}, False), ({"DEBT_ADJUSTED": 33e9}, False)],
)
def test_totals_are_recomputed(tmp_path, cells, agrees):
    notes = " ".join(imported(tmp_path, row(**ALLERGAN | cells)).notes)
    assert ("all agree within rounding" in notes) == agrees
    assert ("row 2: mismatch for AGN" in notes) != agrees


def test_each_rule_gives_its_rows(store):
    market = Market.open(store)
    for date, known in {
        "2015-09-30": {"XYZ": 0.1, "OLD": 0.3, "KEPT": 0.5},
        "2016-09-30": {"XYZ": 0.2, "OLD": 0.3, "KEPT": 0.5},
        "2018-02-14": {"XYZ": 0.3, "KEPT": 0.5},
    }.items():
        assert totals(market, date) == known
        assert totals(market, date, availability="implied") == known | {"LATE": 0.4}
    assert totals(market, ADDED) == {"XYZ": 0.3, "KEPT": 0.5, "LATE": 0.4}
    assert totals(market, ADDED, source="filings") == {}


def test_a_store_without_ciks(tmp_path):
    spelled = Market.open(market_with(tmp_path / "a", "vendor's tickers"))
    assert totals(spelled, "2015-09-30") == {"XYZ:1": 0.1, "XYZ": 0.3, "KEPT": 0.5}
    traded = Market.open(market_with(tmp_path / "b", "tickers as traded"))
    assert totals(traded, "2015-09-30") == {"KEPT": 0.5}  # that XYZ is not the living one
    assert totals(traded, "2018-09-28") == {"XYZ": 0.3, "KEPT": 0.5, "LATE": 0.4}


def test_the_latest_model_counts_from_its_own_date_until_it_expires(tmp_path):
    days = pd.bdate_range("2017-01-02", "2018-12-31").date
    shares = [
        {"ticker": "AGN", "field": "shares", "period_end": d, "value": 1e6, "available": d}
        for d in days[::60]
    ]
    rows = [
        row(model_date="2017-05-01", ebv=2e6, actual_data_availability_date="2017-04-03"),
        row(model_date="2017-03-01", ebv=1e6),
        row(model_date="2017-01-03", ebv=9e6, actual_data_availability_date="2017-06-01"),
    ]
    prices = {"ticker": "AGN", "date": days, "close": 10}
    market = Market.open(build_store(tmp_path, prices=prices, facts=shares, ebv=rows))
    dates = ("2017-02-28", "2017-04-28", "2017-05-01", "2017-06-30", "2018-07-31")
    assert [totals(market, date).get("AGN") for date in dates] == [None, 0.1, 0.2, 0.2, None]


def test_the_apis_history_is_refused(tmp_path):
    (tmp_path / "api.json").write_text('{"body": {"results": []}}')
    (tmp_path / "api.csv").write_text("ticker,year,datapoint,datavalue\nA,2017,NOPAT,5\n")
    for name in ("api.json", "api.csv"):
        with pytest.raises(TreeRingError, match="restated, not point-in-time"):
            import_paths(tmp_path / "store", "ebv", tmp_path / name)


def test_impossible_rows_are_refused(tmp_path):
    with pytest.raises(TreeRingError, match="row 2: model_date is before period_end_date"):
        imported(tmp_path, row(period_end_date="2017-12-31"))
    with pytest.raises(TreeRingError, match="row 3: WACC is 7"):
        imported(tmp_path, row(), row("B", 8, WACC=7))


def test_the_study_key_reaches_the_model():
    study = Study.from_settings({"model": "ebv", "availability": "Implied"})
    assert study.rules == {"availability": "implied"}
    assert study.model_copy(update={"model": "ring"}).rules == {}
    assert Study.from_settings({"availability": "implied"}).model_copy(update={"model": "ebv"}) == study
    assert Study.from_settings({"model": "ebv", "rules": study.rules}) == study
    with pytest.raises(TreeRingError, match="give it once"):
        Study.from_settings({"model": "ebv", "availability": "actual", "rules": study.rules})


@pytest.mark.slow
@documents("report")
def test_a_run_keeps_its_rule_and_says_so(store, tmp_path):
    study = {"model": "ebv", "availability": "implied", "bases": "ttm", "horizons": 1, "buckets": 2}
    run = studies.run(study | {"rebalance": "quarterly", "windows": 1}, out=tmp_path / "run", store=store)
    assert "implied availability" in [limit["reason"] for limit in run.summary["limits"]]
    assert "on implied availability" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert set(run.table("scores")["ebv_source"]) == {"vendor"}
    assert studies.score("LATE", as_of="2016-09-30", run=run)["total"][0] == pytest.approx(0.4)
    assert studies.explain("LATE", as_of="2016-09-30", run=run).total == pytest.approx(0.4)
    assert (
        studies.explain("LATE", as_of="2016-09-30", model="ebv", store=store).excluded
        == "no current vendor row"
    )
    assert studies.audit(run=run, dates=2).passed
