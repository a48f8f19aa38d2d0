"""Closes that are sparse, or on different calendars, and rows that are dated by a period."""

import numpy as np
import pandas as pd
import pytest

import studies
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from data_loaders.quality.catalogue import run_checks
from tests.builders import build_records, build_store

DAYS = pd.bdate_range("2019-10-01", "2020-03-31")
NEW_YEAR = DAYS[(DAYS <= "2020-01-23") | (DAYS >= "2020-02-03")]


def closes(days, *tickers, step=0.001, **columns):
    close = 50 * (1 + step) ** np.arange(len(days))
    return pd.concat(pd.DataFrame({"ticker": t, "date": days, "close": close, **columns}) for t in tickers)


def market_of(folder, *prices, **tables):
    return Market(build_records(folder, prices=pd.concat(prices), **tables))


def priced(market, date, universe="all"):
    snapshot = market.snapshot(date, universe=universe)
    return "".join(snapshot.companies.ticker[~np.isnan(snapshot.price)])


def test_a_long_holiday_keeps_an_exchanges_companies_and_a_halt_does_not(tmp_path):
    halted = closes(DAYS[(DAYS <= "2020-01-22") | (DAYS >= "2020-02-03")], "H")
    market = market_of(tmp_path, closes(DAYS, *"ABCD"), closes(NEW_YEAR, *"XYZ"), halted)
    assert priced(market, "2020-01-31") == "ABCDXYZ"
    assert run_checks(market)[["ticker", "check"]].to_numpy().tolist() == [["H", "price_gap"]]


def test_one_company_is_an_exchange_if_it_is_alone_in_its_country(tmp_path):
    prices = closes(DAYS, "A"), closes(NEW_YEAR, "H", "X")
    market = market_of(tmp_path, *prices, companies="ticker,country\nX,CN\n")
    assert priced(market, "2020-01-31") == "AX"
    assert run_checks(market)["ticker"].tolist() == ["H"]


@pytest.mark.parametrize("universe", ["all", "stocks"])
def test_a_close_ages_by_its_universes_trading_days(tmp_path, universe):
    days = DAYS.drop("2020-01-20")
    market = market_of(
        tmp_path,
        closes(days, *"ABC"),
        closes(days[days <= "2020-01-16"], "H"),
        closes(pd.date_range(DAYS[0], DAYS[-1]), "W"),
        members={"universe": "stocks", "ticker": list("ABCH"), "start": DAYS[0]},
    )
    assert "H" in priced(market, "2020-01-24", universe)  # the 17th, and the 21st to the 24th
    assert "H" not in priced(market, "2020-01-27", universe)


def test_sparse_closes_give_only_the_figures_that_they_can(tmp_path):
    monthly, quarterly = (pd.date_range("2017-01-01", "2020-03-31", freq=freq) for freq in ("BME", "BQE"))
    market = market_of(
        tmp_path,
        closes(DAYS, "D", step=0, volume=2),
        closes(monthly, "M", step=0.01, volume=2),
        closes(quarterly, "Q", step=0.03, volume=2),
        closes(monthly[monthly < "2020-01-01"], "S"),
    )
    assert priced(market, "2020-02-20") == "DMQ"
    snapshot = market.snapshot("2020-03-31")
    np.testing.assert_array_equal(snapshot.dollar_volume, [100, np.nan, np.nan])
    assert snapshot.returns[1, :24] == pytest.approx(0.01)
    assert np.isnan(snapshot.returns[2]).all()
    assert run_checks(market, ["price_gap"])["ticker"].tolist() == ["S"]


def test_a_sparse_move_is_judged_by_the_companys_own(tmp_path):
    days = pd.date_range("2005-01-01", periods=40, freq="BQE")
    wild = closes(days, "W", close=50 * np.resize([1, 1.4], 40))
    calm = closes(days, "C", close=50 * np.resize([1, 1.05], 40) * np.where(np.arange(40) > 30, 0.4, 1))
    assert run_checks(market_of(tmp_path, wild, calm))["ticker"].tolist() == ["C"]


def available(folder, labels):
    folder.mkdir(exist_ok=True)
    rows = pd.DataFrame({"name": "s", "ticker": "A", "available": labels, "value": 1.0})
    rows.to_parquet(folder / "s.parquet")
    studies.import_data("signals", folder / "s.parquet", store=folder / "store")
    return str(Market.open(folder / "store").signal_span("s")[0])


@pytest.mark.slow_after_first
@pytest.mark.parametrize(
    ("labels", "last_day"),
    [
        (["2020-02", "Feb 2020", "202002", 202002, "02/2020", "2020M02", pd.Period("2020-02")], "2020-02-29"),
        (["2020Q1", "Q1 2020", pd.Period("2020Q1"), pd.Period("2020-03-31")], "2020-03-31"),
        (["2020", 2020, "2020H2", pd.Period("2020"), pd.Period("2021Q1", "Q-SEP")], "2020-12-31"),
        (["2020-W10", pd.Period("2020-03-04", "W")], "2020-03-08"),
    ],
)
def test_a_period_means_its_last_day(tmp_path, labels, last_day):
    assert {available(tmp_path / str(n), [label]) for n, label in enumerate(labels)} == {last_day}


@pytest.mark.parametrize("labels", [["2020-13"], ["FY2020"], ["Mar-20"], ["2020.1"], ["2020-03-02", "2020"]])
def test_a_doubtful_period_is_refused(tmp_path, labels):
    with pytest.raises(TreeRingError, match="is not a date"):
        available(tmp_path, labels)


def test_a_flow_runs_from_its_periods_first_day(tmp_path):
    facts = "ticker,field,period_start,period_end,value,available\nA,revenue,2020Q1,2020Q1,5,2020-05\n"
    days = build_records(tmp_path, facts=facts).facts[["start", "end", "available"]].to_numpy()
    assert days.astype("datetime64[D]").astype(str).tolist() == [["2020-01-01", "2020-03-31", "2020-05-31"]]


@pytest.mark.parametrize(
    ("freq", "bar"), [("MS", {}), ("QS", {}), ("W-MON", {"open": 1, "high": 1, "low": 1})]
)
def test_bars_dated_at_their_start_are_refused(tmp_path, freq, bar):
    bars = closes(pd.date_range("2018-01-01", periods=12, freq=freq), "B", **bar)
    with pytest.raises(TreeRingError, match=r"row 133: .*known too early"):
        build_store(tmp_path, prices=pd.concat([closes(DAYS, "A"), bars]))
