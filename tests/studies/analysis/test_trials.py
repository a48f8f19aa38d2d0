"""The ledger, the hold-out, and the ways of ranking."""

import shutil

import numpy as np
import pandas as pd
import pytest

import studies
from data_loaders.errors import TreeRingError
from studies.runs import trial_ledger
from tests.documents import documents
from tests.studies.conftest import treering

QUICK = {"rebalance": "annual", "bases": ["ttm"], "horizons": [12], "windows": []}


@pytest.fixture
def store(small_store, tmp_path):
    return shutil.copytree(
        small_store, tmp_path / "store", ignore=shutil.ignore_patterns(trial_ledger.FOLDER)
    )


@pytest.fixture
def run(store, tmp_path):
    folders = (tmp_path / f"run{number}" for number in range(9))
    return lambda **keys: studies.run(QUICK | keys, out=next(folders), store=store)


@pytest.mark.slow
def test_only_a_changed_study_is_a_new_trial(run, store):
    with documents():
        first = run()
        spelled_out = run(name="Again", start=first.study.start, end=first.study.end, rules={"high_roe": 0.2})
    with documents("report"):
        changed = run(rules={"high_roe": 0.1})
    assert [each.summary["trials"]["count"] for each in (first, spelled_out, changed)] == [1, 1, 2]
    assert first.summary["trials"]["sharpe_by_luck"] == 0 < changed.summary["trials"]["sharpe_by_luck"]
    assert "2 variants" in changed.report.read_text()
    listed = treering("trials", "--store", store, "--format", "csv").out.splitlines()
    assert len(listed) == 3


@pytest.mark.slow
@documents("report")
def test_a_run_that_cannot_be_recorded_says_so(run, store):
    (store / trial_ledger.FOLDER).write_text("")
    finished = run()
    assert not finished.summary["trials"]["recorded"]
    assert "not on record" in finished.report.read_text()


@pytest.mark.slow
def test_the_main_result_is_that_of_a_study_that_ends_before_the_hold_out(run):
    with documents("report"):
        reserved = run(start="2017-01-01", holdout="2022-01-01")
    with documents():
        short, later = run(start="2017-01-01", end="2021-12-31"), run(start="2022-01-01")
        again = run(start="2017-01-01", holdout="2022-01-01")
    for table in ("tests", "buckets", "returns"):
        pd.testing.assert_frame_equal(reserved.table(table), short.table(table))
    assert reserved.summary["holdout"]["primary"]["spread"] == pytest.approx(
        later.summary["primary"]["spread"]
    )
    assert reserved.summary["trials"]["saw_holdout"] == 0
    assert again.summary["trials"]["saw_holdout"] == 1
    assert "The hold-out" in reserved.report.read_text()


@pytest.mark.slow
def test_ranking_on_weighted_axes_in_fixed_ranges(run):
    scores = run(axis_weights={"value": 2, "health": 0.5}, score_ranges=[3, 6]).table("scores")
    weighted = 2 * scores["value"] + 0.5 * scores["health"]
    assert (scores["bucket"] == np.select([weighted < 3, weighted < 6], [1, 2], 3)).all()
    assert set(scores["bucket"]) == {1, 2, 3}


@documents()
def test_ranking_on_one_axis(run):
    for _, rows in run(rank_on="past").table("scores").groupby("date"):
        buckets = rows.groupby("past")["bucket"]
        assert (buckets.nunique() == 1).all()
        assert buckets.first().is_monotonic_increasing


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rank_on": "valu"}, "no figure 'valu'. It has total, value"),
        ({"rank_on": "value", "axis_weights": {"past": 1}}, "not both"),
        ({"score_ranges": [10, 5]}, "must rise"),
        ({"holdout": "2040-01-01"}, "scores on both sides"),
    ],
)
def test_mistakes_are_named_and_are_not_trials(run, store, keys, message):
    with pytest.raises(TreeRingError, match=message):
        run(**keys)
    assert studies.trials(store=store).empty
