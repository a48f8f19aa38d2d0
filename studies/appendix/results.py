"""The appendix's figures, from a saved run. Returns come in pairs: net and gross over the same days.

In the silver ring each holding counts at its last score before the trade, so an older tranche has newer
scores than it was bought on.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from backtest.portfolio.performance import SHORTFALL, drawdowns, figures, worst_drawdowns
from studies.rendering.ring import AXES, Tally
from studies.runs.folder import Run

PERIODS = (1, 3, 5, 10)
"""Years. They are fixed, so that a study's own windows cannot pick the periods that investors see."""
KINDS = ("net", "gross")


@dataclass(frozen=True)
class PortfolioSide:
    """The long or the short holdings' weighted mean score on each axis."""

    name: str
    latest: Tally | None
    """After the last trade that left any position. None if this side was then empty."""
    average: Tally
    holdings: int


def trailing(daily: pd.DataFrame, years: int) -> pd.DataFrame | None:
    """The last `years` of daily returns, if the portfolio ran that long."""
    start = daily.index[-1] - pd.DateOffset(years=years)
    return None if daily.index[0] > start + SHORTFALL else daily[daily.index > start]


def measure(daily: pd.DataFrame, column: str, yearly: bool) -> dict[str, float]:
    """With `yearly` false, only the figures that need no annualising. A gap in the returns leaves none."""
    returns = daily[column]
    found = dict.fromkeys(("total_return", "annual_return", "volatility", "sharpe", "max_drawdown"), np.nan)
    if returns.isna().any():
        return found
    if yearly:
        return figures(returns, pd.Series([0.0]), daily["risk_free"])
    return found | {"total_return": np.prod(1 + returns) - 1, "max_drawdown": drawdowns(returns).min()}


def falls(daily: pd.DataFrame) -> list[dict[Any, Any]]:
    """The deepest net falls, each with the gross return over the same days."""
    found = worst_drawdowns(daily["net"]).to_dict("records")
    for fall in found:
        days = daily.loc[fall["peak"] : fall["trough"]]
        from_starting_capital = fall["peak"] == daily.index[0] and daily["net"].iloc[0] < 0
        fall["gross"] = np.prod(1 + days["gross"].iloc[0 if from_starting_capital else 1 :]) - 1
    return found


def sides(run: Run, weights: pd.DataFrame) -> list[PortfolioSide]:
    """Empty if nothing was held, or if the model has no axes."""
    path = run.folder / run.manifest["tables"]["scores"]
    if weights.empty or not set(AXES) <= set(pq.read_schema(path).names):
        return []
    primary = [("basis", "==", run.study.primary_basis)]
    scores = pd.read_parquet(path, columns=["date", "company_id", *AXES], filters=primary).dropna()
    # Numbers match many times faster than text.
    company, ids = pd.factorize(scores["company_id"])
    scores["company_id"] = company
    weights = weights.assign(company_id=pd.Index(np.asarray(ids)).get_indexer(weights["company_id"]))
    keys = {"date": "datetime64[ns]", "company_id": np.int64}
    # A trade follows its score date. A score dated on the day of the trade came too late to shape it.
    held = pd.merge_asof(
        weights.astype(keys).sort_values("date"),
        scores.astype(keys).sort_values("date"),
        on="date",
        by="company_id",
        allow_exact_matches=False,
    )
    last, found = held["date"].max(), []
    checks = list(run.table("check_rates")["check"]) if "check_rates" in run.manifest["tables"] else []
    for name, rows in (("Long", held[held["weight"] > 0]), ("Short", held[held["weight"] < 0])):
        if rows.empty:
            continue
        share = rows["weight"] / rows.groupby("date")["weight"].transform("sum")
        means = rows[list(AXES)].mul(share, axis=0).groupby(rows["date"]).sum()
        latest = Tally({axis: float(means[axis].iloc[-1]) for axis in AXES}, checks)
        average = Tally({axis: float(means[axis].mean()) for axis in AXES}, checks)
        holdings = int((rows["date"] == last).sum())
        found.append(PortfolioSide(name, latest if means.index[-1] == last else None, average, holdings))
    return found
