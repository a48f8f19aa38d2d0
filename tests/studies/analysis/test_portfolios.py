import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import studies
from backtest.replay import replay
from backtest.returns.rebalance_calendar import rebalance_dates
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from scoring.registry import get_model
from studies import trade
from studies.analysis.evidence import Evidence
from studies.analysis.portfolios import analyse
from studies.config.study import Study
from studies.cross_section.benchmark_index import set_index_aside
from tests.documents import documents

QUICK = {"rebalance": "quarterly", "bases": "ttm", "horizons": 12, "buckets": 3}


def run(store, out, **terms):
    return studies.run(QUICK | {"portfolio": terms}, out=out, store=store)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"long": 1.5, "short": 0}, "borrow 50% of capital"),
        ({"style": "Long only", "short": 1}, "needs short = 0"),
        ({"management_fee": 2}, "0.02 for 2%"),
        ({"max_weight": 5}, "0.05 for 5%"),
        ({"holding": 61}, "five years"),
        ({"min_market_cap": 2e9, "max_market_cap": 1e9}, "no company could pass"),
        ({"weighting": "value"}, "'equal', 'cap' or 'score'"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises(TreeRingError, match=message):
        Study.of({"portfolio": terms})


def test_styles_and_fees_survive_the_manifest():
    for fees, is_set in (({}, False), ({"management_fee": 0}, True)):
        study = Study.of({"portfolio": {"style": "130-30", **fees}})
        terms = Study.of(study.model_dump(mode="json")).portfolio
        assert (terms.long, terms.short, terms.fees_set) == (1.3, 0.3, is_set)


def test_no_index_unless_asked_for(small_run):
    assert list(small_run.table("returns")) == ["date", "basis", "gross", "net", "risk_free"]
    assert "Tracking error" not in small_run.report.read_text()


@pytest.mark.slow
@documents()
def test_screens_and_cap_weights_use_the_score_date(small_store, small_run, tmp_path):
    least = float(small_run.table("scores")["market_cap_usd"].median())
    done = run(small_store, tmp_path, style="long_only", weighting="cap", min_market_cap=least)
    weights, top = done.table("weights"), done.table("scores").query("bucket == 3")
    day = weights["date"].max()
    chosen = top[(top["date"] == top["date"][top["date"] < day].max()) & (top["market_cap_usd"] >= least)]
    expected = chosen.set_index("company_id")["market_cap_usd"] / chosen["market_cap_usd"].sum()
    assert dict(weights[weights["date"] == day].set_index("company_id")["weight"]) == pytest.approx(
        dict(expected)
    )
    counts = done.summary["portfolio_counts"]["ttm"]
    assert counts["candidates that failed min_market_cap"] == (top["market_cap_usd"] < least).sum()
    assert counts["candidates with no market value for min_market_cap"] == top["market_cap_usd"].isna().sum()


@pytest.mark.slow
def test_all_terms_together_and_their_vectorbt_portfolio(small_store, tmp_path):
    terms = {
        "style": "sector neutral",
        "weighting": "score",
        "max_weight": 0.08,
        "holding": 12,
        "cash": "bill",
    }
    done = run(small_store, tmp_path, **terms, management_fee=0.02, performance_fee=0.2, benchmark="universe")
    returns = done.table("returns")
    assert done.table("exposure")["largest"].median() == pytest.approx(0.08)
    np.testing.assert_allclose(done.table("sector_exposure")["net"], 0, atol=0.005)
    assert 0 < returns["risk_free"].mean() * 252 < 0.1
    assert done.table("benchmark")["reason"].isna().all()
    again = trade(tmp_path)
    np.testing.assert_allclose(again.daily["net"], returns["net"], atol=1e-9, rtol=0)
    assert again.vectorbt.orders.count() > 0


@pytest.mark.slow
def test_screens_that_nobody_passes(small_store, tmp_path):
    done = run(small_store, tmp_path, min_price=1e12, holding="9w", max_weight=0.1, benchmark="universe")
    assert "never had anything to trade" in done.report.read_text()


def test_an_index_is_no_company(small_store, tmp_path):
    store = shutil.copytree(small_store, tmp_path / "store")
    before = Market.open(store)
    days = pd.date_range("1990-01-01", before.trading_days[-1])  # weekends too
    index = pd.DataFrame({"ticker": "INDEX", "date": days, "close": 1.0002 ** np.arange(len(days))})
    index.to_csv(tmp_path / "index.csv", index=False)
    studies.import_data("prices", tmp_path / "index.csv", store=store, check=False, simulated=True)

    study = Study.of(QUICK | {"end": days[-1].date(), "portfolio": {"benchmark": "index"}})
    market = set_index_aside(Market.open(store), study)
    assert market.trading_days.equals(before.trading_days)
    dates = rebalance_dates(market.trading_days, "annual")[-4:]
    replayed, expected = (replay(each, get_model("ring"), dates) for each in (market, before))
    assert list(replayed["company_id"]) == list(expected["company_id"])
    np.testing.assert_array_equal(replayed["total"], expected["total"])
    compared = analyse(Evidence(study, market, dates, replayed)).tables["benchmark"]
    assert compared["annual_return"].iloc[-1] == pytest.approx(1.0002**365.25 - 1, abs=1e-4)
    with pytest.raises(TreeRingError, match=r"portfolio\.benchmark.*NOPE"):
        set_index_aside(before, Study.of({"portfolio": {"benchmark": "NOPE"}}))


@pytest.mark.slow
@pytest.mark.parametrize("exit_return", [0, -0.3])
def test_delisting_sensitivity_equals_a_market_where_it_happened(small_store, exit_return):
    records = Market.open(small_store).whole_records()
    study = Study.of(QUICK | {"buckets": 2, "end": "2100-01-01"})

    def tables(value):
        market = Market(replace(records, delistings=records.delistings.assign(reason="other", value=value)))
        dates = rebalance_dates(market.trading_days, "quarterly")
        return analyse(Evidence(study, market, dates, replay(market, get_model("ring"), dates))).tables

    guessed = tables(np.nan)["delisting_sensitivity"].set_index("exit_return")["total_return"]
    assert guessed.nunique() == 3
    known = tables(float(exit_return))["performance"]["total_return"].iloc[-1]
    assert guessed[exit_return] == pytest.approx(known, abs=1e-9)
