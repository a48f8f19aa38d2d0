"""Time Tree Ring's main jobs, each beside a peer or a baseline in the same run.

A job whose peer or data is absent says so and is passed over.
"""

import argparse
import os
import platform
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.speed import as_of, crsp_file, daily, importing, peers, serving, simulating, study
from benchmarks.speed.measuring import Bench, Unavailable

JOBS = {
    "evaluate": peers.evaluate,
    "portfolio": peers.portfolio,
    "import": importing.company_facts,
    "as-of": as_of.trailing_figures,
    "start-up": importing.start_up,
    "study": study.full_study,
    "scaling": study.scaling,
    "update": daily.update,
    "after-import": daily.after_import,
}
LONG_JOBS = {
    "released": study.beside_released,
    "world": study.world,
    "no-fork": study.without_fork,
    "cold": study.cold_start,
    "models": study.other_models,
    "weekly": study.weekly,
    "options": study.portfolio_options,
    "serve": serving.pages,
    "bulk": importing.bulk,
    "crsp": crsp_file.daily_file,
    "simulate": simulating.large_market,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    every = JOBS | LONG_JOBS
    parser.add_argument(
        "jobs", nargs="*", metavar="JOB", help=f"{', '.join(every)}, or all. Default: the first {len(JOBS)}"
    )
    parser.add_argument("--data", type=Path, help="the folder of real data, with companyfacts/")
    parser.add_argument("--work", type=Path, help="keep the stores here, for the next time")
    parser.add_argument(
        "--companies", type=int, default=study.COMPANIES, help="for the jobs options and serve"
    )
    parser.add_argument("--store", type=Path, help="a store of real data, for the job serve")
    options = parser.parse_args()
    names = list(every) if options.jobs == ["all"] else options.jobs or list(JOBS)
    if unknown := set(names) - set(every):
        parser.error(f"there is no job {', '.join(unknown)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    with TemporaryDirectory(prefix="treering-") as scratch:
        bench = Bench(options.work or Path(scratch), options.data, options.companies, options.store)
        bench.work.mkdir(parents=True, exist_ok=True)
        for name in names:
            try:
                for line in every[name](bench):
                    print(f"{name:12} {line}", flush=True)
            except Unavailable as reason:
                print(f"{name:12} not run: {reason}", flush=True)


main()
