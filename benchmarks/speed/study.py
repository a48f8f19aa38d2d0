"""Whole studies of simulated markets, each in a process of its own."""

import json
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import studies
from benchmarks.speed.measuring import RELEASED, Bench, Usage, folder_bytes, python, treering

COMPANIES, WORLD, YEARS = 5000, 28_000, 20
OTHER_MODELS = ("snowflake", "ebv", "standard_value", "eva")

CONSTRUCTION = {"names": 25, "sell_below": 0.6, "max_sector_weight": 0.25, "beta_neutral": True}
LIQUIDITY = {"cost_model": "liquidity", "capital": 5e8}


def simulated_store(bench: Bench, companies: int = COMPANIES, years: int = YEARS) -> Path:
    """With no saved index or scores."""
    store = bench.work / f"market-{companies}-{years}"
    if not (store / "manifest.json").exists():
        treering("simulate", "--companies", companies, "--years", years, "--store", store)
    shutil.rmtree(store / "cache", ignore_errors=True)
    return store


@cache
def _run(
    bench: Bench, companies: int = COMPANIES, years: int = YEARS, keys: str = "{}"
) -> tuple[Usage, float]:
    """A run's usage, and the seconds of its replay alone."""
    usage = python("-m", __name__, simulated_store(bench, companies, years), bench.work / "run", keys)
    return usage, float(usage.output)


def _warm(bench: Bench) -> None:
    """Compile everything, and bring the libraries into the system's file cache."""
    _run(bench, 200, 8)


def full_study(bench: Bench) -> Iterator[str]:
    _warm(bench)
    yield _described(bench, COMPANIES)


def _described(bench: Bench, companies: int) -> str:
    usage, replay_seconds = _run(bench, companies, YEARS)
    store = bench.work / f"market-{companies}-{YEARS}"
    cache = folder_bytes(store / "cache") / folder_bytes(store / "tables")
    return f"{companies:,} companies: {usage}; the replay {replay_seconds:.1f} s; cache {cache:.2f}x tables"


def beside_released(bench: Bench) -> Iterator[str]:
    """The command itself, in turns, on a store that the released code wrote."""
    (study := bench.work / "default.toml").write_text("")
    sides, stores = {"now": {}, RELEASED: bench.released}, {}
    for companies, years in ((200, 8), (COMPANIES, YEARS)):
        stores[companies] = store = bench.work / f"released-{companies}-{years}"
        if not (store / "manifest.json").exists():
            market = ("--companies", companies, "--years", years, "--store", store)
            treering("simulate", *market, environment=bench.released)

    def run(side: str, companies: int) -> Usage:
        shutil.rmtree(stores[companies] / "cache", ignore_errors=True)
        shutil.rmtree(stores[companies] / "trials", ignore_errors=True)
        places = ("--store", stores[companies], "--out", bench.work / f"run-{side}")
        return treering("run", study, *places, environment=sides[side])

    for side in sides:
        run(side, 200)  # compiles
    for _ in range(2):
        now, then = (run(side, COMPANIES) for side in sides)
        yield f"{now}; {RELEASED} {then}; {now.seconds / then.seconds:.2f}x the time"


def world(bench: Bench) -> Iterator[str]:
    _warm(bench)
    for companies in (COMPANIES, 10_000, WORLD):
        ratio = _run(bench, companies, YEARS)[0].seconds / _run(bench, COMPANIES, YEARS)[0].seconds
        yield f"{_described(bench, companies)}; {ratio:.1f}x the time of {COMPANIES:,}"


def without_fork(bench: Bench) -> Iterator[str]:
    """With a second thread, as in a notebook."""
    _warm(bench)
    usage = python("-m", __name__, simulated_store(bench), bench.work / "run", "{}", "threaded")
    forked = _run(bench, COMPANIES, YEARS)[1]
    yield f"{usage}; the replay alone {float(usage.output):.1f} s, against {forked:.1f} s with a fork"


def scaling(bench: Bench) -> Iterator[str]:
    _warm(bench)
    full = _run(bench, COMPANIES, YEARS)[0]
    for companies, years in ((COMPANIES // 10, YEARS), (COMPANIES, YEARS // 10)):
        part = _run(bench, companies, years)[0]
        growth = (
            f"{full.seconds / part.seconds:.1f}x the time, {full.gigabytes / part.gigabytes:.1f}x the memory"
        )
        yield f"{companies:,} companies, {years} years: {part}; the full study takes {growth}"


def other_models(bench: Bench) -> Iterator[str]:
    for model in OTHER_MODELS:
        usage, replay_seconds = _run(bench, keys=json.dumps({"model": model}))
        yield f"{model}: {usage}; the replay alone {replay_seconds:.1f} s"


def weekly(bench: Bench) -> Iterator[str]:
    usage, replay_seconds = _run(bench, keys=json.dumps({"rebalance": "weekly"}))
    yield f"{usage}; the replay alone {replay_seconds:.1f} s"


def portfolio_options(bench: Bench) -> Iterator[str]:
    """In CPU time, since a study uses several processes."""

    def seconds(companies: int, years: int, terms: dict[str, Any]) -> float:
        store, before = simulated_store(bench, companies, years), os.times()
        python("-m", __name__, store, bench.work / "run", json.dumps({"portfolio": terms}))
        after = os.times()
        return after.children_user + after.children_system - before.children_user - before.children_system

    seconds(200, 8, CONSTRUCTION | LIQUIDITY)  # to compile everything
    seconds(bench.companies, YEARS, {})  # a store's first run can cost more, which would flatter the ratios
    plain = seconds(bench.companies, YEARS, {})
    yield f"{bench.companies:,} companies, {YEARS} years: {plain:.1f} CPU-seconds with no option"
    for name, terms in (
        ("all the options", CONSTRUCTION | LIQUIDITY),
        ("liquidity costs on whole buckets", LIQUIDITY),
    ):
        yield f"with {name}: {seconds(bench.companies, YEARS, terms) / plain:.2f} times that"


def cold_start(bench: Bench) -> Iterator[str]:
    compiled = bench.work / "compiled"
    shutil.rmtree(compiled, ignore_errors=True)
    for what in ("with nothing compiled", "warm"):
        usage = treering("demo", "--out", bench.work / "demo", environment={"NUMBA_CACHE_DIR": str(compiled)})
        yield f"the demo, {what}: {usage}"


def _time_replay(store: str, out: str, keys: dict[str, Any]) -> float:
    """From when the store is read until the analysis begins."""
    last_seen: dict[str, float] = {}

    def progress(stage: str, done: int, total: int) -> None:
        if stage != "Analysing" or not done:
            last_seen[stage] = time.perf_counter()

    studies.run(keys, out=out, store=store, progress=progress)
    return last_seen["Analysing"] - last_seen["Reading the store"]


if __name__ == "__main__":
    if sys.argv[4:]:
        threading.Thread(target=threading.Event().wait, daemon=True).start()
    print(_time_replay(sys.argv[1], sys.argv[2], json.loads(sys.argv[3])))
