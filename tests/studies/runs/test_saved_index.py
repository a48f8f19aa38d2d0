"""A market read back from the cache must be the one that indexing the store would give."""

import shutil
from collections import namedtuple

import pandas as pd
import pytest

from backtest.replay import replay
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time import market, market_cache
from data_loaders.point_in_time.market import Market
from data_loaders.reading.options import ImportOptions
from data_loaders.storage.store import Store
from scoring.registry import MODELS, get_model
from tests.builders import build_store


@pytest.fixture
def store(small_store, tmp_path):
    return shutil.copytree(small_store, tmp_path / "store", ignore=shutil.ignore_patterns("cache"))


@pytest.fixture
def indexed(store, monkeypatch):
    """Open the store, and say whether that had to index it."""
    loads, load = [], market.load_records
    monkeypatch.setattr(market, "load_records", lambda view: loads.append(view) or load(view))

    def check(**options):
        loads.clear()
        Market.open(store, **options)
        return bool(loads)

    return check


def indexes(store):
    return list(store.glob("cache/index-*"))


def test_every_model_scores_alike_from_a_saved_index(store, indexed):
    assert indexed(inputs=get_model("ring").inputs) and not indexed()
    markets = Market.open(store), Market.open(store, reuse=False)
    for name in MODELS:
        saved, fresh = (replay(each, get_model(name), ["2022-12-30"], ["ttm", "t18m"]) for each in markets)
        pd.testing.assert_frame_equal(saved, fresh, check_exact=True)
        assert saved["total"].notna().any()
    pd.testing.assert_frame_equal(*(each.total_returns() for each in markets), check_exact=True)
    for name, table in vars(markets[1].records).items():
        if isinstance(table, pd.DataFrame):
            pd.testing.assert_frame_equal(getattr(markets[0].records, name), table, check_exact=True)


@pytest.mark.slow
def test_other_data_another_end_or_other_code_has_an_index_of_its_own(store, indexed, monkeypatch):
    assert indexed() and indexed(end="2022-06-30") and not indexed()
    before = Store(store).view().version
    build_store(store.parent, ImportOptions(simulated=True), prices="ticker,date,close\nNEW,2020-06-01,5\n")
    assert indexed() and not indexed(version=before)
    assert len(indexes(store)) == 2 and indexed(end="2022-06-30")  # it was the one read longest ago
    monkeypatch.setattr(market_cache, "_CODE", "edited")
    assert indexed(end="2022-06-30")


def test_a_damaged_index_is_only_slower_and_a_damaged_store_is_still_refused(store, indexed):
    indexed()
    (path,) = indexes(store)
    path.write_bytes(path.read_bytes()[:-1000] + b"\x55" * 1000)
    assert indexed() and not indexed()
    (store / Store(store).view().entries("prices")[0].path).write_bytes(b"lost")
    with pytest.raises(TreeRingError, match="missing or damaged"):
        indexed()


def test_an_index_is_not_kept_where_it_would_fill_the_disk(store, indexed, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: namedtuple("Usage", "free")(1000))
    assert indexed() and indexed()
    assert not list((store / "cache").iterdir())
