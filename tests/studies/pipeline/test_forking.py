"""A replay shared among processes must give the table that one process gives."""

import multiprocessing
import os
import shutil
import sys
import threading
import time

import pandas as pd
import pytest

from backtest import replay
from data_loaders.errors import TreeRingError
from data_loaders.point_in_time.market import Market
from data_loaders.runtime import mapped_files, processes
from scoring.registry import MODELS, get_model

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

DATES = pd.date_range("2022-01-01", periods=8, freq="BME")


@pytest.mark.slow_after_first
@pytest.mark.parametrize("name", MODELS)
def test_three_processes_give_the_same_table(small_store, monkeypatch, name):
    market, model, shown, forks = Market.open(small_store), get_model(name), [], []
    alone = replay.replay(market, model, DATES, ["ttm", "t18m"])
    monkeypatch.setattr(replay, "usable_processes", lambda: 3)
    monkeypatch.setattr(replay, "FEWEST_DATES", 2)
    fork = os.fork
    monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
    shared = replay.replay(market, model, DATES, ["ttm", "t18m"], "all", lambda *call: shown.append(call[1]))
    pd.testing.assert_frame_equal(shared, alone, check_exact=True)
    assert len(forks) == 2 and shown == sorted(shown) and shown[-1] == len(DATES)


def test_each_job_has_a_process_and_one_that_dies_is_done_here():
    here = os.getpid()
    own, other, died = processes.in_processes(
        os.getpid, [os.getpid, lambda: here == os.getpid() or os._exit(9)]
    )
    assert own == here != other and died is True


@pytest.mark.parametrize("cores", [1, 2])
def test_a_job_beside_another_forks_only_where_it_may(monkeypatch, cores):
    monkeypatch.setattr(processes, "usable_processes", lambda: cores)
    own, other = processes.beside(os.getpid, os.getpid)
    assert own == os.getpid() and len({own, other}) == cores


def test_a_job_is_done_here_if_the_system_refuses_a_process(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert processes.in_processes(os.getpid, [os.getpid]) == [os.getpid()] * 2


def test_a_failure_keeps_its_message_and_leaves_no_process():
    def fail():
        raise TreeRingError("no rate")

    before = multiprocessing.active_children()
    for own, other in ((int, fail), (fail, lambda: time.sleep(600))):
        with pytest.raises(TreeRingError, match="no rate"):
            processes.in_processes(own, [other])
    assert set(multiprocessing.active_children()) <= set(before)


def test_nothing_forks_beside_another_thread(monkeypatch):
    monkeypatch.setattr(processes, "usable_cores", lambda: 2)
    for threads, usable in ((1, 2), (2, 1)):
        monkeypatch.setattr(threading, "active_count", lambda count=threads: count)
        assert processes.usable_forks() == usable


def test_beside_another_thread_a_new_interpreter_maps_the_index(small_store, tmp_path, monkeypatch):
    monkeypatch.setattr(mapped_files, "SMALLEST_BYTES", 1)
    store, model = shutil.copytree(small_store, tmp_path / "store"), get_model("ring")
    market = Market.open(store, end="2022-12-30", inputs=model.inputs)
    closes = market.listing.prices.close
    assert len(mapped_files.pickled_by_reference(closes)) < 1000 < closes.nbytes
    alone, shown = replay.replay(market, model, DATES), []
    monkeypatch.setattr(threading, "active_count", lambda: 2)
    monkeypatch.delattr(os, "fork")
    for name, value in {
        "usable_processes": lambda: 2,
        "FEWEST_DATES": 2,
        "FEWEST_FOR_AN_INTERPRETER": 0,
    }.items():
        monkeypatch.setattr(replay, name, value)
    monkeypatch.setattr(model.__class__, "__call__", counting(model.__class__.__call__, shown))
    pd.testing.assert_frame_equal(replay.replay(market, model, DATES), alone, check_exact=True)
    assert len(shown) == 5  # the rest were scored elsewhere


def test_a_new_interpreter_never_reads_a_file_that_took_the_place_of_a_mapped_one(tmp_path, monkeypatch):
    """As when another command indexes an import during a study."""
    path, draft, size = tmp_path / "index", tmp_path / "draft", mapped_files.SMALLEST_BYTES
    path.write_bytes(b"\1" * size)
    with path.open("rb") as file:
        content = mapped_files.mapped(file)
    draft.write_bytes(b"\2" * size)
    draft.replace(path)
    monkeypatch.setattr(threading, "active_count", lambda: 2)
    assert processes.in_processes(content.sum, [content.sum]) == [size, size]


def counting(score, calls):
    return lambda *asked: calls.append(1) or score(*asked)
