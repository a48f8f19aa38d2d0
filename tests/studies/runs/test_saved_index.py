"""A market read back from the cache must be the one that indexing the store would give."""

import shutil
from collections import namedtuple

import pandas as pd
import pytest

import studies
from backtest.replay import replay
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.index import saved
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.records import load_records
from data_loaders.reading.options import ImportOptions
from data_loaders.storage.store import Store
from scoring.registry import MODELS, get_model
from studies.data import importing
from tests.builders import build_store


@pytest.fixture
def store(small_store, tmp_path):
    return shutil.copytree(small_store, tmp_path / "store", ignore=shutil.ignore_patterns("cache"))


@pytest.fixture
def indexed(store, monkeypatch):
    """Open the store, and say whether that had to index it."""
    loads, load = [], saved.build_index
    monkeypatch.setattr(saved, "build_index", lambda *asked: loads.append(asked) or load(*asked))

    def check(**options):
        loads.clear()
        Market.open(store, **options)
        return bool(loads)

    return check


def indexes(store):
    return list(store.glob("cache/index-*"))


def test_every_model_scores_alike_from_a_saved_index(store, indexed):
    assert indexed(inputs=get_model("ring").inputs) and not indexed()
    markets = Market.open(store), Market(load_records(Store(store).view()))
    for name in MODELS:
        kept, fresh = (replay(each, get_model(name), ["2022-12-30"], ["ttm", "t18m"]) for each in markets)
        pd.testing.assert_frame_equal(kept, fresh, check_exact=True)
        assert kept["total"].notna().any()
    pd.testing.assert_frame_equal(*(each.total_returns() for each in markets), check_exact=True)


def test_an_import_keeps_the_parts_that_it_leaves_alone_and_no_others(store, indexed, monkeypatch):
    assert indexed() and not indexed(end="2022-06-30")
    before, files = Store(store).view().version, set(indexes(store))
    build_store(
        store.parent, ImportOptions(simulated=True), fx="currency,date,usd_per_unit\nEUR,2030-01-02,1\n"
    )
    assert indexed() and set(indexes(store)) == files
    company = Market.open(store).listing.labels.ids[0]
    build_store(
        store.parent, ImportOptions(simulated=True), prices=f"id,date,close\n{company},2030-01-02,5\n"
    )
    assert indexed() and len(set(indexes(store)) - files) == 1 and len(indexes(store)) == len(files)
    assert indexed(version=before) and not indexed(version=before) and not indexed()
    monkeypatch.setattr(saved, "_CODE", "edited")
    assert indexed() and len(indexes(store)) == len(files)


def test_a_damaged_index_is_only_slower_and_a_damaged_store_is_still_refused(store, indexed):
    indexed()
    path = max(indexes(store), key=lambda path: path.stat().st_size)
    path.write_bytes(path.read_bytes()[:-1000] + b"\x55" * 1000)
    assert indexed() and not indexed()
    (store / Store(store).view().entries("prices")[0].path).write_bytes(b"lost")
    with pytest.raises(TreeRingError, match="missing or damaged"):
        indexed()


def test_an_index_is_not_kept_where_it_would_fill_the_disk(store, indexed, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: namedtuple("Usage", "free")(1000))
    assert indexed() and indexed()
    assert not indexes(store)


def test_an_import_into_a_large_store_keeps_its_index_current(store, indexed, monkeypatch):
    def add(day):
        closes = pd.DataFrame({"NEW": [5.0]}, pd.to_datetime([day]))
        studies.import_data("prices", closes, store=store, simulated=True, check=False)

    monkeypatch.setattr(importing, "FEWEST_ROWS_KEPT_CURRENT", 0)
    add("2030-01-02")
    assert not indexes(store) and indexed()  # but makes none for a store that nobody has asked
    add("2030-01-03")
    assert not indexed()
