"""Liquidity as a store knows it before a trade, and the capacity of a study."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

import studies
from backtest.portfolio.simulation import run_portfolio
from backtest.returns.total_return import prepare_prices
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from studies.analysis import capacity
from studies.analysis.costs import liquidity_costs, trade_costs
from studies.config.study import Study
from studies.report.sections.capacity import finding
from studies.runs.trial_ledger import digest
from tests.backtest.portfolio.test_costs import costs_of
from tests.builders import build_records
from tests.documents import documents

DAYS = pd.bdate_range("2019-10-01", "2020-04-30")
DAY = pd.Timestamp("2020-03-02")
LIQUID = {"cost_model": "liquidity", "capital": 5e7}


def stock(ticker, days=DAYS, scale=1.0, **columns):
    """It moves 2% up or down, and trades 40 million, every day."""
    close = 40 * scale * np.cumprod(np.resize([1.02, 0.98], len(days)))
    table = pd.DataFrame({"ticker": ticker, "date": days, "close": close, "volume": 40e6 / close})
    return table.assign(**{"currency": "USD"} | columns)


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    def since(table, day, **factors):
        return table.assign(
            **{k: table[k] * np.where(table["date"] >= day, v, 1) for k, v in factors.items()}
        )

    split = since(stock("SPLIT"), "2020-02-03", close=0.25, volume=4)
    paid = since(stock("PAID"), "2020-02-03", close=0.8, volume=1.25)
    pence = stock("PENCE", scale=100, currency="GBX")
    stocks = [
        stock("PLAIN"),
        since(stock("LATER"), DAY, close=0.7, volume=50),
        since(stock("EVE"), "2020-02-28", volume=50),
        split.assign(split=np.where(DAYS == "2020-02-03", 4, 1)),
        paid.assign(dividend=np.where(DAYS == "2020-02-03", paid["close"] / 4, 0)),
        pence.assign(volume=pence["volume"] * 100 / 1.25),
        stock("UNNAMED", currency=None, volume=pence["volume"] * 100 / 1.25),
        stock("NONE", volume=np.nan),
        stock("ZERO", volume=0),
        since(stock("DRIED"), "2020-02-10", volume=0),
        stock("HALTED", DAYS[(DAYS < "2020-02-10") | (DAYS >= DAY)]),
        stock("NEW", DAYS[DAYS >= "2020-02-10"]),
        stock("STILL", close=40.0),
        stock("ADJUSTED", adjusted_for="splits"),
        stock("WEEKLY", pd.date_range("2018-01-01", DAYS[-1], freq="W-FRI")),
        stock("MONTHLY", pd.date_range("2015-01-01", DAYS[-1], freq="BME")),
    ]
    pound = pd.DataFrame({"currency": "GBP", "date": DAYS, "usd_per_unit": np.where(DAYS < DAY, 1.25, 2)})
    tables = {"prices": pd.concat(stocks), "fx": pound, "companies": "ticker,currency\nUNNAMED,GBP\n"}
    return Market(build_records(tmp_path_factory.mktemp("liquidity"), **tables))


def basis_points(market, ticker, value=400_000, currency="USD", day=DAY, **terms):
    study = Study.of({"currency": currency, "portfolio": LIQUID | terms})
    return trade_costs(study, market, [day], [market.find(ticker, day)], [value])[0] / abs(value) * 1e4


@pytest.mark.parametrize("ticker", ["PLAIN", "LATER", "SPLIT", "PAID", "PENCE", "UNNAMED"])
def test_a_hundredth_of_a_days_volume_by_hand(market, ticker):
    """5 + 200 x sqrt(0.01), whatever happens on the day or later, and in any share or currency."""
    assert basis_points(market, ticker) == pytest.approx(25)
    assert basis_points(market, ticker, -320_000, "GBP") == pytest.approx(25)


def test_the_settings_and_the_eve_count(market):
    assert basis_points(market, "PLAIN", half_spread_bps=8, impact=0.5, cost_bps=3) == pytest.approx(21)
    assert basis_points(market, "EVE") < 20
    assert basis_points(market, "LATER", day=DAY + pd.Timedelta(days=1)) != pytest.approx(25)
    assert trade_costs(Study(), market, [DAY], ["any"], [-2000]) == pytest.approx([2])


@pytest.mark.parametrize(
    "ticker", ["NONE", "ZERO", "DRIED", "HALTED", "NEW", "STILL", "ADJUSTED", "WEEKLY", "MONTHLY"]
)
def test_unknown_liquidity_pays_the_cap(market, ticker):
    assert basis_points(market, ticker, max_cost_bps=700) == pytest.approx(700)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"cost_model": "Liquidity"}, "needs the fund's size"),
        ({"capital": 5e7, "impact": 2}, "makes no use of capital or impact"),
        (LIQUID | {"capital": 50}, "50_000_000 for 50 million"),
        (LIQUID | {"half_spread_bps": 2000}, "above max_cost_bps"),
        (LIQUID | {"cost_bps": 9500}, "add up to under 10,000"),
        (LIQUID | {"volume_limit": 10}, "volume_limit should be less than or equal to 1"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises(TreeRingError, match=message):
        Study.of({"portfolio": terms})


def test_terms_survive_the_manifest_and_tell_trials_apart(market):
    terms = [{}, LIQUID, LIQUID | {"cost_bps": 10}, LIQUID | {"capital": 5e9}]
    asked = [Study.of({"portfolio": keys}) for keys in terms]
    assert [study.portfolio.cost_bps for study in asked] == [10, 0, 10, 0]
    assert [Study.of(study.model_dump(mode="json")) for study in asked] == asked
    assert len({*map(digest, asked)}) == 4 and liquidity_costs(asked[0], market) is None


class Saved:
    """As much of a run as the finding reads."""

    def __init__(self, premium, noise, known=(0.02, 4e7)):
        days = pd.bdate_range("2018-01-01", "2021-12-31")
        universe = pd.Series(0.0004, days)
        steps = 0.0004 + premium / 261 + noise * np.resize(np.repeat([1, -1], 29), len(days))
        self.prices = prepare_prices(pd.DataFrame(dict.fromkeys("AB", np.cumprod(1 + steps)), days))
        held = np.resize([1.0, 0.0], len(days[::65]))
        self.targets = pd.DataFrame({"A": held, "B": 1 - held}, days[::65])
        self.study = Study.of({"portfolio": {"style": "long_only", **LIQUID, "capital": 1e5}})
        self.costs = costs_of(lambda *_: known, 1e5)
        found = capacity.analyse(
            self.at(1e5), universe, self.study.portfolio, lambda rows: rows.assign(ticker="")
        )
        self.table, self.summary = found.tables.get, found.summary

    def at(self, capital):
        return run_portfolio(self.targets, self.prices, 0, liquidity=replace(self.costs, capital=capital))


def test_at_its_capacity_a_long_only_fund_earns_the_universes_return():
    run = Saved(0.08, 0.0002)
    net = run.at(run.summary["capacity"]["edge_gone_at"]).daily["net"]
    assert (1 + net).prod() == pytest.approx(1.0004 ** (len(net) - 1), rel=0.01)
    assert "same universe with no score is gone at about" in finding(run)
    assert "more than luck usually gives" in finding(run)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((-0.02, 0.0002), "no edge at any size"),  # though it earns far more than cash
        ((0.03, 0.004), "cannot be told from luck"),
        ((0.08, 0.0002, (0.02, np.nan)), "capacity cannot be measured"),
    ],
)
def test_a_doubtful_capacity_is_said_to_be(arguments, words):
    assert words in finding(Saved(*arguments))


@pytest.mark.slow
@documents("report", "appendix")
def test_a_study_pays_the_same_costs_everywhere(small_store, small_run, tmp_path):
    keys = {"rebalance": "quarterly", "bases": "ttm", "horizons": 12, "buckets": 3}
    holdout = small_run.table("scores")["date"].max().date() - pd.Timedelta(days=500)
    terms = LIQUID | {"capital": 2e8, "style": "long_only"}
    run = studies.run(keys | {"holdout": holdout, "portfolio": terms}, out=tmp_path, store=small_store)
    table, whole = run.table("capacity"), run.table("performance").query("window == 'all'")
    own = table[table["own"]].iloc[0]
    assert [own["gross_return"], own["net_return"]] == list(whole["annual_return"])
    assert own["capital"] == 2e8 and table["net_return"].is_monotonic_decreasing
    np.testing.assert_allclose(
        studies.trade(run).daily["net"], run.table("returns")["net"], atol=1e-9, rtol=0
    )
    later = run.table("holdout_performance").set_index("returns")
    flat_drag = 2 * later.loc["net", "turnover"] * 0.001
    assert later.loc["gross", "annual_return"] - later.loc["net", "annual_return"] > 3 * flat_drag

    large = run.table("large_trades")
    assert len(large) == run.summary["capacity"]["over_limit"] and large["volume_share"].min() > 0.1
    market = Market.open(small_store)
    priced = trade_costs(run.study, market, large["date"], large["company_id"], large["value"])
    np.testing.assert_allclose(priced, large["cost_rate"] * large["value"].abs())

    report = " ".join(run.report.read_text().split())
    appendix = " ".join(
        " ".join(p.extract_text() for p in PdfReader(tmp_path / "appendix.pdf").pages).split()
    )
    for text in (report, appendix):
        assert "worth 200 million USD at every trade" in text and "This study, 200 million" in text
        assert "basis points on each" not in text and "one flat rate" not in text
    assert large["ticker"].iloc[0] in report and large["ticker"].iloc[0] not in appendix
    assert "capacity" not in {*small_run.tables, *small_run.summary}
    assert "take off 10 basis points on each trade and" in " ".join(small_run.report.read_text().split())
