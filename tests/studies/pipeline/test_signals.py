"""An imported signal, on a store with nothing else but prices."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import backtest
import studies
from data_loaders.errors import TreeRingError
from studies.pipeline.alphalens_export import factor_data
from tests.backtest.markets import random_scores, random_walks
from tests.builders import build_store
from tests.documents import documents

PRICES = random_walks(20, "2017-01-01", "2020-12-31")
SCORES = random_scores(pd.date_range("2018-01-01", "2020-12-31", freq="BME"), PRICES) - 2.5
STUDY = {"model": "signal:momentum", "bases": ["ttm"], "horizons": [1, 12]}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    prices = PRICES.stack().rename_axis(["date", "ticker"]).reset_index(name="close")
    signals = SCORES.stack().rename_axis(["available", "ticker"]).reset_index(name="value")
    return build_store(
        tmp_path_factory.mktemp("signal"), prices=prices, signals=signals.assign(name="momentum")
    )


@pytest.fixture(scope="module")
@documents()
def run(store, tmp_path_factory):
    return studies.run(STUDY, out=tmp_path_factory.mktemp("run"), store=store)


def test_the_score_is_the_latest_value_known(store):
    table = studies.score(as_of="2019-03-28", model="signal:momentum", store=store)
    assert table.set_index("ticker")["total"].to_dict() == SCORES.loc["2019-02-28"].to_dict()
    explained = studies.explain(
        "C03", as_of="2019-03-28", since="2018-06-01", model="signal:momentum", store=store
    )
    assert explained.total == SCORES.loc["2019-02-28", "C03"]


def test_a_run_spans_the_signal_and_agrees_with_evaluate(run):
    assert (run.study.start, run.study.end) == (dt.date(2018, 1, 31), dt.date(2020, 12, 31))
    tests = run.table("tests").query("window == 'all'")
    columns = ["spread", "ci_low", "ci_high", "p_value", "ic"]
    np.testing.assert_allclose(tests[columns], backtest.evaluate(SCORES, PRICES).tests[columns], atol=1e-9)


def test_a_saved_run_exports_what_evaluate_does(run):
    table = factor_data(run, horizons=[1, 12]).reset_index().set_index(["date", "ticker"]).sort_index()
    expected = backtest.evaluate(SCORES, PRICES).factor_data()
    assert table.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(table[expected.columns], expected, atol=1e-9)


def test_an_unknown_signal_names_the_nearest(store, tmp_path):
    with pytest.raises(TreeRingError, match="no signal 'Momentun': did you mean 'momentum'"):
        studies.run(STUDY | {"model": "signal:Momentun"}, out=tmp_path / "run", store=store)
