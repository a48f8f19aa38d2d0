"""Trailing figures as of each month end, against the same query in DuckDB and Polars."""

import shutil
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.speed.measuring import Bench, Unavailable, against, agree, timed
from data_loaders.ingest.importer import ImportOptions, import_paths
from data_loaders.point_in_time.records import Records, load_records
from data_loaders.point_in_time.timelines.filed import sort_facts
from data_loaders.point_in_time.timelines.filed_statements import FiledStatements
from data_loaders.point_in_time.timelines.rates import Currencies, currency_names
from data_loaders.storage.store import Store

COMPANIES, QUARTERS, RESTATED = 5000, 84, 0.03
FIELD = "net_income"
MONTH_ENDS = pd.date_range("2005-04-30", periods=240, freq="ME").to_numpy("datetime64[D]").astype(np.int32)

QUERY = """
with latest as (
    select g.company, g.day, f.quarter from grid g
    asof join (select company, quarter, min(available) available from facts group by all) f
    on g.company = f.company and g.day >= f.available)
select l.company, l.day, sum(f.value) total
from (select company, day, quarter - back as quarter from latest, range(4) t(back)) l
asof join facts f on l.company = f.company and l.quarter = f.quarter and l.day >= f.available
group by all
"""


def _records(bench: Bench) -> Records:
    """Plain quarters, a few of them restated: the case that a simple query gets right.

    The restatements are small, as we do not add quarters across a major recast.
    """
    rng = np.random.default_rng(0)
    periods = pd.period_range("2004Q1", periods=QUARTERS, freq="Q")[np.tile(np.arange(QUARTERS), COMPANIES)]
    ends = periods.end_time.normalize()
    rows = pd.DataFrame(
        {
            "ticker": np.repeat([f"T{number:04}" for number in range(COMPANIES)], QUARTERS),
            "field": FIELD,
            "period_start": periods.start_time,
            "period_end": ends,
            "value": rng.normal(100, 50, len(ends)),
            "available": ends + pd.to_timedelta(rng.integers(20, 60, len(ends)), "D"),
        }
    )
    later = rows.sample(frac=RESTATED, random_state=0)
    later = later.assign(value=later["value"] * 1.01, available=later["available"] + pd.Timedelta(days=120))
    store, file = bench.work / "quarters", bench.work / "quarters.parquet"
    shutil.rmtree(store, ignore_errors=True)
    pd.concat([rows, later]).to_parquet(file, index=False)
    import_paths(store, "facts", file, ImportOptions(simulated=True))
    return load_records(Store(store).view())


def _ours(records: Records) -> np.ndarray:
    statements, everyone = (
        FiledStatements(
            *sort_facts(records.facts, COMPANIES, Currencies(currency_names(records.facts), records.fx)),
            np.zeros(len(records.facts), bool),
        ),
        np.arange(COMPANIES),
    )
    entries = (statements.entries(FIELD, statements.periods(everyone, int(day), 1), 1) for day in MONTH_ENDS)
    return np.hstack([statements.values(FIELD, entry, "ttm") for entry in entries])


def trailing_figures(bench: Bench) -> Iterator[str]:
    try:
        import duckdb
        import polars as pl
    except ImportError:
        raise Unavailable("install the extra `peers`") from None
    records = _records(bench)
    quarter = records.facts["end"].to_numpy().astype("datetime64[D]").astype("datetime64[M]").astype(int) // 3
    facts = records.facts[["company", "available", "value"]].assign(quarter=quarter)
    grid = pd.DataFrame(
        {
            "company": np.tile(np.arange(COMPANIES, dtype=np.int32), len(MONTH_ENDS)),
            "day": np.repeat(MONTH_ENDS, COMPANIES),
        }
    )
    database = duckdb.connect()
    for name, table in (("facts", facts), ("grid", grid)):
        database.from_df(table).create(name)
    lazy_facts, lazy_grid = pl.from_pandas(facts).lazy(), pl.from_pandas(grid).lazy()

    def in_polars() -> pd.DataFrame:
        known = {"left_on": "day", "right_on": "available", "check_sortedness": False}
        ordered = lazy_facts.sort("available")
        firsts = ordered.unique(["company", "quarter"], keep="first", maintain_order=True).drop("value")
        rows = lazy_grid.join_asof(firsts, by="company", **known).drop("available")
        for back in range(4):
            earlier = ordered.select(
                "company", "available", pl.col("quarter") + back, pl.col("value").alias(f"q{back}")
            )
            rows = rows.join_asof(earlier, by=["company", "quarter"], **known).drop("available")
        return (
            rows.select("company", "day", total=pl.sum_horizontal("q0", "q1", "q2", "q3"))
            .collect()
            .to_pandas()
        )

    seconds, ours = timed(lambda: _ours(records), repeats=3)
    for peer, query in (("DuckDB", lambda: database.sql(QUERY).df()), ("Polars", in_polars)):
        peer_seconds, rows = timed(query, repeats=3)
        agree(np.allclose(ours, rows.pivot(index="company", columns="day", values="total")), "the sums")
        yield against(seconds, peer, peer_seconds)
