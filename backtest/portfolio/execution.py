"""Orders go to vectorbt, and daily accounts come back from its fills."""

from typing import Any

import numpy as np
import pandas as pd

from backtest.portfolio.orders import CAPITAL, Plan
from backtest.returns.total_return import TotalReturnPanel
from data_loaders.core.arrays import Floats, Ints

LOAN = "(loan)"
"""vectorbt has no margin and cuts short an order that cash cannot cover. So the portfolio borrows by
selling this column, whose price is always 1."""


def execute(prices: TotalReturnPanel, plan: Plan) -> pd.DataFrame:
    """For each day: the value, shorts, cash, amount traded and costs."""
    from backtest.portfolio.order_engine import fill  # loads vectorbt, which takes seconds

    loan, fills = len(prices.company_id), []
    positions, debts, cash = np.zeros(loan + 1), np.zeros(loan + 1), np.full(2, CAPITAL)
    for ticket in plan.tickets:
        orders = ticket.listing, ticket.units, prices.value[ticket.row, ticket.listing], ticket.cost
        # Sales and the loan come before purchases.
        column, units, price, cost = (
            np.concatenate([own[: ticket.sales], [lent], own[ticket.sales :]])
            for own, lent in zip(orders, (loan, -ticket.loan, 1.0, 0.0), strict=True)
        )
        bought, fees = fill(column, units, price, cost, positions, debts, cash)
        filled = (bought != 0) & (column != loan)  # the loan and the cash that it raises cancel out
        fills.append((column[filled], bought[filled], fees[filled]))
    return _daily_accounts(prices, _rows(plan), fills)


def vectorbt_portfolio(prices: TotalReturnPanel, plan: Plan) -> Any:
    """The same orders as a Portfolio. Its tables are days with an order x listings, so they can be large."""
    import vectorbt as vbt

    rows = _rows(plan)
    listings = np.unique(np.concatenate([ticket.listing for ticket in plan.tickets]))
    loan = len(listings)
    shape = (len(rows), loan + 1)

    close = np.ones(shape)
    close[:, :loan] = prices.value[np.ix_(rows, listings)]
    size = np.full(shape, np.nan)  # NaN leaves a position alone, so every exit is an explicit 0
    sequence = np.tile(np.arange(loan + 1), (len(rows), 1))
    fees = np.zeros(shape)
    for at, ticket in enumerate(plan.tickets):
        columns = np.searchsorted(listings, ticket.listing)
        size[at, columns] = ticket.units
        fees[at, columns] = ticket.cost
        size[at, loan] = -ticket.loan
        # Sales and the loan come before purchases. call_seq="auto" would find that order in quadratic time.
        ordered = np.insert(columns, ticket.sales, loan)
        sequence[at] = np.concatenate([ordered, np.flatnonzero(np.isnan(size[at]))])

    return vbt.Portfolio.from_orders(
        pd.DataFrame(close, index=prices.days[rows], columns=_labels(prices, listings), copy=False),
        size=size,
        size_type="targetamount",
        direction="both",
        price=np.inf,  # the close
        fees=fees,
        fixed_fees=0.0,
        slippage=0.0,
        min_size=0.0,
        init_cash=CAPITAL,
        cash_sharing=True,
        group_by=True,
        call_seq=sequence,
        lock_cash=False,
        allow_partial=False,
        raise_reject=True,
        max_orders=int(np.count_nonzero(~np.isnan(size))),
    )


def planned_accounts(prices: TotalReturnPanel, plan: Plan) -> pd.DataFrame:
    """The accounts that `execute` would give, without the time that vectorbt takes."""
    units, fills = np.zeros(len(prices.company_id)), []
    for ticket in plan.tickets:
        bought = ticket.units - units[ticket.listing]
        units[ticket.listing] = ticket.units
        fees = np.abs(bought) * prices.value[ticket.row, ticket.listing] * ticket.cost
        fills.append((ticket.listing, bought, fees))
    return _daily_accounts(prices, _rows(plan), fills)


def _rows(plan: Plan) -> Ints:
    return np.union1d([ticket.row for ticket in plan.tickets], [plan.last_row])


def _labels(prices: TotalReturnPanel, listings: np.ndarray) -> list[str]:
    """A company's later listings are numbered."""
    companies = pd.Series(prices.company_id.astype(str))
    earlier = companies.groupby(companies).cumcount()
    return [*companies.where(earlier == 0, companies + " #" + (earlier + 1).astype(str)).iloc[listings], LOAN]


def _daily_accounts(
    prices: TotalReturnPanel, rows: Ints, fills: list[tuple[Ints, Floats, Floats]]
) -> pd.DataFrame:
    """`fills` has each ticket's listings, the units bought of them, and the fees."""
    accounts = np.zeros((rows[-1] + 1, 5))
    (units, owed), cash = np.zeros((2, len(prices.company_id))), CAPITAL
    for at, (row, stop) in enumerate(zip(rows, [*rows[1:], rows[-1] + 1], strict=True)):
        if at < len(fills):  # the last day may have no ticket
            listing, bought, fees = fills[at]
            price = prices.value[row, listing]
            paid_out = prices.delisted[listing] & (prices.end_row[listing] == row)
            units[listing] += bought
            owed[listing] = np.maximum(-units[listing], 0)
            cash -= (bought * price + fees).sum()
            accounts[row, 3:] = np.where(paid_out, 0.0, np.abs(bought) * price).sum(), fees.sum()
        accounts[row:stop, 0] = cash + np.vecdot(prices.value[row:stop], units)
        accounts[row:stop, 1] = np.vecdot(prices.value[row:stop], owed)
        accounts[row:stop, 2] = cash
    table = pd.DataFrame(
        accounts, prices.days[: len(accounts)], ["value", "shorts", "cash", "traded", "costs"]
    )
    return table.iloc[rows[0] :].rename_axis("date")
