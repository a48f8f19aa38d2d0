"""However a store came to be, and in however many parts it is read, its index must be the store."""

import shutil

import pandas as pd
import pytest

from data_loaders.core.days import to_day
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.index import blocks, building, dealing, names
from data_loaders.point_in_time.market import Market
from data_loaders.point_in_time.timelines import facts
from data_loaders.quality import catalogue
from data_loaders.runtime import room
from data_loaders.storage.store import Store
from tests.builders import build_store
from tests.data_loaders.point_in_time.index.agreement import assert_agrees
from tests.data_loaders.point_in_time.index.feed import Feed


@pytest.fixture
def small_parts(monkeypatch):
    def limit(rows):
        for module, name in ((blocks, "BLOCK_ROWS"), (facts, "GROUP_ROWS"), (catalogue, "GROUP_ROWS")):
            monkeypatch.setattr(module, name, rows)
        monkeypatch.setattr(names, "STRETCH", 8)

    return limit


def follow(folder, seed, steps):
    feed, taken = Feed(folder, seed), []
    for _ in range(steps):
        taken += [feed.step() for _ in range(feed.pick(1, 1, 2))]
        try:
            assert_agrees(feed.store, [feed.today, feed.today + pd.Timedelta(days=25)])
        except Exception as error:
            error.add_note(f"seed {seed}, after {', '.join(taken)}")
            raise
    return feed


def test_the_index_follows_an_untidy_feed(tmp_path, small_parts):
    small_parts(30)
    feed = follow(tmp_path, seed=0, steps=12)
    assert_agrees(feed.store, [feed.today], end=feed.today - pd.Timedelta(days=9))
    assert_agrees(feed.store, [feed.today], version=Store(feed.store).view().version - 3)


def test_a_market_read_in_many_parts_is_the_market_read_whole(
    small_store, tmp_path, small_parts, monkeypatch
):
    store = shutil.copytree(small_store, tmp_path / "store", ignore=shutil.ignore_patterns("cache"))
    small_parts(sum(file.rows for file in Store(store).view().entries("facts")) // 3)
    indexed, whole = assert_agrees(store, ["2021-06-30"], end="2022-06-30")
    assert len(indexed.facts.groups()) > 2
    found = catalogue.run_checks(indexed)
    monkeypatch.setattr(catalogue, "GROUP_ROWS", 10**9)
    assert len(found) and found.equals(catalogue.run_checks(whole))
    pd.testing.assert_frame_equal(indexed.total_returns(), whole.total_returns(), check_exact=True)


def test_a_day_of_new_rows_is_added_without_reading_the_old(tmp_path, monkeypatch, small_parts):
    def day(date, ciks, **more):
        figure = {"period_end": "2020-12-31", "value": 5, "available": date}
        return build_store(
            tmp_path,
            prices=[{"cik": cik, "date": date, "close": 10, **more} for cik in ciks],
            facts=[{"cik": cik, "field": "shares", **figure} for cik in ciks],
            estimates=[{"cik": cik, "field": "eps", "analysts": 1, **figure} for cik in ciks],
        )

    small_parts(10)
    Market.open(day("2021-03-01", range(1, 17)))
    Market.open(day("2021-03-02", [17]))
    read, read_piece = [], dealing.read_piece
    monkeypatch.setattr(dealing, "read_piece", lambda *asked: read.append(asked[1]) or read_piece(*asked))
    indexed, _ = assert_agrees(day("2021-03-03", [1, 2, 18], split=2), ["2021-03-03"])
    assert not read and indexed.snapshot("2021-03-03").shares[0] == 10
    assert_agrees(day("2021-03-01", [17]), ["2021-03-03"])  # its past has changed, and only its
    assert {piece.file.table for piece in read} == {"prices", "facts", "estimates"}
    assert min(piece.first for piece in read) == 16


def test_a_view_never_brings_back_what_was_cut_off_or_set_aside(tmp_path):
    figure = {"cik": 1, "period_end": "2020-12-31", "available": "2021-02-01", "value": 5}
    restated = figure | {"available": "2021-04-01", "value": 7}
    store = build_store(
        tmp_path,
        facts=[row | {"field": "equity"} for row in (figure, restated)],
        estimates=[figure | {"field": "eps", "analysts": 1, "cik": cik} for cik in (1, 2)],
    )
    market = Market.open(store, end="2021-03-01").until(to_day("2021-06-01"))
    assert market.snapshot("2021-05-03").statements["equity"][0, 0] == 5
    assert market.without("CIK0000000001").whole_records().estimates["company"].tolist() == [1]


def test_an_import_too_large_to_index_is_refused_though_the_store_has_an_index(tmp_path, monkeypatch):
    def closes(date, count):
        return build_store(tmp_path, prices={"cik": range(1, count + 1), "date": date, "close": 10})

    Market.open(closes("2021-03-01", 8))
    monkeypatch.setattr(building, "BYTES_A_ROW", room.GB)
    monkeypatch.setenv(room.SETTING, "2")
    Market.open(closes("2021-03-02", 1))
    with pytest.raises(TreeRingError, match=r"needs about 4.0 GB.* 50% of its new rows would fit"):
        Market.open(closes("2021-03-03", 4))
