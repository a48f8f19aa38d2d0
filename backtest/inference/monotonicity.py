"""Whether returns rise across all the buckets, and not just between the two ends."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from backtest.inference.calendar_time import hold_cohorts
from backtest.returns.forward_returns import ForwardReturns
from backtest.returns.rebalance_calendar import Horizon
from backtest.sorts.buckets import NO_BUCKET, bucket_means
from data_loaders.core.arrays import Floats, Ints


class BucketTrend:
    """Cohorts that earn the least-squares slope of their buckets' returns on the bucket's number.

    A slope is a weighted sum of bucket returns, and so a portfolio: it is tested as the spread is.
    """

    def __init__(self, assigned: pd.DataFrame, forward: ForwardReturns) -> None:
        self._forward = forward
        listed = forward.prices.by_listing(assigned.reindex(forward.dates, fill_value=NO_BUCKET), NO_BUCKET)
        self._bucket = np.where(forward.tradable, listed, NO_BUCKET)
        self._buckets = int(self._bucket.max(initial=1))
        line = _Line((len(forward.dates), forward.monthly.shape[1]))
        for bucket in range(1, self._buckets + 1):
            # By column, so that a product reads each listing's months once and not on every date.
            held = csr_array(self._bucket == bucket, dtype=np.float64).tocsc()
            members = held @ forward.surviving
            line.add(bucket, held @ forward.monthly / np.where(members > 0, members, np.nan))
        self._whole_months = line.slope()

    def monthly_slopes(self, horizon: Horizon) -> pd.Series:
        """The extra return for each step up, in each finished month; NaN with no cohort."""
        return hold_cohorts(self._forward, horizon, self._whole_months, self._part_months)

    def _part_months(self, cohort: Ints, start: Ints, stop: Ints) -> Floats:
        prices = self._forward.prices
        surviving = np.where(prices.surviving(start, stop), self._bucket[cohort], NO_BUCKET)
        means, _ = bucket_means(surviving, prices.growth(start, stop), self._buckets)
        line = _Line(cohort.shape)
        for bucket, returns in enumerate(means.T, start=1):
            line.add(bucket, returns)
        return line.slope()


class _Line:
    """Many regressions at once, fed a bucket at a time so that memory does not grow with their number."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._sums = np.zeros((5, *shape))

    def add(self, x: int, y: Floats) -> None:
        known = ~np.isnan(y)
        y = np.where(known, y, 0.0)
        self._sums += np.array([known, known * x, known * x * x, y, x * y])

    def slope(self) -> Floats:
        n, x, xx, y, xy = self._sums
        return np.divide(n * xy - x * y, n * xx - x * x, out=np.full(n.shape, np.nan), where=n > 1)


def rising_steps(means: pd.Series) -> tuple[int, int]:
    """How many steps between neighbouring non-empty buckets go up, and how many steps there are."""
    steps = np.diff(means.dropna())
    return int((steps > 0).sum()), len(steps)
