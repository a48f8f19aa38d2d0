"""A portfolio that follows target weights, and its returns at every close, before and after costs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from backtest.portfolio.costs import BASIS_POINT, LiquidityCosts
from backtest.portfolio.execution import execute, planned_accounts, vectorbt_portfolio
from backtest.portfolio.fees import NO_FEES, Fees, accrual
from backtest.portfolio.orders import CAPITAL, NOT_BOUGHT, RUIN, Plan, Ticket, plan_orders
from backtest.portfolio.risk_periods import risk_period
from backtest.returns.total_return import TotalReturnPanel
from data_loaders.core.arrays import Floats, Ints
from data_loaders.errors import TreeRingError

DAILY_COLUMNS = [
    *("gross", "after_trading_costs", "before_fees", "net", "risk_free"),
    *("turnover", "traded", "borrowed", "long", "short"),
]
FULLY_INVESTED = 1 + 1e-9
UNKNOWN_LIQUIDITY = "trades charged the highest cost for want of recent daily volume or volatility"


@dataclass(frozen=True)
class PortfolioResult:
    daily: pd.DataFrame
    """From the first trade. Returns: gross, after_trading_costs (and before any interest), before_fees, net,
    and risk_free. Shares of the portfolio: turnover (half of the day's purchases and sales), traded (all of
    them, over the previous close's value), borrowed (cash owed), long and short."""
    weights: pd.DataFrame
    """date (of the trade), company_id, weight: the positions just after each trade."""
    build_vectorbt: Callable[[], Any] | None = field(default=None, repr=False, compare=False)
    wiped_out: pd.Timestamp | None = None
    """The day that it lost everything, which is the last of `daily`."""
    counts: dict[str, int] = field(default_factory=dict)
    """How often halts and missing prices kept it from its targets."""
    trade_dates: pd.DatetimeIndex = field(default_factory=lambda: pd.DatetimeIndex([]))
    """Those on which it went to cash too, which `weights` cannot show."""
    risk_period: str | None = None
    """Such as "monthly", if some holdings have no more closes than that. Risk is then measured over it."""
    trades: pd.DataFrame | None = None
    """Under liquidity costs: date, company_id, weight (negative for a sale), volume_share (of a day's, at the
    fund's capital), cost_rate, unknown (its liquidity) and capped (its cost, though that was known)."""
    resized: Callable[[float], "PortfolioResult"] | None = field(default=None, repr=False, compare=False)
    """Under liquidity costs: the returns and trades of the same targets at another capital."""
    tickets: list[Ticket] = field(default_factory=list, repr=False, compare=False)
    """The orders that were executed."""

    @cached_property
    def vectorbt(self) -> Any:
        """vectorbt's Portfolio, after trading costs. Its rows are trade and delisting days and the last day,
        so take annual figures from `daily`, not from its statistics. None if nothing was traded."""
        return self.build_vectorbt() if self.build_vectorbt else None

    @property
    def returns(self) -> pd.DataFrame:
        return self.daily[["gross", "net", "risk_free"]]

    @property
    def note(self) -> str | None:
        """Why the returns are missing or end early, if they do."""
        if self.wiped_out is not None:
            return f"The portfolio lost all of its capital on {self.wiped_out:%Y-%m-%d}, and stopped."
        return "The portfolio never had anything to trade." if self.daily.empty else None


def run_portfolio(
    targets: pd.DataFrame,
    prices: TotalReturnPanel,
    cost_bps: float = 10.0,
    borrow_bps: float = 50.0,
    *,
    fees: Fees = NO_FEES,
    bill_rate: pd.Series | None = None,
    margin_bps: float = 100.0,
    liquidity: LiquidityCosts | None = None,
) -> PortfolioResult:
    """Trade to `targets` (trade dates x company_id; negative is short, NaN is 0) at each date's close.

    With `bill_rate` (a yearly rate, as known on each trading day) cash earns it, and borrowed cash costs it
    plus `margin_bps`. Without it cash earns nothing, and targets that need a loan are refused.
    With `liquidity`, each trade pays its spread and impact as well as `cost_bps`.
    """
    if not (0 <= cost_bps < 1 / BASIS_POINT and borrow_bps >= 0 and margin_bps >= 0):
        raise TreeRingError(
            "cost_bps must be from 0 to under 10,000, and borrow_bps and margin_bps cannot be negative."
        )
    rows, listed, unpriced = _on_listings(targets, prices)
    if bill_rate is None and (invested := targets.sum(axis=1)).max() > FULLY_INVESTED:
        raise TreeRingError(
            f"The target weights of {invested.idxmax():%Y-%m-%d} add up to {invested.max():.4g}, which "
            "borrows cash. Give a bill_rate, so that the loan can be charged."
        )
    opens = np.flatnonzero(((listed != 0) & prices.quoted[rows]).any(axis=1))
    if not len(opens):
        nothing = pd.DataFrame(columns=DAILY_COLUMNS, index=prices.days[:0].rename("date"), dtype=float)
        missed = {NOT_BOUGHT: unpriced + int(np.count_nonzero(listed))}
        return PortfolioResult(nothing, _weights_table(listed[:0], rows, prices), counts=missed)
    unpriced += int(np.count_nonzero(listed[: opens[0]]))
    rows, listed = rows[opens[0] :], listed[opens[0] :]

    cost = cost_bps * BASIS_POINT
    plan = plan_orders(prices, rows, listed, cost, liquidity)
    # Costs change the size of later orders, so gross returns need a run of their own.
    costless_plan = plan_orders(prices, rows, listed, 0.0) if cost or liquidity else plan
    accounts, portfolio = execute(prices, plan), partial(vectorbt_portfolio, prices, plan)
    costless = accounts if costless_plan is plan else execute(prices, costless_plan)
    margin = 0.0 if bill_rate is None else margin_bps * BASIS_POINT
    lost_before_costs = [prices.days[costless_plan.last_row]] * costless_plan.wiped_out
    period = risk_period(prices, rows[: len(plan.weights)], plan.weights)

    def outcome(plan: Plan, accounts: pd.DataFrame, costs: LiquidityCosts | None) -> PortfolioResult:
        daily = _daily_returns(costless, accounts, borrow_bps * BASIS_POINT, bill_rate, margin)
        daily = daily.assign(net=fees.deduct(daily["before_fees"]))[DAILY_COLUMNS]
        ruined = [*lost_before_costs, *[prices.days[plan.last_row]] * plan.wiped_out]
        wiped_out = min([*ruined, *daily.index[daily["net"] <= -1]], default=None)  # as the borrow fee can
        weights = _weights_table(plan.weights, rows, prices)
        return PortfolioResult(
            daily=daily.loc[:wiped_out].clip(lower=-1),
            weights=weights if wiped_out is None else weights[weights["date"] <= wiped_out],
            wiped_out=wiped_out,
            trade_dates=prices.days[rows][prices.days[rows] <= (wiped_out or prices.days[-1])],
            risk_period=period,
            tickets=plan.tickets,
            trades=None if costs is None else _trades_table(plan, prices, costs, wiped_out),
        )

    result = outcome(plan, accounts, liquidity)
    counts = plan.counts | {NOT_BOUGHT: plan.counts[NOT_BOUGHT] + unpriced}
    if liquidity is None or result.trades is None:
        return replace(result, build_vectorbt=portfolio, counts=counts)

    def resized(capital: float) -> PortfolioResult:
        costs = replace(liquidity, capital=capital)
        plan = plan_orders(prices, rows, listed, cost, costs)
        return outcome(plan, planned_accounts(prices, plan), costs)

    counts[UNKNOWN_LIQUIDITY] = int(result.trades["unknown"].sum())
    return replace(result, build_vectorbt=portfolio, counts=counts, resized=resized)


def costless_returns(targets: pd.DataFrame, prices: TotalReturnPanel) -> pd.Series:
    """For every day, the return of an index that is set to `targets` on their dates and drifts between."""
    rows, listed, _ = _on_listings(targets, prices)
    returns = np.zeros(len(prices.days))
    for row, stop, weights in zip(rows, [*rows[1:], len(returns) - 1], listed, strict=False):
        worth = 1 - weights.sum() + np.vecdot(prices.value[row : stop + 1], weights / prices.value[row])
        returns[row + 1 : stop + 1] = worth[1:] / np.maximum(worth[:-1], RUIN) - 1
    return pd.Series(returns, prices.days)


def _on_listings(targets: pd.DataFrame, prices: TotalReturnPanel) -> tuple[Ints, Floats, int]:
    """The trades' rows, their targets by listing, and how many targets have no listing to go to."""
    targets = targets.sort_index().astype(np.float64).fillna(0.0)
    rows = prices.days.get_indexer(targets.index)
    if (rows < 0).any():
        raise TreeRingError(
            f"Target weights are dated {targets.index[rows < 0][0]}, which is not a trading day."
        )
    if not (targets.index.is_unique and targets.columns.is_unique and np.isfinite(targets.to_numpy()).all()):
        raise TreeRingError("Target weights must be finite, with one row a date and one column a company.")
    current = (prices.first_close <= rows[:, None]) & (rows[:, None] < prices.end_row)
    listed = np.where(current, prices.by_listing(targets, 0.0), 0.0)
    return rows, listed, int(np.count_nonzero(targets.to_numpy()) - np.count_nonzero(listed))


def _daily_returns(
    costless: pd.DataFrame,
    accounts: pd.DataFrame,
    borrow_rate: float,
    bill_rate: pd.Series | None,
    margin_rate: float,
) -> pd.DataFrame:
    accounts, costless = accounts.iloc[: len(costless)], costless.iloc[: len(accounts)]
    days = pd.DatetimeIndex(accounts.index)
    years = accrual(days)
    risk_free = _overnight(bill_rate, days) * years

    def with_interest(run: pd.DataFrame) -> pd.Series:
        interest = run["cash"].shift(fill_value=0.0) * risk_free
        return (run["value"] + interest) / run["value"].shift(fill_value=CAPITAL) - 1

    opening, owed = accounts["value"].shift(fill_value=CAPITAL), (-accounts["cash"]).clip(lower=0)
    charges = (accounts["shorts"] * borrow_rate + owed * margin_rate).shift(fill_value=0.0) * years
    before_trading = accounts["value"] + accounts["costs"]
    amounts = {
        "turnover": accounts["traded"] / 2,
        "borrowed": owed,
        "long": (accounts["value"] - accounts["cash"] + accounts["shorts"]).clip(lower=0),
        "short": accounts["shorts"],
    }
    daily = {
        "gross": with_interest(costless),
        "after_trading_costs": accounts["value"] / opening - 1,
        "before_fees": with_interest(accounts) - charges / opening,
        "risk_free": risk_free,
        "traded": accounts["traded"] / opening,
    }
    shares = {
        name: (amount / before_trading).where(before_trading > 0, 0.0) for name, amount in amounts.items()
    }
    return pd.DataFrame(daily | shares, index=days)


def _overnight(bill_rate: pd.Series | None, days: pd.DatetimeIndex) -> Floats:
    """For each day, the yearly rate known at the close before it."""
    if bill_rate is None:
        return np.zeros(len(days))
    known = bill_rate.reindex(days[:-1])
    if known.isna().any():
        raise TreeRingError(
            f"Cash is to earn the bill rate, and there is none on {known.index[known.isna()][0]:%Y-%m-%d}. "
            "Run `treering import fred DGS3MO.csv`, or change the dates."
        )
    return np.append(0.0, known.to_numpy(float))


def _weights_table(weights: Floats, rows: Ints, prices: TotalReturnPanel) -> pd.DataFrame:
    trade, listing = np.nonzero(weights)
    return pd.DataFrame(
        {
            "date": prices.days[rows[trade]],
            "company_id": prices.company_id[listing],
            "weight": weights[trade, listing],
        }
    )


def _trades_table(
    plan: Plan, prices: TotalReturnPanel, costs: LiquidityCosts, last: pd.Timestamp | None
) -> pd.DataFrame:
    parts = []
    for ticket in plan.tickets:
        if ticket.traded.any():
            curves = costs.on_row(prices, ticket.row, ticket.listing)
            own = (ticket.listing, ticket.traded, ticket.cost, curves.value_traded, curves.impact)
            capped = curves.rate(ticket.traded * costs.capital) >= curves.cap
            parts.append((np.full(len(capped), ticket.row), *own, capped))
    row, listing, weight, rate, volume, impact, capped = map(np.concatenate, zip(*parts, strict=True))
    company, ids = pd.factorize(prices.company_id)
    table = pd.DataFrame(
        {
            "date": prices.days[row],
            "company_id": pd.Categorical.from_codes(company[listing], ids, validate=False),
            "weight": weight,
            "volume_share": np.abs(weight) * costs.capital / volume,
            "cost_rate": rate,
            "unknown": np.isnan(impact),
            "capped": capped & ~np.isnan(impact),
        },
        copy=False,
    )
    return table[(weight != 0) & (table["date"] <= (last or prices.days[-1]))]
