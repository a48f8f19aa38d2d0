"""Single returns that could be unrecorded splits or spin-offs, and prices with chosen returns changed."""

import warnings
from dataclasses import replace

import numpy as np

from backtest.returns.total_return import LEAST_RECOVERY, TotalReturnPanel
from backtest.robustness.contributions import MAD_TO_DEVIATION
from data_loaders.core.arrays import Bools, Floats, Ints
from data_loaders.core.days import YEAR

SMALLEST_JUMP = 1.15
"""A factor, up or down: less than the smallest common split, 5 for 4, with an ordinary move against it."""
JUMP_DEVIATIONS = 5.0
NEARBY_ROWS = 30
"""On each side. The company's moves on these say what is usual for it."""
MARKET_SAMPLE = 200
"""Listings. Their median move is the market's, at a cost that does not grow with the universe."""
_ROWS_AT_ONCE = 256


def find_jumps(prices: TotalReturnPanel) -> tuple[Ints, Ints]:
    """The listing and row of each close that is far from the one before, for the market and the company."""
    found = [np.empty((0, 2), np.intp)]
    for first in range(1, len(prices.days), _ROWS_AT_ONCE):
        value = prices.value[first - 1 : first + _ROWS_AT_ONCE]
        move = value[1:] / value[:-1]
        large = (move > SMALLEST_JUMP) | (move < 1 / SMALLEST_JUMP)
        found.append(np.argwhere(large & prices.quoted[first : first + _ROWS_AT_ONCE]) + np.array([first, 0]))
    row, listing = np.concatenate(found).T
    market = np.log(market_moves(prices))
    own = np.log(moves(prices, listing, row)) - market[row]
    nearby = row[:, None] + np.r_[-NEARBY_ROWS:0, 1 : NEARBY_ROWS + 1]
    inside = (nearby > 0) & (nearby < len(prices.days))
    nearby = np.where(inside, nearby, row[:, None])
    usual = abs(np.log(moves(prices, listing[:, None], nearby)) - market[nearby])
    deviation = MAD_TO_DEVIATION * _medians(usual, inside & prices.quoted[nearby, listing[:, None]])
    jumped = abs(own) > np.maximum(np.log(SMALLEST_JUMP), JUMP_DEVIATIONS * deviation)
    return listing[jumped], row[jumped]


def moves(prices: TotalReturnPanel, listing: Ints, row: Ints) -> Floats:
    """Each value over the one before it."""
    return prices.value[row, listing] / prices.value[row - 1, listing]


def market_moves(prices: TotalReturnPanel) -> Floats:
    """For each row, the median move of the companies that traded."""
    sample = slice(None, None, max(prices.value.shape[1] // MARKET_SAMPLE, 1))
    value, quoted = prices.value[:, sample], prices.quoted[:, sample]
    return np.append(1.0, 1 + _medians(value[1:] / value[:-1] - 1, quoted[1:] & quoted[:-1]))


def with_moves(
    prices: TotalReturnPanel, listing: Ints, row: Ints, wanted: Floats, sampled: Ints
) -> TotalReturnPanel:
    """The prices on the `sampled` rows, had each of these moves been `wanted`, and no other changed."""
    factors = np.maximum(wanted, LEAST_RECOVERY) / moves(prices, listing, row)
    value, dealt_on = prices.dealt(sampled), prices.dealing_rows(sampled)
    order = np.argsort(listing, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(listing[order])) + 1) if len(order) else ():
        scale, changed = np.ones(len(prices.days)), listing[own[0]]
        scale[row[own]] = factors[own]
        value[:, changed] *= scale.cumprod()[dealt_on[:, changed]]
    return replace(prices, value=value, sampled=sampled)


def with_yield(prices: TotalReturnPanel, listings: Bools, yearly: float, sampled: Ints) -> TotalReturnPanel:
    """The prices on the `sampled` rows, had these listings also paid this yield while they traded."""
    years = (prices.days - prices.days[0]).days.to_numpy() / YEAR
    rows = np.minimum(prices.dealing_rows(sampled)[:, listings], prices.end_row[listings])
    value = prices.dealt(sampled)
    value[:, listings] *= ((1 + yearly) ** years)[rows]
    return replace(prices, value=value, sampled=sampled)


def _medians(values: Floats, among: np.ndarray) -> Floats:
    """Of each row; 0 where it has none."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nan_to_num(np.nanmedian(np.where(among, values, np.nan), axis=1))
