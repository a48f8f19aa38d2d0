"""Sweeps, on this machine and on a Dask cluster, and the reproduction of saved runs."""

import json
import shutil
import socket
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import studies
from data_loaders.core.days import to_dates
from data_loaders.errors import TreeRingError
from data_loaders.storage.store import Store
from studies.pipeline.reproduction import reproduce
from studies.runs import trial_ledger
from studies.sweeping import grid, pools, tasks
from studies.sweeping.runner import sweep
from tests.documents import documents
from tests.studies.conftest import treering

STUDY = {"bases": ["ttm"], "horizons": [3], "windows": [], "buckets": 3, "rebalance": "quarterly"}
GRID = {"rules.high_roe": [0.05, 0.2], "rebalance": ["annual", "quarterly"]}


@pytest.fixture(scope="module")
def untouched(tmp_path_factory):
    path = tmp_path_factory.mktemp("tiny") / "store"
    studies.simulate(store=path, companies=30, years=6, signal=1.0, seed=2)
    return path


@pytest.fixture
def store(untouched, tmp_path):
    return shutil.copytree(untouched, tmp_path / "store")


@pytest.fixture(scope="module")
def local(untouched, tmp_path_factory):
    """A whole sweep in this process, its store, and the settings that it scored."""
    folder, scored, score = tmp_path_factory.mktemp("local"), [], tasks.replay_with_reuse

    def counting(store, market, model, *rest):
        scored.append(model.settings.high_roe)
        return score(store, market, model, *rest)

    store = shutil.copytree(untouched, folder / "store")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tasks, "replay_with_reuse", counting)
        return sweep(STUDY, grid=GRID, out=folder / "out", store=store, workers=1), store, scored


def correct_a_past_price(store, run):
    """A back-dated import that changes what a new run would find."""
    prices = Store(store).view().table("prices")
    held = run.table("scores").iloc[-1]
    rows = prices[prices["ticker"] == held["ticker"]].tail(300)
    changed = rows[["ticker", "cik", "id"]].assign(date=to_dates(rows["date"]), close=rows["close"] * 2)
    changed.assign(cik=changed["cik"].where(changed["cik"] > 0)).to_parquet(
        file := store.with_name("fix.parquet")
    )
    studies.import_data("prices", file, store=store, simulated=True, check=False)


def test_variants_share_scores_and_are_judged_together(local):
    done, store, scored = local
    table = done.results
    assert scored == [0.05, 0.2]
    assert list(table["rebalance"]) == ["annual", "quarterly"] * 2
    assert list(table["p_holm"]) == pytest.approx(multipletests(table["p_value"], method="holm")[1])
    assert list(table["verdict"] != "inconclusive") == list(table["p_holm"] < 0.05)
    assert set(table["trials"]) == {4} and len(trial_ledger.read_trials(store)) == 4
    assert table["limits"].str.contains("simulated data").all()


@pytest.mark.slow
def test_a_variant_equals_the_study_run_alone_and_has_documents_on_demand(local):
    done, store, _ = local
    folder = done.folder / done.results["run"][0]
    assert reproduce(folder).differences == []
    assert not (folder / "report.html").exists()
    assert treering("report", folder).status == 0 and (folder / "report.html").exists()
    assert len(trial_ledger.read_trials(store)) == 4


@pytest.mark.slow
def test_a_stopped_sweep_resumes_on_the_data_that_it_began_with(local, store, tmp_path):
    def stop(stage, done, total):
        if done == 3:
            raise KeyboardInterrupt

    out = tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        sweep(STUDY, grid=GRID, out=out, store=store, workers=1, progress=stop)
    assert len(trial_ledger.read_trials(store)) == 3
    correct_a_past_price(store, studies.Run(out / local[0].results["run"][0]))
    resumed = sweep(STUDY, grid=GRID, out=out, store=store, workers=1)
    pd.testing.assert_frame_equal(resumed.results, local[0].results, check_exact=True)
    assert "3 variants already done" in resumed.notes[0] and "data has changed" in resumed.notes[1]

    narrowed = sweep(STUDY, grid=GRID | {"rules.high_roe": [0.05]}, out=out, store=store)
    assert list(narrowed.results["p_holm"]) == list(resumed.results["p_holm"][:2])


@pytest.mark.slow
def test_a_study_with_a_schedule_resumes(store, tmp_path):
    study = STUDY | {"rebalance": "annual", "schedule": {"max_age_days": {"prices": 9}}}
    first, again = (sweep(study, grid={"buckets": [3]}, out=tmp_path / "out", store=store) for _ in range(2))
    assert (first.notes, again.notes) == ([], ["Resumed: 1 variant already done."])


@pytest.mark.slow
def test_a_failed_variant_is_reported_beside_the_rest(store, tmp_path):
    file = tmp_path / "study.toml"
    file.write_text('bases = ["ttm"]\nrebalance = "annual"\nhorizons = [3]\n[grid]\nportfolio.short = [0]\n')
    options = ("--set", "universe=nowhere,all", "--workers", 1, "--format", "json")
    result = treering("sweep", file, "--out", tmp_path / "out", "--store", store, *options)
    failed, finished = json.loads(result.out)
    assert result.status == 1 and "no universe 'nowhere'" in result.err
    assert (failed["verdict"], failed["spread"], finished["trials"]) == ("failed", None, 1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "nothing to sweep"),
        ({"buckets": [3, 1]}, "with buckets = 1: buckets should be"),
        ({"bukets": [3]}, "did you mean 'buckets'"),
        ({"rules.high_roa": [0.1]}, "no setting 'high_roa'"),
        ({"buckets": 3}, "should be a list"),
        ({"buckets.top": [3]}, "not a table"),
        ({"rebalance": ["annual", "Annual"]}, "the same study"),
        ({"name": ["a", "b"]}, "changes no result"),
        ({key: list(range(30)) for key in "abc"}, "27,000 variants"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(untouched, tmp_path, keys, message):
    with pytest.raises(TreeRingError, match=message):
        sweep(STUDY, grid=keys, out=tmp_path / "out", store=untouched)
    assert not (tmp_path / "out").exists()


def test_values_on_the_command_line():
    options = grid.parse_options(["primary.horizon=9w, 12", "windows=[1,3],[5]"])
    assert options == {"primary.horizon": ["9w", 12], "windows": [[1, 3], [5]]}
    with pytest.raises(TreeRingError, match="names buckets twice"):
        grid.parse_options(["buckets=3", "buckets=5"])


def test_a_cluster_that_cannot_serve_is_explained(local, tmp_path, monkeypatch):
    done, store, _ = local
    pin = tasks.Pin(store, **json.loads((done.folder / "sweep.json").read_text()), build=tasks.build())
    assert tasks.unfit(pin) is None
    assert "shared path" in tasks.unfit(replace(pin, store=tmp_path))
    assert "other data" in tasks.unfit(replace(pin, fingerprint="0"))
    assert "another version of numpy" in tasks.unfit(replace(pin, build={"numpy": "1.0"}))
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        monkeypatch.setattr(pools, "CONNECT_SECONDS", 0.3)
        with pytest.raises(TreeRingError, match="does not answer"):
            pools.Cluster(address, pin)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(TreeRingError, match=r"tree-ring\[dask\]"):
            pools.Cluster(address, pin)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_equals_the_local_sweep(local, store, tmp_path):
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", protocol="tcp://", dashboard_address=None, scheduler_kwargs=quiet
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as watcher:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}"]
        workers = {name: subprocess.Popen([*command, f"--name={name}"]) for name in ("one", "two")}
        killed = []

        def kill_a_busy_worker(stage, done, total):
            if done and not killed:
                busy = max(cluster.scheduler.workers.values(), key=lambda worker: len(worker.processing))
                killed.append((busy.name, len(busy.processing)))
                workers[busy.name].kill()

        try:
            watcher.wait_for_workers(2, timeout=120)
            options = {"scheduler": cluster.scheduler_address, "progress": kill_a_busy_worker}
            done = sweep(STUDY, grid=GRID, out=tmp_path / "out", store=store, **options)
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()
    assert killed[0][1] > 0 and not done.failures
    pd.testing.assert_frame_equal(done.results, local[0].results, check_exact=True)
    for run in done.results["run"]:
        for path in (done.folder / run).glob("*.csv"):
            assert path.read_bytes() == (local[0].folder / run / path.name).read_bytes()


@pytest.mark.slow
@documents()
def test_a_run_is_reproduced_after_a_back_dated_import_and_later_trials(local, store, tmp_path):
    run = studies.run(STUDY, out=tmp_path / "run", store=store)
    correct_a_past_price(store, run)
    later = studies.run(STUDY | {"portfolio": {"short": 0}}, out=tmp_path / "later", store=store)
    assert later.summary["primary"]["spread"] != run.summary["primary"]["spread"]
    shutil.rmtree(store / "cache")

    result = treering("reproduce", run.folder, "--out", tmp_path / "again")
    assert result.status == 0 and "Identical" in result.out
    assert studies.Run(tmp_path / "again").summary["trials"]["count"] == 1
    assert len(trial_ledger.read_trials(store)) == 2 and not list(store.glob("cache/scores*"))

    returns = run.table("returns")
    returns.loc[7, "net"] += 1e-15
    returns.to_parquet(run.folder / "returns.parquet")
    (run.folder / "kinds.csv").unlink()
    (run.folder / "summary.json").write_text(json.dumps(run.summary | {"verdict": "proven"}))
    older = run.manifest | {"versions": run.manifest["versions"] | {"numpy": "1.0"}}
    (run.folder / "manifest.json").write_text(json.dumps(older))
    result = treering("reproduce", run.folder)
    assert result.status == 1 and "numpy was 1.0" in result.err
    for named in ("returns.parquet: 1 cell differs, in net. In row 8", "kinds.csv", "verdict was proven"):
        assert named in result.out

    studies.simulate(store=tmp_path / "other", companies=10, years=2, seed=3)
    with pytest.raises(TreeRingError, match="fingerprints differ"):
        reproduce(run, store=tmp_path / "other")
