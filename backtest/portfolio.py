"""A portfolio that follows target weights, and its daily returns before and after costs."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from backtest.execution import execute
from backtest.orders import CAPITAL, NOT_BOUGHT, plan_orders
from backtest.prices import Prices
from data_loaders.arrays import Floats, Ints
from data_loaders.errors import TreeRingError

BASIS_POINT = 1e-4
BORROW_DAYS_A_YEAR = 365
"""The borrow fee accrues on calendar days, weekends included."""
DAILY_COLUMNS = ["gross", "after_trading_costs", "net", "turnover", "borrowed"]


@dataclass(frozen=True)
class PortfolioResult:
    daily: pd.DataFrame
    """From the first trade: gross, after_trading_costs and net returns; turnover (half of the day's
    purchases and sales) and borrowed (cash owed), both as shares of the portfolio."""
    weights: pd.DataFrame
    """date (of the trade), company_id, weight: the positions just after each trade."""
    vectorbt: Any = None
    """vectorbt's Portfolio, after trading costs. Its rows are trade and delisting days and the last day,
    so take annual figures from `daily`, not from its statistics. None if nothing was traded."""
    wiped_out: pd.Timestamp | None = None
    """The day that it lost everything, which is the last of `daily`."""
    counts: dict[str, int] = field(default_factory=dict)
    """How often halts and missing prices kept it from its targets."""

    @property
    def returns(self) -> pd.DataFrame:
        return self.daily[["gross", "net"]]

    @property
    def note(self) -> str | None:
        """Why the returns are missing or end early, if they do."""
        if self.wiped_out is not None:
            return f"The portfolio lost all of its capital on {self.wiped_out:%Y-%m-%d}, and stopped."
        return "The portfolio never had anything to trade." if self.daily.empty else None


def run_portfolio(
    targets: pd.DataFrame, prices: Prices, cost_bps: float = 10.0, borrow_bps: float = 50.0
) -> PortfolioResult:
    """Trade to `targets` (trade dates x company_id; negative is short, NaN is 0) at each date's close."""
    if not (0 <= cost_bps < 1 / BASIS_POINT and borrow_bps >= 0):
        raise TreeRingError("cost_bps must be from 0 to under 10,000, and borrow_bps cannot be negative.")
    rows, listed, unpriced = _on_listings(targets, prices)
    opens = np.flatnonzero(((listed != 0) & prices.quoted[rows]).any(axis=1))
    if not len(opens):
        nothing = pd.DataFrame(columns=DAILY_COLUMNS, index=prices.days[:0].rename("date"), dtype=float)
        missed = {NOT_BOUGHT: unpriced + int(np.count_nonzero(listed))}
        return PortfolioResult(nothing, _weights_table(listed[:0], rows, prices), counts=missed)
    unpriced += int(np.count_nonzero(listed[: opens[0]]))
    rows, listed = rows[opens[0] :], listed[opens[0] :]

    cost = cost_bps * BASIS_POINT
    plan = plan_orders(prices, rows, listed, cost)
    portfolio, accounts = execute(prices, plan, cost)
    # Costs change the size of later orders, so gross returns need a run of their own.
    costless_plan = plan_orders(prices, rows, listed, 0.0) if cost else plan
    costless = execute(prices, costless_plan, 0.0)[1] if cost else accounts
    daily = _daily_returns(costless, accounts, borrow_bps * BASIS_POINT)

    ruined = [prices.days[run.last_row] for run in (plan, costless_plan) if run.wiped_out]
    wiped_out = min([*ruined, *daily.index[daily["net"] <= -1]], default=None)  # the borrow fee can do it too
    weights = _weights_table(plan.weights, rows, prices)
    return PortfolioResult(
        daily=daily.loc[:wiped_out].clip(lower=-1),
        weights=weights if wiped_out is None else weights[weights["date"] <= wiped_out],
        vectorbt=portfolio,
        wiped_out=wiped_out,
        counts=plan.counts | {NOT_BOUGHT: plan.counts[NOT_BOUGHT] + unpriced},
    )


def _on_listings(targets: pd.DataFrame, prices: Prices) -> tuple[Ints, Floats, int]:
    """The trades' rows, their targets by listing, and how many targets have no listing to go to."""
    targets = targets.sort_index().astype(np.float64).fillna(0.0)
    rows = prices.days.get_indexer(targets.index)
    if (rows < 0).any():
        raise TreeRingError(
            f"Target weights are dated {targets.index[rows < 0][0]}, which is not a trading day."
        )
    if not (targets.index.is_unique and targets.columns.is_unique and np.isfinite(targets.to_numpy()).all()):
        raise TreeRingError("Target weights must be finite, with one row a date and one column a company.")
    current = (prices.quoted.argmax(axis=0) <= rows[:, None]) & (rows[:, None] < prices.end_row)
    listed = np.where(current, prices.by_listing(targets, 0.0), 0.0)
    return rows, listed, int(np.count_nonzero(targets.to_numpy()) - np.count_nonzero(listed))


def _daily_returns(costless: pd.DataFrame, accounts: pd.DataFrame, borrow_rate: float) -> pd.DataFrame:
    accounts = accounts.iloc[: len(costless)]
    opening = accounts["value"].shift(fill_value=CAPITAL)
    after_costs = accounts["value"] / opening - 1
    nights = accounts.index.to_series().diff().dt.days.fillna(0)
    borrow_fee = accounts["shorts"].shift(fill_value=0.0) * borrow_rate * nights / BORROW_DAYS_A_YEAR
    before_trading = accounts["value"] + accounts["costs"]
    solvent = before_trading > 0
    daily = {
        "gross": costless["value"] / costless["value"].shift(fill_value=CAPITAL) - 1,
        "after_trading_costs": after_costs,
        "net": after_costs - borrow_fee / opening,
        "turnover": (accounts["traded"] / 2 / before_trading).where(solvent, 0.0),
        "borrowed": ((-accounts["cash"]).clip(lower=0) / before_trading).where(solvent, 0.0),
    }
    return pd.DataFrame(daily, index=accounts.index)


def _weights_table(weights: Floats, rows: Ints, prices: Prices) -> pd.DataFrame:
    trade, listing = np.nonzero(weights)
    return pd.DataFrame(
        {
            "date": prices.days[rows[trade]],
            "company_id": prices.company_id[listing],
            "weight": weights[trade, listing],
        }
    )
