import numpy as np
import pandas as pd
import pytest

import studies
from data_loaders.core.days import to_day
from data_loaders.point_in_time.market import Market
from studies.analysis import bias_sensitivity, injected_biases
from studies.cross_section.facts_table import facts_table
from tests.builders import build_records

DAYS = pd.bdate_range("2019-12-02", "2021-06-30")

# A splits 2-for-1 between its year end and its filing, and 3-for-1 before it restates that year.
# B files only EPS, and restates too. C fails, and D joins the index in its place.
FACTS = """ticker,field,period_start,period_end,value,available
A,net_income,2019-01-01,2019-12-31,600,2020-02-20
A,average_shares,2019-01-01,2019-12-31,200,2020-02-20
A,net_income,2019-01-01,2019-12-31,300,2021-02-19
A,average_shares,2019-01-01,2019-12-31,600,2021-02-19
B,net_income,2019-01-01,2019-12-31,100,2020-02-20
B,reported_eps,2019-01-01,2019-12-31,2,2020-02-20
B,net_income,2019-01-01,2019-12-31,50,2021-02-19
B,reported_eps,2019-01-01,2019-12-31,1,2021-02-19
"""
MEMBERS = """universe,ticker,start,end
index,A,2019-01-01,
index,C,2019-01-01,2020-07-01
index,D,2020-07-01,
"""


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    split = pd.Series(1.0, DAYS)
    split["2020-01-31"], split["2020-09-01"] = 2, 3
    prices = [
        pd.DataFrame({"ticker": "A", "date": DAYS, "close": 60 / split.cumprod(), "split": split}),
        *(pd.DataFrame({"ticker": ticker, "date": DAYS, "close": 10}) for ticker in "BD"),
        pd.DataFrame({"ticker": "C", "date": DAYS[DAYS < "2020-07-01"], "close": 10}),
    ]
    folder = tmp_path_factory.mktemp("hand")
    return Market(build_records(folder, facts=FACTS, members=MEMBERS, prices=pd.concat(prices)))


def figures(records, date, ticker):
    table = facts_table(Market(records).snapshot(date)).set_index("ticker")
    return table.loc[ticker, ["net_income", "market_cap", "eps"]].tolist()


def test_period_end_dating_shows_the_first_figure_early_on_that_days_shares(market):
    early = injected_biases.dated_at_period_end(market)
    assert np.isnan(figures(market.records, "2019-12-31", "A")[0])
    assert np.isnan(figures(early, "2019-12-30", "A")[0])
    assert figures(early, "2019-12-31", "A") == pytest.approx([600, 6000, 6])
    assert figures(early, "2019-12-31", "B") == pytest.approx([100, 500, 2])
    assert figures(early, "2021-03-01", "A") == pytest.approx([600, 6000, 1])


def test_restated_figures_come_early_but_later_splits_do_not(market):
    restated = injected_biases.restated(market.records)
    assert figures(market.records, "2020-03-02", "A") == pytest.approx([600, 6000, 3])
    assert np.isnan(figures(restated, "2020-02-19", "A")[0])
    assert figures(restated, "2020-03-02", "A") == pytest.approx([300, 6000, 1.5])
    assert figures(restated, "2020-03-02", "B") == pytest.approx([50, 500, 1])


@pytest.mark.parametrize(("universe", "then", "survivors"), [("index", "AC", "AD"), ("all", "ABCD", "ABD")])
def test_todays_members_drop_the_failure(market, universe, then, survivors):
    wrong = injected_biases.todays_members(market, universe, to_day("2021-06-30"))
    assert sorted(market.snapshot("2020-03-02", universe=universe).companies.ticker) == list(then)
    assert sorted(wrong.snapshot("2020-03-02", universe=injected_biases.SURVIVORS).companies.ticker) == list(
        survivors
    )


def test_the_change_is_paired_month_by_month():
    noise = pd.Series(np.random.default_rng(0).normal(0, 0.2, 12))
    spans = pd.Series(1.0, noise.index)
    same = {"ic": 0.1, "net_return": 0.0}
    honest = bias_sensitivity._Result(pd.DataFrame({"A": [1, 2], "B": [3, np.nan]}), noise, spans, same)
    wrong = bias_sensitivity._Result(
        pd.DataFrame({"A": [1, 5], "C": [np.nan, 1]}), noise + [0.0, 0.02] * 6, spans, same
    )
    change = bias_sensitivity._change(honest, wrong)
    margin = 2.201 * 12 * 0.01 / 11**0.5  # t on 11 degrees of freedom, from tables
    assert change["spread_change"] == pytest.approx(0.12)
    assert change["change_high"] == pytest.approx(0.12 + margin, abs=1e-4)
    assert change["scores_changed"] == 3 / 4


@pytest.mark.slow
def test_cheating_adds_a_marked_table_and_changes_nothing_else(small_run, small_store, tmp_path):
    study = small_run.manifest["study"] | {"cost_of_cheating": True}  # so the resolved study repeats, too
    counted = len(studies.trials(store=small_store))  # other tests add variants to this store's ledger
    run = studies.run(study, out=tmp_path, store=small_store)
    assert run.summary | {"trials": None} == small_run.summary | {"trials": None}
    assert run.summary["trials"]["count"] == counted and run.study.rules["high_roe"] == 0.05
    assert set(run.manifest["tables"]) - set(small_run.manifest["tables"]) == {"cheating"}
    for name in small_run.manifest["tables"]:
        pd.testing.assert_frame_equal(run.table(name), small_run.table(name))
    assert "Deliberately wrong" in run.report.read_text(encoding="utf-8")
    assert "Deliberately wrong" not in small_run.report.read_text(encoding="utf-8")

    table = run.table("cheating")
    assert table["deliberately_wrong"].tolist() == [False, True, True, True]
    assert table["spread"][0] == pytest.approx(run.summary["primary"]["spread"])
    net = run.table("performance").query("basis == 'ttm' and window == 'all' and returns == 'net'")
    assert table["net_return"][0] == pytest.approx(net["annual_return"].item())
    assert (table["scores_changed"][1:] > 0).all()
    assert table["scores"][3] < table["scores"][0]
