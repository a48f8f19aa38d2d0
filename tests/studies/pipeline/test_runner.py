import json

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.power import TTestPower

import studies
from backtest.inference.calendar_time import t_test


@pytest.mark.parametrize(
    ("file", "columns"),
    [
        ("scores.parquet", "date company_id ticker basis bucket total value fair_value value_1 dividend_6"),
        ("weights.parquet", "date company_id ticker basis weight"),
        ("returns.parquet", "date basis gross net"),
        ("buckets.csv", "basis window horizon bucket count"),
    ],
)
def test_the_outputs_have_their_columns(small_run, file, columns):
    table = (pd.read_csv if file.endswith("csv") else pd.read_parquet)(small_run.folder / file)
    complete = [name for name in columns.split() if name != "fair_value"]
    assert set(columns.split()) <= set(table)
    assert table[complete].notna().all().all()
    assert set(table["basis"]) == {"ttm", "t18m"}


def test_the_summary_is_strict_json_and_states_its_limits(small_run):
    summary = json.loads((small_run.folder / "summary.json").read_text("utf-8"), parse_constant=pytest.fail)
    assert summary["reliability"] == "limited"
    assert {"simulated data", "short history"} <= {limit["reason"] for limit in summary["limits"]}
    assert len(summary["tests"]) == 2 * 4 * 3
    too_long = [test for test in summary["tests"] if test["horizon"] == 240]
    assert [(test["spread"], bool(test["reason"])) for test in too_long] == [(None, True)] * 8


def test_every_member_is_scored_or_excluded_with_a_reason(small_run):
    key = ["date", "basis"]
    coverage = small_run.table("coverage").set_index(key)
    scored = small_run.table("scores").astype({"basis": str}).groupby(key).size()
    excluded = small_run.table("exclusions").groupby(key)["count"].sum()
    assert excluded.sum() > 0
    assert scored.add(excluded, fill_value=0).to_dict() == coverage["members"].to_dict()


def test_the_portfolio_holds_the_extreme_buckets_of_the_day_before(small_run):
    scores = small_run.table("scores").query("basis == 't18m'")
    weights = small_run.table("weights").query("basis == 't18m'")
    traded = weights[weights["date"] == weights["date"].min()]
    formed = scores[scores["date"] == scores.loc[scores["date"] < traded["date"].min(), "date"].max()]
    assert set(traded.query("weight > 0")["ticker"]) == set(formed.query("bucket == bucket.max()")["ticker"])
    assert set(traded.query("weight < 0")["ticker"]) == set(formed.query("bucket == bucket.min()")["ticker"])


@pytest.mark.slow
def test_a_study_too_short_to_test_says_so(small_store, last_date, tmp_path):
    start = last_date - pd.Timedelta(days=75)
    run = studies.run({"start": start, "end": last_date, "bases": "t18m"}, out=tmp_path, store=small_store)
    assert (run.summary["verdict"], run.summary["primary"]["spread"]) == ("inconclusive", None)
    assert run.table("returns")["date"].max().date() <= last_date
    assert "too little data" in run.report.read_text("utf-8")


def test_the_detectable_spread_has_80_percent_power():
    spreads = pd.Series(np.random.default_rng(0).normal(0, 0.02, 100))
    effect = t_test(spreads).detectable / 12 / spreads.std()
    assert TTestPower().power(effect, nobs=100, alpha=0.05) == pytest.approx(0.8, abs=0.002)
