"""The returns that follow each rebalance date, prepared once for any number of signals."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from backtest.returns.rebalance_calendar import NEAR_ENOUGH, Horizon, period_ends, trade_rows
from backtest.returns.spacing import LONG_WEEKEND, local_gaps, spacing_of
from backtest.returns.total_return import TotalReturnPanel
from data_loaders.core.arrays import Bools, Floats, Ints
from data_loaders.core.days import to_days
from data_loaders.errors import TreeRingError

WHOLE = 1 - 1e-9
"""Shares of a month that add up to one, but for rounding."""


class ForwardReturns:
    """Returns after each of `dates`. It knows nothing of scores."""

    def __init__(
        self, prices: TotalReturnPanel, dates: pd.DatetimeIndex, horizons: Iterable[int | str | Horizon]
    ) -> None:
        self.prices = prices
        self.dates = pd.DatetimeIndex(dates, name="date")
        self.horizons = tuple(dict.fromkeys(map(Horizon.parse, horizons)))
        if not self.horizons:
            raise TreeRingError("Give at least one horizon.")
        if not (self.dates.is_monotonic_increasing and self.dates.is_unique):
            raise TreeRingError("Scores need one row for each date, in order.")
        self.entry_rows = trade_rows(prices.days, self.dates)
        self.exit_rows = {horizon: horizon.exit_rows(prices.days, self.dates) for horizon in self.horizons}
        # The first close of all is not the "next close" of a score from before the prices begin.
        self.tradable = prices.tradable(self.entry_rows) & (self.entry_rows > 0)[:, None]
        self.unmeasured: dict[Horizon, Bools] = {}
        """Dates x listings: bought, but with closes too far apart for the horizon, unlike most others."""
        for horizon, exits in self.exit_rows.items():
            longest = horizon.days + NEAR_ENOUGH
            sparse = prices.sparser_than(self.entry_rows, longest) | prices.sparser_than(exits, longest)
            self.unmeasured[horizon] = sparse = sparse & self.tradable
            if sparse.any():
                most = 2 * sparse.sum(axis=1) > self.tradable.sum(axis=1)
                exits[most] = self.entry_rows[most]
        self._returns: dict[Horizon, Floats] = {}
        self._held: dict[Horizon, pd.Series] = {}

    def over(self, horizon: Horizon) -> Floats:
        """Dates x listings; NaN if it could not be bought, or if the horizon has not finished."""
        if (returns := self._returns.get(horizon)) is None:
            last = len(self.prices.days) - 1
            exits = self.exit_rows[horizon]
            returns = self.prices.growth(np.minimum(self.entry_rows, last), np.minimum(exits, last))
            returns[~(self.tradable & self.prices.covered(exits)) | self.unmeasured[horizon]] = np.nan
            returns[~self.finished(horizon)] = np.nan
            self._returns[horizon] = returns
        return returns

    def release(self) -> None:
        """Free the returns that `over` has kept."""
        self._returns.clear()

    def finished(self, horizon: Horizon) -> Bools:
        """The dates whose positions were sold at the end of the horizon."""
        exits = self.exit_rows[horizon]
        return (exits < len(self.prices.days)) & (exits > self.entry_rows)

    def too_sparse(self, horizon: Horizon) -> Bools:
        """The dates on which closes are too far apart to measure the horizon."""
        return (self.exit_rows[horizon] == self.entry_rows) & (self.entry_rows < len(self.prices.days))

    def unfinished(self, horizon: Horizon, among: Bools | None = None) -> str | None:
        """Why none of these dates has a return over the horizon, if none has."""
        chosen = slice(None) if among is None else among
        if self.finished(horizon)[chosen].any():
            return None
        if self.too_sparse(horizon)[chosen].any():
            if self.unmeasured[horizon].any():
                return f"most companies' closes are too far apart to measure a {horizon} return"
            return f"{spacing_of(self.prices.days).name} closes cannot measure a {horizon} return"
        return f"no {horizon} return has finished"

    def spells(self, horizon: Horizon) -> tuple[Ints, Ints, Floats]:
        """Dates x months: the rows between which a cohort is held, and that as a share of the month."""
        edges, clock = self.month_rows, self._clock
        start = np.clip(self.entry_rows[:, None], edges[:-1], edges[1:])
        stop = np.clip(self.exit_rows[horizon][:, None], start, edges[1:])
        return start, stop, (clock[stop] - clock[start]) / np.diff(clock[edges])

    def months_held(self, horizon: Horizon) -> pd.Series:
        """`spans`, less the time in which no cohort is held: what each return month weighs in a mean."""
        if horizon not in self._held:
            self._held[horizon] = self.spans * np.minimum(time_held(self.spells(horizon)[2].sum(axis=0)), 1)
        return self._held[horizon]

    @cached_property
    def _clock(self) -> Ints:
        """Time passes in trading days between daily closes, and in calendar days between sparser ones."""
        days = to_days(self.prices.days)
        return np.cumsum(np.where(local_gaps(days) > LONG_WEEKEND, np.diff(days, prepend=days[0]), 1))

    @cached_property
    def spans(self) -> pd.Series:
        """The calendar months that each return month covers, by its last day: 3 with quarterly closes."""
        edges = self.prices.days[self.month_rows]
        return pd.Series(np.diff(edges.year * 12 + edges.month), edges[1:].rename("date"))

    @cached_property
    def month_rows(self) -> Ints:
        """The first trading day of each month: return months run between these, as monthly trades do."""
        return _month_rows(self.prices.days)

    @cached_property
    def surviving(self) -> Floats:
        """Listings x finished months: 1 if it had not left the market when the month began."""
        return self.prices.surviving(self.month_rows[:-1], self.month_rows[1:]).T.astype(
            np.float64, order="C"
        )

    @cached_property
    def monthly(self) -> Floats:
        """Listings x finished months: total returns, which are 0 once it has left."""
        return self.prices.growth(self.month_rows[:-1], self.month_rows[1:]).T.copy() * self.surviving


def time_held(cohorts: Floats) -> Floats:
    """What divides each month's summed returns, given the cohorts held in it, whole or in part.

    A portfolio that is never idle once it has opened counts its first month whole, as saved runs do.
    """
    part = np.flatnonzero((cohorts > 0) & (cohorts < WHOLE))
    idles = len(part) > 1 or (len(part) == 1 and cohorts[: part[0]].any())
    return np.where((cohorts >= WHOLE) | (not idles), np.maximum(cohorts, 1), cohorts) * (cohorts > 0)


def per_month_held(total: Floats, cohorts: Floats) -> Floats:
    """Each month's summed returns as one cohort's rate a month; NaN with none."""
    return np.divide(total, time_held(cohorts), out=np.full(len(total), np.nan), where=cohorts > 0)


def rows_needed(days: pd.DatetimeIndex, dates: pd.DatetimeIndex, horizons: Iterable[Horizon]) -> Ints:
    """The only rows of `days` on which forward returns and their tests read a value."""
    exits = [horizon.exit_rows(days, dates) for horizon in horizons]
    rows = np.concatenate([trade_rows(days, dates), _month_rows(days), *exits])
    return np.unique(np.minimum(rows, len(days) - 1))


def _month_rows(days: pd.DatetimeIndex) -> Ints:
    return np.flatnonzero(np.diff(period_ends(to_days(days), "monthly"), prepend=0))
