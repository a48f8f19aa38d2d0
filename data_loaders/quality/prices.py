"""Checks of closes against each other, and against the splits and payments recorded with them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from data_loaders.core.arrays import Bools, Ints, pick
from data_loaders.core.days import DAWN, LONG_WEEKEND, NEVER, to_date
from data_loaders.point_in_time.timelines.asof import count_by
from data_loaders.point_in_time.timelines.closures import LONGEST_CLOSURE, is_exchange
from data_loaders.point_in_time.timelines.prices import PRICE_TRADING_DAYS
from data_loaders.quality.evidence import RECENT_CLOSES, CheckInputs
from data_loaders.quality.finding import ERROR, MENDED, WARNING, WITHHELD, Finding, amount

SPLIT_RATIOS = np.array([1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50])
SPLIT_SLACK = 0.06
"""How far the day's own return may take a move from the split's ratio."""
COUNT_SLACK = 0.10
"""Likewise for issues and buybacks between two share counts."""
COUNT_DAYS = 200
"""A count this long after a day is on that day's basis, even if the first filing after it was not."""
QUIET_VOLUME = 2.0
"""News that moves a price by a third brings more than this many times the usual trading."""
CALM_MOVE = 0.10
"""After a daily move this large, a fall of a third is more likely a panic than a split."""
LARGEST_MOVE = 2.0
"""A day's total return is implausible beyond doubling or halving."""
SPIKE = 1.3
SPIKE_LEFT = 0.05
"""A move of SPIKE times is a bad close if the next day returns to within this of the start."""
SPLIT_DAY_MOVE = 1.25
LARGE_PAYMENT = 0.05
"""Of the price. A smaller payment is lost in an ordinary day's move."""
UNEXPLAINED_PAYMENT = 0.6
"""The share of a large payment that the price may fail to fall by."""
PAYMENT_DAY_LOSS = -0.20
STALE_CLOSES = 10
STALE_SPARSE_CLOSES = 4
ORDINARY_DEVIATIONS = 5
"""Between weekly or sparser closes, a move within this many of the company's own is ordinary."""
WIDEST_SPLIT_SLACK = 0.15
"""Between such closes the slack is two deviations, up to this."""


def missed_splits(evidence: CheckInputs) -> Iterator[Finding]:
    for day in _split_like(evidence).itertuples():
        moved = f"The close went from {amount(day.before)} to {amount(day.close)}, as in a split of "
        moved += f"{day.ratio:.4g} for 1, and none is recorded. "
        if day.confirmed < NEVER:
            proof = f"The filed share count then moved by that ratio, from {amount(day.shares)}."
            yield Finding(day.company, day.day, day.confirmed, ERROR, moved + proof)
        else:
            proof = f"Trading was {day.activity:.1f} times the usual, too little for news of that size."
            yield Finding(day.company, day.day, day.day, WARNING, moved + proof)
    first_price = evidence.prices.first_day
    for split in evidence.own(evidence.listing.shares.implied_splits).itertuples():
        if first_price[split.company] < split.known:
            detail = (
                f"Filings restate share counts by {split.ratio:.4g} for 1, and the prices record no such "
                "split. Counts follow the filings from this day; returns are unchanged."
            )
            yield Finding(split.company, split.known, split.known, WARNING, detail, MENDED)


def _split_like(evidence: CheckInputs) -> pd.DataFrame:
    """Days whose move is a split's, where later share counts or quiet trading say that it was one."""
    days = _large_moves(evidence, SPLIT_RATIOS[0] * (1 - SPLIT_SLACK))
    fall = -np.log1p(days["gain"].to_numpy())
    nearest = SPLIT_RATIOS[abs(abs(fall)[:, None] - np.log(SPLIT_RATIOS)).argmin(axis=1)] ** np.sign(fall)
    slack = np.clip(2 * days["noise"], SPLIT_SLACK, WIDEST_SPLIT_SLACK)
    days = days.assign(ratio=nearest)[(abs(fall - np.log(nearest)) < slack) & ~days["undone"]]
    days = _with_recent_trading(evidence, days)

    counts = pd.concat([evidence.facts(name) for name in ("cover_shares", "shares", "average_shares")])
    counts = counts[counts["company"].isin(days["company"])].sort_values(["available", "end"], kind="stable")
    pairs = days[["row", "company", "day", "ratio"]].merge(counts, on="company")
    age = pairs["available"] - pairs["day"]
    before = pairs[age.between(-2 * COUNT_DAYS, -1)].groupby("row")["value"].last()
    after = pairs[(pairs["end"] >= pairs["day"]) & (age <= COUNT_DAYS)]
    splits, company = evidence.prices.splits, after["company"].to_numpy()
    since, until = after["day"].to_numpy() - COUNT_DAYS, after["available"].to_numpy()
    no_other_split = splits.on(company, since) == splits.on(company, until)
    miss = after["value"] / after["row"].map(before) / after["ratio"] - 1
    confirmed = after[no_other_split & (miss.abs() < COUNT_SLACK)].groupby("row")["available"].min()
    days = days.assign(
        shares=days["row"].map(before), confirmed=days["row"].map(confirmed).fillna(NEVER).astype(int)
    )
    # A company in a panic may well issue half as many shares again, but seldom doubles them.
    proved = (days["confirmed"] < NEVER) & (days["calm"] | ~days["ratio"].between(1 / 2, 2, "neither"))
    return days[proved | (days["calm"] & _unusual(days) & (days["activity"] < QUIET_VOLUME))]


def _unusual(days: pd.DataFrame) -> pd.Series:
    """Whether each return is beyond the ordinary for its spacing. Daily ones have fixed limits alone."""
    return abs(np.log1p(days["gain"])) >= ORDINARY_DEVIATIONS * days["noise"]


def _large_moves(evidence: CheckInputs, factor: float) -> pd.DataFrame:
    """Days with no split or large payment on which the close moved by over `factor`, up or down."""
    move = evidence.move
    rows = np.flatnonzero((move > factor) | (move < 1 / factor))
    following = pick(move, np.where(rows + 1 < len(move), rows + 1, -1))
    undone = abs(move[rows] * following - 1) < SPIKE_LEFT
    undoing = abs(move[rows] * move[rows - 1] - 1) < SPIKE_LEFT
    days = evidence.days(rows).assign(undone=undone)[~undoing]
    return days[(days["split"] == 1) & (days["paid"] < LARGE_PAYMENT * days["before"])]


def _with_recent_trading(evidence: CheckInputs, days: pd.DataFrame) -> pd.DataFrame:
    """Add whether the days before were `calm`, and `activity`: the value traded over their median."""
    prices = evidence.prices
    rows = days["row"].to_numpy()[:, None] - np.arange(RECENT_CLOSES + 1)
    rows[rows < prices.timeline.offsets[days["company"].to_numpy(), None]] = -1
    traded = pd.DataFrame(pick(prices.close, rows) * pick(prices.volume, rows))
    activity = (traded[0] / traded.iloc[:, 1:].median(axis=1)).to_numpy()
    limit = np.maximum(CALM_MOVE, ORDINARY_DEVIATIONS * days["noise"].to_numpy())
    calm = ~(abs(pick(evidence.move, rows[:, 1:]) - 1) > limit[:, None]).any(axis=1)
    return days.assign(activity=activity, calm=calm)


def implausible_returns(evidence: CheckInputs) -> Iterator[Finding]:
    days = _large_moves(evidence, SPIKE)
    days = days[_unusual(days)]
    days = days[days["undone"] | (abs(np.log1p(days["gain"])) > np.log(LARGEST_MOVE))]
    for day in days[~days["row"].isin(_split_like(evidence)["row"])].itertuples():
        detail = f"The close went from {amount(day.before)} to {amount(day.close)} ({day.gain:+.0%})"
        back = ", and back at the next close." if day.noise else ", and back the next day."
        detail += back if day.undone else ", with no split or payment to explain it."
        known = int(evidence.prices.day[day.row + day.undone])
        yield Finding(day.company, day.day, known, WARNING, detail)


def corporate_actions(evidence: CheckInputs) -> Iterator[Finding]:
    days = evidence.events
    size = days["paid"] * days["split"] / days["before"]
    split, large = days["split"] != 1, size > LARGE_PAYMENT
    unexplained = (days["gain"] > UNEXPLAINED_PAYMENT * size) & (days["gain"] > LARGE_PAYMENT)
    wrong = (split & (abs(np.log1p(days["gain"])) > np.log(SPLIT_DAY_MOVE))) | (
        large & (unexplained | (days["gain"] < PAYMENT_DAY_LOSS))
    )
    wrong &= _unusual(days)
    for day in days.assign(wrong=wrong)[wrong | (split & large)].itertuples():
        recorded = [f"a split of {day.split:.4g} for 1"] * (day.split != 1)
        recorded += [f"a payment of {amount(day.paid)}"] * (day.paid > 0)
        detail = (
            f"With {' and '.join(recorded)}, the close went from {amount(day.before)} to "
            f"{amount(day.close)}: a total return of {day.gain:+.1%}. "
        )
        if day.wrong:
            detail += "The price does not bear out what is recorded."
        else:
            detail += "On a split's day, a payment is easily valued on the wrong share basis."
        yield Finding(day.company, day.day, day.day, ERROR if day.wrong else WARNING, detail)


def stale_prices(evidence: CheckInputs) -> Iterator[Finding]:
    prices = evidence.prices
    repeated = np.flatnonzero(evidence.move == 1)
    starts = np.flatnonzero(np.diff(repeated, prepend=-2) > 1)
    first, closes = repeated[starts] - 1, np.diff(starts, append=len(repeated)) + 1
    first, closes = first[closes >= STALE_SPARSE_CLOSES], closes[closes >= STALE_SPARSE_CLOSES]
    sparse = evidence.spacing(first + STALE_SPARSE_CLOSES - 1) > LONG_WEEKEND
    for i in np.flatnonzero(sparse | (closes >= STALE_CLOSES)):
        row, until = first[i], to_date(prices.day[first[i] + closes[i] - 1])
        least, unit = (STALE_SPARSE_CLOSES, "closes") if sparse[i] else (STALE_CLOSES, "trading days")
        detail = f"The close stayed at {amount(prices.close[row])} for {closes[i]} {unit}, to {until}."
        yield Finding(evidence.company[row], prices.day[row], prices.day[row + least - 1], WARNING, detail)


def price_gaps(evidence: CheckInputs) -> Iterator[Finding]:
    prices, company = evidence.prices, evidence.company
    if not len(evidence.calendar) or not len(company):
        return
    calendar = evidence.calendar[np.is_busday(evidence.calendar.astype("datetime64[D]"))]
    is_last = np.append(company[1:] != company[:-1], True)
    rows = np.flatnonzero(is_last | (np.diff(prices.day, append=prices.day[-1]) > PRICE_TRADING_DAYS))
    last, end = prices.day[rows], evidence.calendar[-1] + 1
    resumes = np.where(is_last[rows], end, prices.day[np.minimum(rows + 1, len(company) - 1)])
    passed, spacing = count_by(calendar, last), evidence.spacing(rows)
    missing = count_by(calendar, resumes - 1) - passed
    sparse, late = spacing > LONG_WEEKEND, last + np.maximum(spacing + LONG_WEEKEND, LONGEST_CLOSURE) + 1
    gap = np.where(sparse, np.minimum(resumes, end) > late, missing > PRICE_TRADING_DAYS)
    gap &= ~prices.delisted(company[rows], resumes - 1)
    brief = np.flatnonzero(gap & ~is_last[rows] & (resumes - last <= LONGEST_CLOSURE))
    gap[brief] = ~_shut(evidence, company[rows[brief]], last[brief], resumes[brief])
    for i in np.flatnonzero(gap):
        if sparse[i]:
            length, due, known = f"{resumes[i] - 1 - last[i]:,} days", last[i] + spacing[i], late[i]
        else:
            length = f"{missing[i]:,} trading days"
            due, known = calendar[passed[i]], calendar[passed[i] + PRICE_TRADING_DAYS]
        after = "and no delisting" if is_last[rows[i]] else f"until {to_date(resumes[i])}"
        detail = f"No close for {length} after {to_date(last[i])}, {after}."
        yield Finding(company[rows[i]], due, known, WARNING, detail, WITHHELD)


def _shut(evidence: CheckInputs, company: Ints, last: Ints, resumes: Ints) -> Bools:
    """Whether each gap is a holiday: an exchange's worth of companies, or its whole country, shared it."""
    listing, peers = evidence.listing, evidence.peers
    prices, shut = listing.prices, np.zeros(len(company), bool)
    for (day, reopens), places in pd.Series(company).groupby([last, resumes]).indices.items():
        latest = pick(prices.day, prices.timeline.latest(peers, reopens - 1), DAWN)
        silent = (latest == day) & (pick(prices.day, prices.timeline.latest(peers, reopens), DAWN) == reopens)
        country = listing.labels.codes(listing.everyone, day)["country"]
        at_home = np.isin(country[company[places]], country[peers[latest > day]])
        shut[places] = is_exchange(silent.sum(), (latest >= day).sum()) | ~at_home
    return shut
