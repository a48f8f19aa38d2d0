"""Least-squares trends, a row at a time. Missing points are left out."""

from dataclasses import dataclass

import numpy as np

from data_loaders.arrays import Bools, Floats
from scoring.arithmetic import ratio

STALE_YEARS = 1.5
"""A history whose newest point is older than this has expired, as statements do."""
MIN_VARIANCE = 1e-12
"""Below this, the x values are one value but for rounding, and there is no slope."""


@dataclass(frozen=True)
class Trend:
    slope: Floats
    """Per year."""
    growth: Floats
    """The slope over the mean absolute value of the points; 0 if they are all 0."""

    def spread(self, rows: Bools) -> "Trend":
        """A trend that was fitted to these rows alone, with NaN for the others."""
        slope, growth = np.full((2, len(rows)), np.nan)
        slope[rows], growth[rows] = self.slope, self.growth
        return Trend(slope, growth)


def _dot(left: Floats, right: Floats) -> Floats:
    # einsum, unlike a matrix product, adds in the same order whatever the machine's thread count.
    return np.einsum("ij,ij->i" if right.ndim == 2 else "ij,j->i", left, right)


def _total(table: Floats) -> Floats:
    return np.einsum("ij->i", table)


def _slope(n: Floats, x: Floats, y: Floats, xx: Floats, xy: Floats) -> Floats:
    """From the sums of the weights, and of x, y, x² and xy."""
    variation = n * xx - x * x
    return (n * xy - x * y) / np.where(variation > MIN_VARIANCE * n * n, variation, np.nan)


def regression_slope(y: Floats, x: Floats, min_points: int) -> Floats:
    """The slope of each row of y on the same row of x, over the columns that both have."""
    y, x = np.array(y, order="C"), np.array(x, order="C")
    missing = np.isnan(y)
    missing |= np.isnan(x)
    y[missing] = x[missing] = 0.0
    n = y.shape[1] - np.einsum("ij->i", missing.view(np.int8), dtype=np.float64)
    return np.where(n >= min_points, _slope(n, _total(x), _total(y), _dot(x, x), _dot(x, y)), np.nan)


def fit(values: Floats, years: Floats, weights: Floats | None = None) -> Trend:
    """The trend of each row. `years` has an entry for each column, or for each point.

    Weights apply to the slope only: the mean that scales it counts each point once.
    """
    y = np.array(values, order="C")
    missing = np.isnan(y)
    if years.ndim == 2:
        missing |= np.isnan(years)
        years = np.ascontiguousarray(np.where(missing, 0.0, years))
    y[missing] = 0.0
    w = (~missing).astype(np.float64)
    points = n = _total(w)
    wy = y
    if weights is not None:
        w = w * np.ascontiguousarray(weights)
        n, wy = _total(w), w * y
    slope = _slope(n, _dot(w, years), _total(wy), _dot(w, years * years), _dot(wy, years))
    scale = ratio(_total(np.abs(y, out=y)), points)
    return Trend(slope, np.where(scale == 0, slope, ratio(slope, scale)))


def history(values: Floats, points_a_year: int, min_years: float) -> Trend:
    """The trend of evenly spaced points, the latest first, where they are current and span `min_years`."""
    width = values.shape[1]
    known = ~np.isnan(values)
    newest, oldest = known.argmax(axis=1), width - 1 - known[:, ::-1].argmax(axis=1)
    usable = (oldest - newest >= min_years * points_a_year) & (newest <= STALE_YEARS * points_a_year)
    trend = fit(values, -np.arange(width, dtype=np.float64) / points_a_year)
    return Trend(np.where(usable, trend.slope, np.nan), np.where(usable, trend.growth, np.nan))
