"""How completely and how correctly a store's SEC filings are read.

    python -m benchmarks.accuracy STORE [--misses DIR]

Every figure is taken from a Snapshot, as a model would see it, and compared with something that the company
filed and that we did not derive it from.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from data_loaders.core.days import to_date, to_day, to_days
from data_loaders.point_in_time.market import Market
from data_loaders.snapshot import Inputs
from scoring.fundamentals.ratios import FINANCIAL_KINDS
from scoring.registry import get_model
from studies.cross_section.facts_table import facts_table

FIRST, LAST = "2015-01-01", "2025-03-31"
QUARTER_DAYS, YEAR_DAYS = (70, 125), (350, 380)
PER_SHARE = Inputs(statements={"net_income": 1, "average_shares": 1}, estimates=())


@dataclass(frozen=True)
class Measure:
    name: str
    cases: pd.DataFrame
    """With a column `right`."""

    @property
    def share(self) -> float:
        return float(self.cases["right"].mean())


def quarter_ends(market: Market) -> pd.DataFrame:
    """A row for each company with current filings at each quarter end."""
    ring, tables = get_model("ring"), []
    for date in pd.date_range(FIRST, LAST, freq="QE").date:
        snapshot = market.snapshot(date)
        scores = ring(snapshot)
        table = facts_table(snapshot).assign(
            day=to_day(date),
            company=market.members("all", to_day(date)),
            kind=snapshot.companies.kind,
            decided=np.where(np.isnan(scores.total), np.nan, len(ring.checks) - scores.columns["unknown"]),
        )
        tables.append(table[table["period_end"].notna()])
    return pd.concat(tables, ignore_index=True)


def presence(panel: pd.DataFrame) -> Iterator[Measure]:
    labels = ["ticker", "period_end"]
    for field in ("net_income", "operating_cash_flow", "total_assets", "equity", "revenue", "shares"):
        yield Measure(f"{field} is present", panel[labels].assign(right=panel[field].notna()))
    others = panel[~panel["kind"].isin([*FINANCIAL_KINDS, "fund"])]
    for field in ("capex", "debt"):
        yield Measure(
            f"{field} is present, non-financials", others[labels].assign(right=others[field].notna())
        )
    filed = others["debt"].notna() & ~others["debt_assumed_zero"]
    yield Measure("debt is present and not assumed zero, non-financials", others[labels].assign(right=filed))


def _filed(market: Market, field: str, days: tuple[int, int] | None = None) -> pd.DataFrame:
    facts = market.facts.of(market.listing.everyone)
    rows = facts.loc[facts["field"] == field, ["company", "start", "end", "available", "value"]]
    return rows if days is None else rows[(rows["end"] - rows["start"]).between(*days)]


def trailing_sums(market: Market, panel: pd.DataFrame, field: str) -> Measure:
    """At interim dates, against the latest versions of four quarters that were each filed on their own."""
    cases = panel[["company", "ticker", "day", "period_end", "mixed_basis", field]].dropna()
    cases = cases.assign(end=to_days(cases["period_end"]), total=0.0)
    year_ends = _filed(market, field, YEAR_DAYS)[["company", "end"]].drop_duplicates()
    cases = cases.merge(year_ends, how="left", indicator=True).query("_merge == 'left_only'")
    quarters = _filed(market, field, QUARTER_DAYS).sort_values("available")
    for _ in range(4):
        found = cases.merge(quarters, on=["company", "end"]).query("available <= day")
        found = found.sort_values("available").drop_duplicates(["company", "day"], keep="last")
        cases = found.assign(total=found["total"] + found["value"], end=found["start"] - 1)[cases.columns]
    right = (cases[field] - cases["total"]).abs() <= 0.01 * cases["total"].abs()
    return Measure(f"trailing {field} is within 1% of four filed quarters", cases.assign(right=right))


def _seen_on(market: Market, cases: pd.DataFrame, column: str) -> pd.DataFrame:
    """Add to each case what a Snapshot held for its company on the day in `column`."""
    cases = cases[cases[column].between(to_day(FIRST), to_day(LAST))]
    seen = []
    for day, rows in cases.groupby(column):
        table = facts_table(market.snapshot(to_date(day), inputs=PER_SHARE))
        table = table.assign(company=market.members("all", day), date=to_date(day))
        seen.append(rows.merge(table[["company", "ticker", "date", "period_end", "eps", "market_cap"]]))
    return pd.concat(seen, ignore_index=True)


def earnings_per_share(market: Market) -> Measure:
    """On the day of each annual report."""
    reported = _filed(market, "reported_eps", YEAR_DAYS).sort_values("available")
    cases = _seen_on(market, reported.drop_duplicates(["company", "end"]), "available")
    cases = cases[abs(to_days(cases["period_end"]) - cases["end"]) <= 7]
    right = (cases["eps"] - cases["value"]).abs() <= np.maximum(0.05 * cases["value"].abs(), 0.02)
    return Measure("EPS is within 5% or 2 cents of reported basic EPS", cases.assign(right=right))


def market_caps(market: Market) -> Iterator[Measure]:
    """On the day that each public float was measured, which is months before it was filed."""
    floats = _filed(market, "public_float").sort_values("available").drop_duplicates(["company", "end"])
    cases = _seen_on(market, floats, "end").dropna(subset="market_cap")
    cases = cases.assign(ratio=cases["market_cap"] / cases["value"])
    name = "market cap is within a factor of two of the float"
    yield Measure(f"{name}, company-years", cases.assign(right=cases["ratio"].between(0.5, 2)))
    typical = cases.groupby("ticker", observed=True, as_index=False)["ratio"].median()
    yield Measure(
        f"{name}, companies at their median", typical.assign(right=typical["ratio"].between(0.5, 2))
    )


def measure(market: Market) -> tuple[list[Measure], float]:
    """Every measure, and the mean number of checks that are not unknown for a scored company."""
    panel = quarter_ends(market)
    sums = [trailing_sums(market, panel, field) for field in ("net_income", "revenue")]
    measures = [*presence(panel), *sums, earnings_per_share(market), *market_caps(market)]
    return measures, float(panel["decided"].mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("store", type=Path)
    parser.add_argument("--misses", type=Path, help="write each measure's misses to a CSV file here")
    arguments = parser.parse_args()
    measures, decided = measure(Market.open(arguments.store, end=LAST))
    for number, found in enumerate(measures, start=1):
        print(f"{found.share:7.1%} of {len(found.cases):6,}  {found.name}")
        if arguments.misses:
            arguments.misses.mkdir(parents=True, exist_ok=True)
            found.cases[~found.cases["right"]].to_csv(arguments.misses / f"{number:02}.csv", index=False)
    print(f"{decided:7.1f} checks are not unknown, on average, for a scored company")


if __name__ == "__main__":
    main()
