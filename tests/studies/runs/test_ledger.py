"""What makes a new trial, which dates count as seen, and what the deflated ratio is about."""

import importlib
import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import studies
from studies.runs import trial_ledger
from tests.backtest.markets import random_scores, random_walks
from tests.documents import documents

PRICES = random_walks(20, "2016-01-01", "2020-12-31")
SCORES = random_scores(pd.date_range("2016-01-01", "2020-12-31", freq="BME"), PRICES)
STUDY = {"model": "signal:s", "bases": ["ttm"], "horizons": [1], "windows": [], "rebalance": "quarterly"}
PLUGIN = """
from own_parts import SIGN
from scoring import Scores
from scoring.models.imported_signal import Signal

class Model:
    inputs = Signal("s").inputs

    def __call__(self, snapshot):
        return Scores.of(snapshot, SIGN * Signal("s")(snapshot).total)
"""


class Desk:
    def __init__(self, home):
        self.home, self.store, self.files = home, home / "store", iter(range(99))

    def add(self, prices=None, scores=None):
        for kind, wide, date, value in (
            ("prices", prices, "date", "close"),
            ("signals", scores, "available", "value"),
        ):
            if wide is not None:
                rows = wide.stack().dropna().rename_axis([date, "ticker"]).reset_index(name=value)
                path = self.home / f"{next(self.files)}.parquet"
                (rows.assign(name="s") if kind == "signals" else rows).to_parquet(path)
                studies.import_data(kind, path, store=self.store)

    def run(self, **keys):
        return studies.run(STUDY | keys, out=self.home / f"run{next(self.files)}", store=self.store)

    def trials(self, **keys):
        return self.run(**keys).summary["trials"]


@pytest.fixture
def desk(tmp_path):
    with documents():
        yield Desk(tmp_path)


@pytest.mark.slow
def test_a_reworked_signal_is_a_new_trial_and_going_back_is_not(desk):
    desk.add(PRICES, SCORES)
    first, again = desk.trials(holdout="2019-07-01"), desk.trials(holdout="2019-07-01")
    assert (first["count"], first["saw_holdout_itself"]) == (1, False)
    assert (again["count"], again["saw_holdout"], again["saw_holdout_itself"]) == (1, 0, True)
    desk.add(scores=-SCORES.loc["2020":])  # only inside the hold-out
    reworked = desk.trials(holdout="2019-07-01")
    assert (reworked["count"], reworked["saw_holdout"], reworked["saw_holdout_itself"]) == (2, 1, False)
    desk.add(scores=SCORES)
    assert desk.trials(holdout="2019-07-01")["count"] == 2


@pytest.mark.slow
def test_later_data_is_no_new_trial_but_its_dates_have_been_seen(desk):
    desk.add(PRICES.loc[:"2018"], SCORES.loc[:"2018"])
    desk.run()
    desk.add(PRICES.loc["2019":], SCORES.loc["2019":])
    assert desk.trials()["count"] == 1
    assert list(studies.trials(store=desk.store)["seen_to"]) == ["2020-12-31"]
    assert desk.trials(holdout="2019-07-01")["saw_holdout"] == 1


@pytest.mark.slow
def test_a_comparison_sees_dates_too(desk):
    desk.add(PRICES, SCORES)
    rival = (-SCORES).stack().rename_axis(["available", "ticker"]).reset_index(name="value").assign(name="t")
    rival.to_parquet(desk.home / "rival.parquet")
    studies.import_data("signals", desk.home / "rival.parquet", store=desk.store)
    terms = {"horizons": [1], "rebalance": "quarterly", "models": ["signal:s", "signal:t"]}
    studies.compare(terms, out=desk.home / "compared", store=desk.store)
    assert desk.trials(holdout="2019-07-01")["saw_holdout"] == 2


@pytest.mark.slow
def test_a_plug_in_reworked_as_data_arrives_is_a_new_trial(desk, monkeypatch):
    monkeypatch.syspath_prepend(desk.home)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (desk.home / "own_model.py").write_text(PLUGIN)

    def count(parts):
        (desk.home / "own_parts.py").write_text(parts)
        importlib.invalidate_caches()
        try:
            return desk.trials(model="own_model:Model")["count"]
        finally:
            del sys.modules["own_model"], sys.modules["own_parts"]

    desk.add(PRICES.loc[:"2018"], SCORES)
    assert [count("SIGN = 1"), count("SIGN = 1  # a comment")] == [1, 1]
    desk.add(PRICES.loc["2019":])
    assert count("SIGN = -1") == 2


@pytest.mark.slow
def test_a_ledger_with_no_digests_still_tells_a_reworked_signal(desk):
    desk.add(PRICES, SCORES)
    desk.run()
    shutil.rmtree(desk.store / trial_ledger.FOLDER / trial_ledger.RUNS)
    [path] = (desk.store / trial_ledger.FOLDER).glob("*.json")
    saved = json.loads(path.read_text())
    path.write_text(
        json.dumps({key: saved[key] for key in saved.keys() - {"active_sharpe", "seen_to", "digest"}})
    )
    desk.add(scores=-SCORES)
    assert desk.trials()["count"] == 2
    desk.add(scores=SCORES)
    assert desk.trials()["count"] == 2


@pytest.mark.slow
@pytest.mark.parametrize("terms", [{"style": "long_only"}, {"style": "130/30"}, {"long": 1, "short": 0.5}])
def test_a_rising_market_is_no_credit_to_the_score(desk, terms):
    market = np.cumprod(1 + np.random.default_rng(0).normal(0.004, 0.005, len(PRICES)))
    desk.add(PRICES.mul(market, axis=0), SCORES)
    trials = desk.trials(portfolio=terms)
    assert trials["sharpe"] > 1.5
    assert trials["deflated_sharpe"] < 0.9


def test_a_real_edge_shows_in_a_long_only_book(desk):
    scores = SCORES * 0 + np.arange(20)
    desk.add(PRICES * np.exp(np.outer(np.arange(len(PRICES)), np.linspace(-0.002, 0.002, 20))), scores)
    assert desk.trials(portfolio={"style": "long_only"})["deflated_sharpe"] > 0.99


@pytest.mark.slow
def test_a_wiped_out_portfolio_has_no_ratio(desk):
    prices = PRICES.assign(INDEX=PRICES.mean(axis=1))
    prices.loc["2020-02-14":, PRICES.columns[0]] *= 100
    desk.add(prices, SCORES * 0 + np.arange(20))
    run = desk.run(windows=[1, 3], portfolio={"benchmark": "INDEX"})
    trials = run.summary["trials"]
    assert [trials[key] for key in ("sharpe", "active_sharpe", "deflated_sharpe")] == [None] * 3
    assert "wiped out on 2020-02-14" in trials["reason"]
    assert studies.trials(store=desk.store)["sharpe"].isna().all()
    assert run.table("performance")[["sharpe", "sortino"]].isna().all(axis=None)
    assert run.table("benchmark")[["sharpe", "beta", "tracking_error"]].isna().all(axis=None)
