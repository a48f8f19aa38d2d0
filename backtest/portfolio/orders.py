"""From target weights to the orders that reach them."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from backtest.portfolio.costs import LiquidityCosts
from backtest.returns.total_return import TotalReturnPanel
from data_loaders.core.arrays import Bools, Floats, Ints

CAPITAL = 1_000_000.0
CASH_CUSHION = 1e-6
"""The share of the portfolio that stays in cash, so that rounding never leaves the last order unpaid."""
RUIN = 1e-9
"""A portfolio with no more than this share of its value left has been wiped out."""
WORN_AWAY = 1e-6
"""So has one that spread and impact leave with this share of its capital: smaller orders are rounding."""

NOT_BOUGHT = "targets not opened for want of a close"
HELD_IN_HALT = "positions held through a halt on a trade date"
FILLED_LATE = "orders filled at the company's own next close, after the trade date"
CLOSED_STALE = "positions closed at their last price, with no delisting record"


@dataclass(frozen=True)
class Ticket:
    """One day's orders, sales first."""

    row: int
    listing: Ints
    units: Floats
    """To be held afterwards."""
    sales: int
    """How many of the orders are sales."""
    loan: float
    """To be owed afterwards: the cash that positions and costs need beyond the portfolio's own."""
    traded: Floats
    """Each order's value over the portfolio's: negative for a sale, and 0 for a delisting's payout."""
    cost: Floats
    """Each order's, as a share of its value."""


@dataclass(frozen=True)
class Plan:
    tickets: list[Ticket]
    last_row: int
    """The last day of the prices, or the day that the portfolio was wiped out."""
    wiped_out: bool
    weights: Floats
    """Trades x listings, as reached once waiting orders are filled: halts keep them off target."""
    counts: dict[str, int]


def plan_orders(
    prices: TotalReturnPanel,
    trade_rows: Ints,
    targets: Floats,
    cost: float,
    liquidity: LiquidityCosts | None = None,
) -> Plan:
    """Size each order on the portfolio's value just before its trade. `targets` is trades x listings.

    An order that has to wait for a listing's own next close is filled then, unless a newer target has come.
    Each pays `cost` of its value, and the spread and impact of `liquidity` on the day that it is filled.
    """
    days = len(prices.days)
    trade_on = {row: trade for trade, row in enumerate(trade_rows.tolist())}
    fills = prices.fill_rows(trade_rows)
    delisting_row = np.where(prices.delisted, prices.end_row, days)
    payouts = delisting_row[(delisting_row > trade_rows[0]) & (delisting_row < days)]
    late_rows = set(fills[fills > trade_rows[:, None]].tolist())
    rows = np.union1d(trade_rows, [*payouts, *late_rows]).astype(np.intp)

    units, cash = np.zeros(targets.shape[1]), CAPITAL
    tickets, weights, counts = [], [], Counter[str]()
    last_row, wiped_out = days - 1, False
    target, fill, unmet = targets[0], fills[0], np.zeros(len(units), dtype=bool)
    for row, next_row in zip(rows.tolist(), [*rows[1:].tolist(), last_row], strict=True):
        price = prices.value[row]
        equity = cash + units @ price
        paid_out = delisting_row == row
        wanted = np.where(paid_out, 0.0, units)
        if row in trade_on:
            held, listed = wanted * price / equity, prices.listed_on(row)
            target, fill = targets[trade_on[row]], fills[trade_on[row]]
            reached, frozen = _reachable(target, held, prices.quoted[row], listed)
            waiting = fill > row
            counts[HELD_IN_HALT] += int((frozen & ~waiting).sum())
            counts[CLOSED_STALE] += int(((held != 0) & ~prices.quoted[row] & ~frozen).sum())
            counts[NOT_BOUGHT] += int(((target != 0) & (fill < 0) & ~frozen).sum())
            wanted = np.where(frozen, units, reached * equity / price)
            weights.append(reached)
            unmet = waiting.any() & (fill >= 0) & (reached != target)
        elif row in late_rows and (unmet & (fill == row)).any():
            counts[FILLED_LATE] += int((unmet & (fill == row)).sum())
            held, listed = wanted * price / equity, prices.listed_on(row)
            # Purchases that were cut to leave room for a waiting sale are topped up with it.
            due = unmet & prices.quoted[row]
            stuck = (unmet & ~due) | (fill < 0)
            reached, _ = _reachable(target, np.where(stuck, held, 0.0), ~stuck, listed)
            wanted = np.where(due, reached * equity / price, wanted)
            weights[-1] = np.where(due, reached, weights[-1])
            unmet &= ~due | (reached != target)

        changed = wanted != units
        if row in trade_on or changed.any():  # most delistings are of companies that are not held
            spent, units = (wanted - units) * price, wanted
            paid = (changed & ~paid_out).any() and cost * np.abs(spent[~paid_out]).sum()
            cash -= spent.sum() + paid
            sales, purchases = np.flatnonzero(spent < 0), np.flatnonzero(spent > 0)
            listing = np.concatenate([sales, purchases])
            charged = ~paid_out[listing]
            traded, rate = charged * spent[listing] / equity, charged * cost
            if liquidity and charged.any():
                slippage = charged * liquidity.on_row(prices, row, listing).rate(traded * liquidity.capital)
                cash -= slippage @ np.abs(spent[listing])
                rate = rate + slippage
            loan = max(CASH_CUSHION * equity - cash, 0.0)
            tickets.append(Ticket(row, listing, units[listing], len(sales), loan, traded, rate))

        least = max(RUIN * equity, WORN_AWAY * CAPITAL if liquidity else 0.0)
        ruined = cash + np.vecdot(prices.value[row : next_row + 1], units) <= least
        if ruined.any():
            last_row, wiped_out = row + int(ruined.argmax()), True
            break
    return Plan(tickets, last_row, wiped_out, np.array(weights), dict(counts))


def _reachable(target: Floats, held: Floats, quoted: Bools, listed: Bools) -> tuple[Floats, Bools]:
    """The weights nearest the target that trading in `quoted` can reach, and which are stuck meanwhile."""
    frozen = (held != 0) & ~quoted & listed
    reached = np.where(quoted, target, 0.0)
    for side in (1, -1):
        # Halted positions use up their side's size, so a halt does not add leverage.
        excess = np.maximum(side * held[frozen], 0).sum() - np.maximum(side * target[frozen], 0).sum()
        free = side * reached > 0
        if excess > 0 and free.any():
            reached[free] *= max(1 - excess / (side * reached[free].sum()), 0.0)
    return np.where(frozen, held, reached), frozen
