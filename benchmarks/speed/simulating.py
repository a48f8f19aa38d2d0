"""Simulate a market as large as a world fund's, in a process of its own."""

import shutil
from collections.abc import Iterator

from benchmarks.speed.measuring import Bench, treering
from benchmarks.speed.study import COMPANIES, WORLD, YEARS


def large_market(bench: Bench) -> Iterator[str]:
    """The stores stay, for the jobs that study them."""
    for companies in (COMPANIES, WORLD):
        store = bench.work / f"market-{companies}-{YEARS}"
        shutil.rmtree(store, ignore_errors=True)
        usage = treering("simulate", "--companies", companies, "--years", YEARS, "--store", store)
        yield f"{companies:,} companies, {YEARS} years: {usage}"
