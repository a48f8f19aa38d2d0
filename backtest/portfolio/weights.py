"""From buckets to target weights."""

import numpy as np
import pandas as pd

from backtest.portfolio.limits import limit_positions
from backtest.returns.rebalance_calendar import trade_rows
from backtest.returns.total_return import TotalReturnPanel
from backtest.sorts.buckets import Bucketing, assign_buckets, extremes
from data_loaders.core.arrays import Bools, Floats, Ints
from data_loaders.errors import TreeRingError

NO_SECTOR = -1
IN_CASH = "rebalances with no position, as a side had nobody to trade"


def bucket_weights(
    assigned: pd.DataFrame,
    prices: TotalReturnPanel,
    long: float = 1.0,
    short: float = 1.0,
    sizes: pd.DataFrame | None = None,
    sectors: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Trade dates x company_id: long the top bucket and short the bottom one.

    Each side is shared among its members that can be traded (`tradable`): equally, or in proportion
    to `sizes`, where 0 or NaN leaves a company out. If a side that is wanted has none, the portfolio goes
    to cash rather than hold the other side unhedged. With `sectors` (whole-number codes), that holds for
    each sector apart, and those that remain share the book by their number of companies.
    """
    if long < 0 or short < 0:
        raise TreeRingError("The portfolio's long and short sizes cannot be negative.")
    rows = trade_rows(prices.days, assigned.index)
    traded = kept_dates(prices, assigned.index)
    rows, assigned = rows[traded], assigned[traded]

    size: np.ndarray = by_company(prices, prices.tradable(rows), assigned.columns) * (
        1.0 if sizes is None else np.nan_to_num(sizes.reindex_like(assigned).to_numpy(float))
    )
    groups = sector_groups(assigned, sectors)
    by_sector = None if sectors is None else (groups, assigned.to_numpy() > 0)
    weights = share_sides(sides_of(assigned, groups) * size, long, short, by_sector)
    return pd.DataFrame(weights, index=prices.days[rows].rename("date"), columns=assigned.columns)


def by_company(prices: TotalReturnPanel, marked: Bools, companies: pd.Index) -> Bools:
    """Rows x listings as rows x companies: whether any listing of the company is marked."""
    found = np.zeros((len(marked), len(companies)), dtype=bool)
    company, again = companies.get_indexer(prices.company_id), prices.company_id.duplicated()
    first = (company >= 0) & ~again
    found[:, company[first]] = marked[:, first]
    for listing in np.flatnonzero((company >= 0) & again):
        found[:, company[listing]] |= marked[:, listing]
    return found


def sides_of(assigned: pd.DataFrame, groups: list[Bools]) -> Bools:
    """2 x dates x companies: who is in the top bucket of their group, and who in the bottom one."""
    sides = np.zeros((2, *assigned.shape), dtype=bool)
    for group in groups:
        for side, members in zip(sides, extremes(assigned * group), strict=True):
            side |= members.to_numpy(bool)
    return sides


def share_sides(
    sizes: Floats, long: float, short: float, by_sector: tuple[list[Bools], Bools] | None = None
) -> Floats:
    """Weights in proportion to `sizes` (2 x dates x companies), and none where a wanted side has nobody.

    `by_sector` is the sectors, and the companies by whose number they share the book.
    """
    weights, companies = np.zeros(sizes.shape[1:]), np.zeros((sizes.shape[1], 1))
    for group in [None] if by_sector is None else by_sector[0]:
        book, whole = np.zeros(weights.shape), np.ones(companies.shape, dtype=bool)
        for held, side in zip(sizes if group is None else sizes * group, (long, -short), strict=True):
            total = np.asfortranarray(held).sum(axis=1, keepdims=True)  # saved runs were summed in this order
            book += side * held / np.where(total > 0, total, 1)
            whole &= (total > 0) | (side == 0)
        share: np.ndarray = whole
        if by_sector is not None and group is not None:
            share = whole * (group & by_sector[1]).sum(1, keepdims=True)
        weights += share * book
        companies += share
    return weights / np.maximum(companies, 1)


def kept_dates(prices: TotalReturnPanel, dates: pd.DatetimeIndex) -> Bools:
    """The score dates that have a trade. Of two that lead to one close, it is the later."""
    rows = trade_rows(prices.days, dates)
    return (rows > 0) & (rows < np.append(rows[1:], len(prices.days)))


def buckets_within(scores: pd.DataFrame, sectors: pd.DataFrame, buckets: Bucketing) -> pd.DataFrame:
    """Each company's bucket among those of its own sector."""
    assigned = np.zeros(scores.shape, dtype=np.int8)
    for group in sector_groups(scores, sectors):
        ever = group.any(axis=0)
        assigned[:, ever] += assign_buckets(scores.loc[:, ever].where(group[:, ever]), buckets).to_numpy()
    return pd.DataFrame(assigned, scores.index, scores.columns)


def score_middles(scores: pd.DataFrame, sides: Bools, groups: list[Bools]) -> Floats:
    """For each company, the middle of the gap between its group's two sides. NaN if it has none.

    Unlike the score itself, the distance from it is positive on both sides, favours the worst among the
    shorts, and does not depend on where the scale has its zero.
    """
    values, middles = scores.to_numpy(float), np.full(scores.shape, np.nan)
    for group in groups:
        top, bottom = sides & group
        dates = top.any(axis=1)
        middle = np.full((len(values), 1), np.nan)
        middle[dates, 0] = (
            values.min(axis=1, where=top, initial=np.inf)[dates]
            + values.max(axis=1, where=bottom, initial=-np.inf)[dates]
        ) / 2
        middles = np.where(group, middle, middles)
    return middles


def sector_groups(like: pd.DataFrame, sectors: pd.DataFrame | None) -> list[Bools]:
    if sectors is None:
        return [np.ones(like.shape, dtype=bool)]
    codes = sector_codes(sectors, like)
    return [codes == code for code in range(codes.max(initial=NO_SECTOR) + 1)]


def sector_codes(sectors: pd.DataFrame, like: pd.DataFrame) -> Ints:
    """The last sector known on each of `like`'s dates."""
    known = sectors.where(sectors >= 0).ffill().reindex(like.index, method="ffill")
    return known.reindex(columns=like.columns).fillna(NO_SECTOR).to_numpy(np.int16)


def constrain(
    targets: pd.DataFrame,
    max_weight: float | None = None,
    sectors: pd.DataFrame | None = None,
    *,
    sector_cap: tuple[float, pd.DataFrame] | None = None,
    betas: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Targets with no name above `max_weight`, and with `sectors`, as much short as long in each.

    A name's excess goes to the others of its side (and sector), in proportion. Where even that cannot
    meet the cap, both sides shrink by the same factor, so that the hedge holds, and the rest is cash.
    `sector_cap` is a like limit on each side's weight in a sector, and the sectors; companies with none
    count as one. With `betas`, the short side is sized to cancel the long side's, within `HEDGE_LIMITS`.
    """
    weights = targets.to_numpy(float)
    date, company = np.nonzero(weights)
    if not len(date) or all(rule is None for rule in (max_weight, sectors, sector_cap, betas)):
        return targets, {}
    # A sector first seen on the trade date itself was not known when the order was placed.
    eve = targets.set_axis(targets.index - pd.Timedelta(days=1))

    def sector_in(table: pd.DataFrame) -> Ints:
        return sector_codes(table, eve)[date, company].astype(int) - NO_SECTOR

    beta = None
    if betas is not None:
        beta = (
            betas.reindex(eve.index, method="ffill")
            .reindex(columns=eve.columns)
            .to_numpy(float)[date, company]
        )
    limited = np.zeros(weights.shape)
    limited[date, company], counts = limit_positions(
        date,
        weights[date, company],
        max_weight,
        None if sectors is None else sector_in(sectors),
        None if sector_cap is None else (sector_cap[0], sector_in(sector_cap[1])),
        beta,
    )
    return pd.DataFrame(limited, targets.index, targets.columns), counts
