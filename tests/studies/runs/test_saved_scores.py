"""Reused scores must be exactly those that scoring afresh would give."""

import shutil

import pandas as pd
import pytest

from backtest.replay import replay
from data_loaders.ingest.importer import import_paths
from data_loaders.point_in_time.market import Market
from data_loaders.reading.options import ImportOptions
from scoring.registry import get_model
from studies.runs import score_cache

DATES = pd.DatetimeIndex(["2022-03-31", "2022-06-30", "2022-09-30", "2022-12-30"])
BASES = ["ttm", "t18m"]


@pytest.fixture
def store(small_store, tmp_path):
    return shutil.copytree(small_store, tmp_path / "store", ignore=shutil.ignore_patterns("cache"))


@pytest.fixture
def rescored(store, monkeypatch):
    """Replay with reuse, check the result against a fresh replay, and give the dates that were scored."""

    def check(dates=DATES, rules=None):
        asked = []
        monkeypatch.setattr(score_cache, "replay", lambda *args: asked.extend(args[2]) or replay(*args))
        model, market = get_model("ring", rules), Market.open(store)
        reused = score_cache.replay_with_reuse(store, market, model, dates, BASES, "all")
        pd.testing.assert_frame_equal(reused, replay(market, model, dates, BASES), check_exact=True)
        return asked

    return check


def add(store, kind, text):
    (store.parent / "rows.csv").write_text(text)
    import_paths(store, kind, store.parent / "rows.csv", ImportOptions(simulated=True))


def test_only_new_dates_and_new_settings_are_scored(rescored):
    assert rescored(DATES[:3]) == list(DATES[:3])
    assert rescored() == [DATES[3]]
    assert rescored() == rescored(DATES[1:2]) == []
    assert rescored(rules={"high_roe": 0.1}) == list(DATES)


@pytest.mark.slow
def test_later_rows_keep_the_scores_and_back_dated_ones_renew_them(rescored, store):
    rescored()
    # A newcomer whose name sorts first renumbers every company.
    add(store, "prices", "ticker,date,close\n0NEW,2023-06-01,5\n")
    assert rescored() == []
    add(store, "macro", "series,date,value,available\nerp,2022-08-01,0.09,2022-08-02\n")
    assert rescored() == list(DATES[2:])
    add(store, "companies", "ticker,sic,start,end\n0NEW,6021,2022-12-01,2024-01-01\n")
    assert rescored() == [DATES[3]]


@pytest.mark.slow
def test_a_damaged_cache_is_only_slower(rescored, store):
    rescored()
    for path in (store / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:1000])
    assert rescored() == list(DATES)
