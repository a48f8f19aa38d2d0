"""What one more day of data costs, in a simulated market of twenty years."""

import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import studies
from benchmarks.speed.measuring import Bench, agree, python, treering
from benchmarks.speed.study import simulated_store
from data_loaders.core.days import to_dates
from data_loaders.point_in_time.market import Market
from studies.pipeline import runner

FILING, ESTIMATED = 0.02, 0.05
"""The shares of companies that file, and that have new estimates, on a day."""


class Scored(Exception):
    pass


def _next_month(bench: Bench) -> tuple[Path, list[dict[str, Path]]]:
    """A copy of the market, and files for its next month: all but three days, and then each of those."""
    store, folder = bench.work / "daily", bench.work / "feed"
    shutil.rmtree(store, ignore_errors=True)
    shutil.copytree(simulated_store(bench, bench.companies), store)
    folder.mkdir(exist_ok=True)
    market = Market.open(store)
    today, ids = market.trading_days[-1], market.listing.labels.ids
    members = market.members("all", today.toordinal() - pd.Timestamp(0).toordinal())
    closes = market.histories.closes.only(members).table().drop_duplicates("company", keep="last")
    days, feed = pd.bdate_range(today + pd.offsets.BDay(), today + pd.offsets.MonthEnd()), []
    for number, some in enumerate([days[:-3], *(days[at:][:1] for at in (-3, -2, -1))]):
        filers, covered = members[number :: round(1 / FILING)], members[number :: round(1 / ESTIMATED)]
        facts, estimates = market.facts.of(filers), market.histories.estimates
        facts = facts[facts["end"] == facts.groupby("company")["end"].transform("max")]
        facts = facts.drop_duplicates(["company", "field", "start"], keep="last")
        estimates = estimates[estimates["company"].isin(covered) & (estimates["end"] > facts["end"].max())]
        estimates = estimates.drop_duplicates(["company", "field", "end"], keep="last")
        tables = {
            "prices": closes[["company", "ticker", "close", "volume", "currency"]].merge(
                some.to_frame(name="date"), how="cross"
            ),
            "facts": facts[["company", "field", "value", "currency"]].assign(
                period_start=to_dates(facts["start"]), period_end=to_dates(facts["end"]), available=some[-1]
            ),
            "estimates": estimates[["company", "field", "value", "analysts"]].assign(
                period_end=to_dates(estimates["end"]), available=some[-1]
            ),
        }
        feed.append({kind: folder / f"{kind}-{number}.parquet" for kind in tables})
        for kind, rows in tables.items():
            rows.assign(id=ids[rows.pop("company")]).to_parquet(feed[-1][kind], index=False)
    return store, feed


def _import(store: Path, files: dict[str, Path]) -> None:
    for kind, path in files.items():
        studies.import_data(kind, path, store=store, simulated=True)


def update(bench: Bench) -> Iterator[str]:
    """Until `update` has every date's scores, with its libraries loaded. The day ends a month."""
    store, (month, *days) = _next_month(bench)
    for files in (month, *days[:-1]):
        _import(store, files)

    def to_scores(files: dict[str, Path]) -> tuple[list[float], str]:
        usage = python("-m", __name__, store, bench.work / "updated", *files.values())
        *seconds, digest = usage.output.split()
        return list(map(float, seconds)), digest

    to_scores({})
    (importing, warm), scores = to_scores(days[-1])
    shutil.rmtree(store / "cache")
    (_, cold), fresh = to_scores({})
    agree(scores == fresh, "the scores")
    yield f"to new scores {warm:.1f} s; from an empty cache {cold:.1f} s; {cold / warm:.1f}x as fast"
    ratio = (cold + importing) / (warm + importing)
    yield f"with the day's imports, which take {importing:.1f} s, on both sides: {ratio:.1f}x as fast"


def after_import(bench: Bench) -> Iterator[str]:
    store, (month, *days) = _next_month(bench)
    _import(store, month)
    ticker, date = pd.read_parquet(month["prices"]).iloc[-1][["ticker", "date"]]
    for command, files in zip((["score"], ["explain", ticker]), days, strict=False):
        asked = (*command, "--as-of", f"{date:%F}", "--store", store)
        before = treering(*asked)
        _import(store, files)
        first, *later = (treering(*asked) for _ in range(4))
        agree(first.output == before.output, "an earlier date's answer")
        warm = sorted(usage.seconds for usage in later)[1]
        yield f"{command[0]}: {first}; warm {warm:.1f} s; {first.seconds / warm:.2f}x the time"


def _time_update(store: str, out: str, *files: str) -> None:
    imports = [{"kind": Path(file).name.split("-")[0], "paths": file, "simulated": True} for file in files]
    times, resolve = [time.perf_counter()] * 2, runner.resolve_and_replay

    def stop_when_scored(*asked):
        table = resolve(*asked)[2]
        seconds = times[-1] - times[0], time.perf_counter() - times[-1]
        print(*seconds, pd.util.hash_pandas_object(table).sum())
        raise Scored

    runner.resolve_and_replay = stop_when_scored
    try:
        steps = {"on_step": lambda _: times.append(time.perf_counter())}
        record = studies.update({"schedule": {"import": imports}}, out=out, store=store, force=True, **steps)
    except Scored:
        return
    raise SystemExit(f"Nothing was scored: {record['errors']}")


if __name__ == "__main__":
    _time_update(*sys.argv[1:])
