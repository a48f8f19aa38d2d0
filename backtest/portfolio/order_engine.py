"""vectorbt's order engine, fed one day's orders at a time.

`Portfolio.from_orders` runs the same engine, but over a cell for every listing on every day with an order.
Delistings add such days, so its time and memory grow with the square of the universe.
"""

import numpy as np
from numba import njit
from vectorbt.portfolio.enums import Direction, OrderSide, OrderStatus, ProcessOrderState, SizeType
from vectorbt.portfolio.nb import execute_order_nb, order_nb, raise_rejected_order_nb

from data_loaders.core.arrays import Floats, Ints


@njit(cache=True, nogil=True)
def fill(
    column: Ints, units: Floats, price: Floats, cost: Floats, positions: Floats, debts: Floats, cash: Floats
) -> tuple[Floats, Floats]:
    """Trade each column to its `units`, in turn, and give the units bought and the fees paid.

    `positions` and `debts` (by column) and `cash` (all of it, then the free part) are updated.
    An order that cannot be filled whole raises vectorbt's `RejectedOrderError`.
    """
    bought, fees = np.zeros(len(column)), np.zeros(len(column))
    for at, own in enumerate(column):
        order = order_nb(
            size=units[at],
            price=price[at],
            size_type=SizeType.TargetAmount,
            direction=Direction.Both,
            fees=cost[at],
            allow_partial=False,
        )
        # A target in units needs no value for the portfolio.
        before = ProcessOrderState(cash[0], positions[own], debts[own], cash[1], price[at], np.nan, 0, 0)
        after, result = execute_order_nb(before, order)
        if result.status == OrderStatus.Rejected:
            raise_rejected_order_nb(result)
        if result.status == OrderStatus.Filled:
            bought[at], fees[at] = result.size if result.side == OrderSide.Buy else -result.size, result.fees
        cash[0], positions[own], debts[own], cash[1] = after
    return bought, fees
