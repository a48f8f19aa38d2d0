import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import studies
from backtest.inference.spread_tests import assess
from backtest.returns.forward_returns import ForwardReturns
from backtest.returns.rebalance_calendar import rebalance_dates
from backtest.returns.total_return import prepare_prices
from studies.analysis import consistency
from studies.config.study import Study
from tests.backtest.markets import random_scores, random_walks
from tests.builders import build_store

INDEX = random_walks(companies=12)
DATES = rebalance_dates(INDEX.index)
SCORES = random_scores(DATES, INDEX)
FIGURES = {
    "tests": ["spread", "p_value", "p_adjusted", "detectable", "ic"],
    "trend": ["slope", "p_value", "monotonic"],
    "paired": ["difference", "p_value"],
    "rolling_summary": ["share_positive", "worst"],
    "ic_summary": ["ic", "ci_low"],
    "score_returns": ["mean_return", "excess_return"],
}


def run_signal(folder, scores, **study):
    closes = INDEX[scores.columns].stack().rename_axis(["date", "ticker"]).reset_index(name="close")
    values = scores.stack().rename_axis(["available", "ticker"]).reset_index(name="value")
    store = build_store(folder, prices=closes, signals=values.assign(name="mine"))
    return studies.run({"model": "signal:mine", "horizons": 3, **study}, out=folder / "run", store=store)


def assert_not_available(run, figures):
    for name, columns in figures.items():
        table = run.table(name)
        assert len(table), name
        assert table[columns].isna().all().all(), name
        assert table["reason"].notna().all(), name
    assert run.summary["verdict"] == "inconclusive"
    page = run.report.read_text("utf-8")
    assert "too little data" in page
    assert not re.findall(r"\b(?:nan|None|NaT)\b", page)


def test_every_test_but_the_primary_is_corrected(small_run):
    tests = small_run.table("tests").dropna(subset="p_value")
    primary = tests.query("basis == 'ttm' and window == 'all' and horizon == 12")
    others = tests.drop(primary.index)
    assert primary["p_adjusted"].isna().all()
    assert (tests["detectable"] > tests["ci_high"] - tests["spread"]).all()
    variants = pd.DataFrame(small_run.summary["variants"])
    for table in (others, variants, small_run.table("trend"), small_run.table("paired")):
        made = table.dropna(subset="p_value")
        assert len(made) > 1
        np.testing.assert_allclose(made["p_adjusted"], multipletests(made["p_value"], method="holm")[1])


def test_the_last_rolling_window_is_the_one_that_is_tested(small_run):
    key = ["basis", "horizon", "window"]
    rolling = small_run.table("rolling").query("horizon == 12").groupby(key)["spread"]
    tested = small_run.table("tests").set_index(key)["spread"].to_dict()
    summary = small_run.table("rolling_summary").set_index(key).to_dict("index")
    assert len(rolling) == 6
    for cell, spreads in rolling:
        assert spreads.iloc[-1] == pytest.approx(tested[cell])
        assert summary[cell]["share_positive"] == pytest.approx(sum(spreads > 0) / len(spreads))


def test_the_bases_are_paired_over_the_months_that_both_have():
    forward = ForwardReturns(prepare_prices(INDEX), DATES, [3])
    ranked = {"t18m": random_scores(DATES, INDEX, seed=1).iloc[5:].reindex(DATES), "ttm": SCORES}
    results = {basis: assess(scores, forward) for basis, scores in ranked.items()}
    study = Study(bases=["t18m", "ttm"], horizons=[3])
    evidence = SimpleNamespace(study=study, forward=forward, ranked=ranked, assessments=results)
    found = consistency.tables(evidence)["paired"].iloc[0]
    both = pd.DataFrame({basis: result.monthly_spreads[3] for basis, result in results.items()}).dropna()
    expected = stats.ttest_rel(both["ttm"], both["t18m"])
    assert (found["months"], found["p_value"]) == (29, pytest.approx(expected.pvalue))
    assert found["ci_low"] == pytest.approx(12 * expected.confidence_interval().low)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scores", [SCORES[["C00"]], SCORES * 0], ids=["one company", "one score"])
def test_with_nothing_to_rank_there_is_no_number(tmp_path, scores):
    moves = {"transitions": ["share"], "bucket_turnover": ["turnover"]}
    assert_not_available(run_signal(tmp_path, scores), FIGURES | moves)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_horizon_longer_than_the_history_has_no_number(tmp_path):
    assert_not_available(run_signal(tmp_path, SCORES, horizons=60), FIGURES)


@pytest.mark.slow
def test_fixed_ranges_use_the_outermost_that_hold_anything_in_variants_too(tmp_path):
    noise = np.random.default_rng(1).uniform(0, 0.5, SCORES.shape)
    run = run_signal(tmp_path, SCORES + noise, score_ranges=[-5, 4, 50], windows=[], bases=["ttm", "t18m"])
    forward = ForwardReturns(prepare_prices(INDEX), DATES, [3])
    expected = assess(SCORES, forward, [4]).test(3)["spread"]
    assert run.summary["primary"]["spread"] == pytest.approx(expected)
    assert run.summary["variants"][0]["spread"] == pytest.approx(expected)
    assert run.table("trend")["slope"][0] == pytest.approx(expected)
    assert "continuous" in run.table("score_returns")["reason"][0]
    assert "same spread" in run.table("paired")["reason"][0]
