"""The deflated Sharpe ratio (Bailey and López de Prado, 2014). Ratios here are per period, not yearly."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import e, nan, sqrt

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from backtest.calendar_time import FEWEST_MONTHS, ROUNDING_NOISE


@dataclass(frozen=True)
class Deflated:
    sharpe: float = nan
    luck: float = nan
    """The ratio that the best of so many worthless trials would be expected to show."""
    probability: float = nan
    """That the true ratio is above that."""
    months: int = 0
    reason: str | None = None


def expected_best(trials: int, variance: float) -> float:
    """The mean of the highest of `trials` independent ratios whose true value is zero."""
    if trials < 2:
        return 0.0
    quantiles = ndtri([1 - 1 / trials, 1 - 1 / (trials * e)])
    return sqrt(variance) * float((1 - np.euler_gamma) * quantiles[0] + np.euler_gamma * quantiles[1])


def probability_above(sharpe: float, bar: float, periods: int, skewness: float, kurtosis: float) -> float:
    """`kurtosis` is 3 for normal returns."""
    spread = 1 - skewness * sharpe + (kurtosis - 1) / 4 * sharpe**2
    return float(ndtr((sharpe - bar) * sqrt(periods - 1) / sqrt(max(spread, ROUNDING_NOISE))))


def deflate(monthly_returns: pd.Series, trials: int = 1, other_sharpes: Sequence[float] = ()) -> Deflated:
    """`trials` counts this one. `other_sharpes` are those of the rest that have one."""
    returns = monthly_returns.dropna().to_numpy()
    months = len(returns)
    if months < FEWEST_MONTHS:
        return Deflated(months=months, reason=f"only {months} of the {FEWEST_MONTHS} months needed")
    if returns.std() < ROUNDING_NOISE:
        return Deflated(months=months, reason="the portfolio's return never varies")
    sharpe = float(returns.mean() / returns.std(ddof=1))
    standard = (returns - returns.mean()) / returns.std()
    # A few near-identical trials differ by almost nothing, which would excuse them all. So the
    # variance is at least that of a worthless ratio measured over this many months.
    observed = float(np.var([sharpe, *other_sharpes], ddof=1)) if other_sharpes else 0.0
    luck = expected_best(trials, max(observed, 1 / (months - 1)))
    moments = float(np.mean(standard**3)), float(np.mean(standard**4))
    return Deflated(sharpe, luck, probability_above(sharpe, luck, months, *moments), months)
