"""Each company's part of the calendar-time spread."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from backtest.inference.calendar_time import Cohorts
from backtest.returns.forward_returns import ForwardReturns
from backtest.returns.rebalance_calendar import Horizon
from data_loaders.core.arrays import Bools, Floats, Ints
from data_loaders.core.days import YEAR, to_days

FEW_COMPANIES = (3, 10)
"""The least and the most that count as "a few". Between them, it grows with the root of their number."""
CHANCE_DRAWS = 1000
BEYOND_CHANCE = 0.99
LOPSIDED_DEVIATIONS = 2.576
"""Chance goes further once in a hundred."""
MAD_TO_DEVIATION = 1.4826


class Contributions:
    """Weights and returns as listings x periods, from which the spread can be summed in any order.

    A cohort counts for every period in which it is held at all, so the parts add up to the spread exactly
    where cohorts enter and leave at the periods' edges, as monthly ones do, and nearly so elsewhere.
    """

    def __init__(self, tested: pd.DataFrame | Cohorts, forward: ForwardReturns, horizon: Horizon) -> None:
        """`tested` is the buckets that were assigned, or any test's cohorts."""
        cohorts = tested if isinstance(tested, Cohorts) else Cohorts(tested, forward)
        prices, edges = forward.prices, forward.month_rows
        self._edges, self._company_id = edges, prices.company_id
        live = (forward.entry_rows[:, None] < edges[1:]) & (forward.exit_rows[horizon][:, None] > edges[:-1])
        sides = [csr_array(side, dtype=np.float64) for side in cohorts.sides]
        counts = [side.tocsc() @ forward.surviving for side in sides]
        live &= (counts[0] > 0) & (counts[1] > 0)
        share = live / np.maximum(live.sum(axis=0), 1) * cohorts.size[:, None]
        long, short = (
            side.T @ (share / np.where(n > 0, n, 1)) for side, n in zip(sides, counts, strict=True)
        )
        years = np.diff(to_days(prices.days)[edges])[live.any(axis=0)].sum() / YEAR
        self.weights: Floats = (long - short) * forward.surviving / max(years, 1 / YEAR)
        """Long is positive. They are divided by the years tested, so that sums are yearly."""
        held = (long + short) * forward.surviving
        # The two sides cancel the market's return, so no company is credited with it.
        market = (held * forward.monthly).sum(axis=0) / np.maximum(held.sum(axis=0), np.finfo(float).tiny)
        self._excess: Floats = forward.monthly - market

    def by_company(self) -> pd.Series:
        """Of the yearly spread, for each company that was ever held."""
        return self._summed((self.weights * self._excess).sum(axis=1))

    def weight_on(self, listing: Ints, row: Ints) -> Floats:
        """The weight of each listing's return to that row of the prices; 0 outside the periods tested."""
        period = np.searchsorted(self._edges, row, side="left") - 1
        inside = (period >= 0) & (period < self.weights.shape[1])
        found = np.zeros(len(listing))
        found[inside] = self.weights[listing[inside], period[inside]]
        return found

    def largest(self, direction: int) -> pd.Series:
        """The few companies that add most to the spread (+1), take most from it (-1), or either (0)."""
        parts = self.by_company()
        count = int(np.clip(round(np.sqrt(len(parts)) / 2), *FEW_COMPANIES))
        return parts[(parts * direction if direction else parts.abs()).nlargest(count).index]

    def beyond_chance(self, direction: int) -> bool:
        """Whether `largest` contribute more than the luckiest few would if all shared the spread evenly.

        Some companies always contribute most, and leaving them out always weakens a test. Each company's
        luck is drawn with a deviation from its median move, which a few wrong returns do not inflate.
        """
        parts, chosen = self.by_company(), self.largest(direction)
        held: Bools = self.weights != 0
        moves = np.sort(np.where(held, abs(self._excess), np.inf), axis=1)
        typical = np.take_along_axis(moves, held.sum(axis=1, keepdims=True) // 2 % moves.shape[1], axis=1)
        deviation = MAD_TO_DEVIATION * np.where(held.any(axis=1), typical[:, 0], 0.0)
        luck = np.sqrt(self._summed((self.weights**2).sum(axis=1) * deviation**2).to_numpy())
        exposure = self._summed(abs(self.weights).sum(axis=1)).to_numpy()
        draws = np.random.default_rng(0).normal(size=(CHANCE_DRAWS, len(parts))) * luck
        draws += (parts.sum() - draws.sum(axis=1, keepdims=True)) * exposure / exposure.sum()
        sizes = draws * direction if direction else abs(draws)
        luckiest = np.sort(sizes, axis=1)[:, -len(chosen) :].sum(axis=1)
        return bool(chosen.abs().sum() > np.quantile(luckiest, BEYOND_CHANCE))

    def lean_on(self, companies: pd.Index) -> bool:
        """Whether these companies stand on one side more than as many drawn at random would."""
        net = self._summed(self.weights.sum(axis=1))
        chosen = net.index.isin(companies)
        if chosen.all() or not chosen.any():
            return False
        deviation = np.sqrt(chosen.var() * (net**2).sum())
        return bool(abs(net[chosen].sum()) > LOPSIDED_DEVIATIONS * deviation)

    def _summed(self, by_listing: Floats) -> pd.Series:
        held = self.weights.any(axis=1)
        return pd.Series(by_listing[held], self._company_id[held]).groupby(level=0).sum()
