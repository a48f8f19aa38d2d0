"""Imports and runs under kills, full disks and each other."""

import errno
import multiprocessing
import os
import random
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from data_loaders.errors import TreeRingError
from data_loaders.ingest.importer import KINDS, import_many, import_paths
from data_loaders.point_in_time.records import load_records
from data_loaders.storage.store import Store, Transaction
from studies.data import importing
from studies.runs.folder import Run, drafting, save
from tests.builders import build_store
from tests.studies.conftest import treering

PRICES = "ticker,date,close\nA,2020-01-02,10\nA,2020-01-03,11\n"
MORE = {"prices": "ticker,date,close\nA,2020-01-06,12\n", "companies": "ticker,name\nA,Ay\n"}
OLD, NEW = (1, (10, 11), ()), (2, (10, 11, 12), ("Ay",))

forking = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and signals")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture
def store(tmp_path):
    return build_store(tmp_path, prices=PRICES)


@pytest.fixture
def more(tmp_path):
    for kind, rows in MORE.items():
        (tmp_path / f"{kind}.csv").write_text(rows)
    return {kind: tmp_path / f"{kind}.csv" for kind in MORE}


def state(store):
    view = Store(store).view()
    assert all(view.inputs(batch) for batch in view.batches)
    return view.version, tuple(view.table("prices")["close"]), tuple(view.table("companies")["name"])


def files(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}


def child(work, *arguments):
    process = multiprocessing.get_context("fork").Process(target=work, args=arguments, daemon=True)
    process.start()
    return process


def killed_at(step, delay, work):
    """Run `work` in a child, and kill it `delay` seconds after it reaches its n-th flush or rename."""
    listen, tell = os.pipe()

    def watched():
        steps = iter(range(step))

        def announcing(call):
            def announced(*arguments):
                if next(steps, None) is None:
                    os.write(tell, b".")
                    time.sleep(0.002)  # so that a busy machine's kill still lands near this step
                return call(*arguments)

            return announced

        os.fsync, os.replace, os.rename = map(announcing, (os.fsync, os.replace, os.rename))
        work()
        os.write(tell, b".")
        time.sleep(60)

    process = child(watched)
    os.close(tell)
    os.read(listen, 1)
    time.sleep(delay)
    process.kill()
    process.join()
    os.close(listen)
    assert process.exitcode == -signal.SIGKILL


@pytest.mark.slow
@forking
def test_fifty_killed_imports_each_leave_the_old_store_or_the_new(store, more, tmp_path):
    old_files = files(store)
    whole = shutil.copytree(store, tmp_path / "whole")
    import_many(whole, more)
    chance, outcomes, littered = random.Random(1), [], 0
    for attempt in range(50):
        copy = shutil.copytree(store, tmp_path / str(attempt))
        killed_at(chance.randrange(26), chance.uniform(0, 0.003), lambda copy=copy: import_many(copy, more))
        outcomes.append(state(copy))
        expected = old_files if outcomes[-1] == OLD else files(whole)
        littered += files(copy) != expected
        with Store(copy).writing(simulated=False):
            pass
        assert files(copy) == expected
    assert set(outcomes) == {OLD, NEW}
    assert littered
    import_many(tmp_path / str(outcomes.index(OLD)), more)
    assert state(tmp_path / str(outcomes.index(OLD))) == NEW


def write_run(out, spread):
    with drafting(out) as draft:
        save(draft, {"spread": spread}, {"spread": spread}, {"tests": pd.DataFrame({"spread": [spread]})})


def spread_of(out):
    run = Run(out)
    (spread,) = {run.manifest["spread"], run.summary["spread"], run.table("tests")["spread"].item()}
    return spread


@forking
def test_a_killed_run_leaves_one_whole_run_and_the_next_clears_up(tmp_path):
    outcomes = set()
    for step in range(8):
        write_run(tmp_path, 1)
        assert sorted(os.listdir(tmp_path)) == ["manifest.json", "summary.json", "tests.csv"]
        killed_at(step, 0, lambda: write_run(tmp_path, 2))
        outcomes.add(spread_of(tmp_path))
    assert outcomes == {1, 2}


def fill_disk_after(patch, steps):
    left = iter(range(steps))

    def failing(call):
        def fail(*arguments, **options):
            if next(left, None) is None:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return call(*arguments, **options)

        return fail

    for name in ("fsync", "replace", "rename", "mkdir"):
        patch.setattr(os, name, failing(getattr(os, name)))


def test_an_import_that_meets_a_full_disk_at_any_step_leaves_no_trace(store, more, monkeypatch):
    before = files(store)
    for steps in range(100):
        try:
            with monkeypatch.context() as patch:
                fill_disk_after(patch, steps)
                import_many(store, more)
            break
        except TreeRingError as error:
            assert "No space left" in str(error)
            assert (state(store), files(store)) == (OLD, before)
    assert steps > 20
    assert state(store) == NEW


@pytest.mark.parametrize("steps", range(9))
def test_a_run_that_meets_a_full_disk_leaves_one_whole_run(tmp_path, monkeypatch, steps):
    write_run(tmp_path, 1)
    with monkeypatch.context() as patch, pytest.raises(TreeRingError, match="No space left"):
        fill_disk_after(patch, steps)
        write_run(tmp_path, 2)
    assert spread_of(tmp_path) in (1, 2)


@forking
@pytest.mark.parametrize("limit", [0, 40, 700])
def test_writes_that_the_system_cuts_short_lose_nothing(store, more, tmp_path, limit):
    import resource

    def limited():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        with pytest.raises(TreeRingError, match="too large"):
            import_many(store, more)
        with pytest.raises(TreeRingError, match="too large"):
            write_run(tmp_path / "run", "long" * 200)

    write_run(tmp_path / "run", 1)
    before = files(tmp_path)
    process = child(limited)
    process.join()
    assert process.exitcode == 0
    assert (state(store), spread_of(tmp_path / "run"), files(tmp_path)) == (OLD, 1, before)


@forking
def test_importing_processes_take_turns(store, tmp_path):
    for n in range(4):
        (tmp_path / f"{n}.csv").write_text(f"ticker,date,close\nT{n},2020-01-02,{n + 1}\n")
    for process in [child(import_paths, store, "prices", tmp_path / f"{n}.csv") for n in range(4)]:
        process.join()
    version, closes, _ = state(store)
    assert (version, sorted(closes)) == (5, [1, 2, 3, 4, 10, 11])


def test_runs_into_one_folder_take_turns(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda spread: write_run(tmp_path / "run", spread), range(12)))
    assert spread_of(tmp_path / "run") in range(12)


def test_a_reader_keeps_its_version_while_an_import_lands(store, more, monkeypatch):
    def import_midway(name, rows):
        if name == "companies":  # the first table read
            import_many(store, more)
        return rows

    commit, seen = Transaction.commit, []
    monkeypatch.setattr(Transaction, "commit", lambda self: (seen.append(state(store)), commit(self)))
    records = load_records(Store(store).view(), edit=import_midway)
    assert (records.prices["close"].tolist(), seen, state(store)) == ([10, 11], [OLD], NEW)


def test_a_store_that_lost_its_manifest_is_not_started_afresh(store, more):
    import_many(store, more)
    (store / "manifest.json").unlink()
    with pytest.raises(TreeRingError, match="lost its manifest"):
        import_many(store, more)
    shutil.copy(store / "manifests" / "000002.json", store / "manifest.json")
    assert state(store) == NEW


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("ticker,date,close\nA,2020-01-03,11\nB,2020-01-03,5\n", None),
        (
            "ticker,date,close\nA,2020-01-02,10\nA,2020-01-03,12.5\n",
            "1. For example, A, 2020-01-03: close was 11 and is now 12.5.",
        ),
        (
            "ticker,cik,date,close\nA,7,2020-01-02,9\nA,7,2020-01-03,9\n",
            "2. For example, A, 2020-01-02: close was 10 and is now 9.",
        ),
    ],
)
def test_an_import_reports_the_stored_figures_that_it_changes(store, tmp_path, rows, note):
    (tmp_path / "again.csv").write_text(rows)
    notes = import_paths(store, "prices", tmp_path / "again.csv").notes
    assert [note in given for given in notes] == ([True] if note else [])


def test_adding_to_a_description_is_no_conflict_and_changing_it_is(tmp_path):
    store = build_store(tmp_path, companies="ticker,name,sic\nA,Ay,100\nB,Bee,200\n")
    (tmp_path / "again.csv").write_text("ticker,industry,sic\nA,Farms,\nB,Farms,300\n")
    (note,) = import_paths(store, "companies", tmp_path / "again.csv").notes
    assert "1. For example, B: sic was 200 and is now 300." in note


def test_checks_that_fail_do_not_fail_the_import(store, more, monkeypatch):
    monkeypatch.setattr("data_loaders.quality.imported.check_import", lambda view: 1 / 0)
    result = importing.import_data("prices", more["prices"], store=store)
    assert (result.version, result.findings) == (2, None)
    assert "were imported, but the data checks failed" in result.notes[-1]


def test_a_large_store_skips_the_checks_and_says_how_to_run_them(store, more, monkeypatch):
    monkeypatch.setattr(importing, "MAX_CHECKED_ROWS", 2)
    result = importing.import_data("prices", more["prices"], store=store)
    assert result.findings is None
    assert "treering findings" in result.notes[-1]


def test_help_and_a_wrong_kind_list_every_kind(tmp_path):
    helped, refused = treering("import", "--help"), treering("import", "price", "x", "--store", tmp_path)
    for shown in (helped.out, refused.err):
        words = "".join(shown.split())
        assert [kind for kind in KINDS if f"{kind}," not in words and f"{kind}." not in words] == []
