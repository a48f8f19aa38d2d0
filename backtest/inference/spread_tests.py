"""Did high scores earn more than low ones? The tables that answer it, for one signal."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from backtest.inference.calendar_time import MONTHS_A_YEAR, SIGNIFICANCE, Cohorts, SpreadTest, t_test
from backtest.returns.forward_returns import ForwardReturns
from backtest.returns.rebalance_calendar import WHOLE_PERIOD, Horizon
from backtest.sorts.buckets import (
    NO_BUCKET,
    Bucketing,
    assign_buckets,
    bucket_count,
    bucket_means,
    rank_correlations_with_each,
)
from data_loaders.core.arrays import Bools, Floats, Ints
from data_loaders.errors import TreeRingError

TEST_COLUMNS = [
    "window",
    "horizon",
    "spread",
    "ci_low",
    "ci_high",
    "p_value",
    "detectable",
    "ic",
    "months",
    "reason",
]
BUCKET_COLUMNS = ["window", "horizon", "bucket", "mean_return", "count", "dates", "reason"]

Verdict = Literal["supported", "contradicted", "inconclusive"]


@dataclass(frozen=True)
class Assessment:
    """A window is a number of years or "all"; a horizon is a number of months or text such as "9w"."""

    tests: pd.DataFrame
    """`TEST_COLUMNS`. Where `reason` is given, the spread, its interval and its p-value are NaN."""
    buckets: pd.DataFrame
    """`BUCKET_COLUMNS`. Returns are over the whole horizon, not yearly. Each date has equal weight."""
    monthly_spreads: pd.DataFrame
    """Months x horizons: the series that are tested."""
    ic: pd.DataFrame
    """Dates x horizons: the rank correlation of scores with forward returns."""
    assigned: pd.DataFrame
    """Dates x company_id: the bucket, 0 where there is no score."""
    counts: dict[str, int]
    """What was missing or assumed among the scored companies."""

    def test(self, horizon: int | str = 12, window: int | str = WHOLE_PERIOD) -> pd.Series:
        """One row of `tests`."""
        label = Horizon.parse(horizon).label
        rows = self.tests[(self.tests["horizon"] == label) & (self.tests["window"] == window)]
        if rows.empty:
            raise TreeRingError(f"No test was run for horizon {label} and window {window}.")
        return rows.iloc[0]


def verdict(test: Mapping[str, Any] | pd.Series) -> Verdict:
    """What a row of `tests` says. A test that is not available is inconclusive."""
    if pd.isna(test["p_value"]) or test["p_value"] >= SIGNIFICANCE:
        return "inconclusive"
    return "supported" if test["spread"] > 0 else "contradicted"


def assess(
    scores: pd.DataFrame, forward: ForwardReturns, buckets: Bucketing = 5, windows: Sequence[int] = (1, 3, 5)
) -> Assessment:
    """Compare scores (dates x company_id, higher is better) with the returns that followed them."""
    scores = scores.reindex(forward.dates).astype(np.float64)
    assigned = assign_buckets(scores, buckets)
    cohorts = Cohorts(assigned, forward)
    listed_buckets = forward.prices.by_listing(assigned, NO_BUCKET)

    horizons = forward.horizons
    spreads = {h: cohorts.monthly_spreads(h) for h in horizons}
    means = {h: bucket_means(listed_buckets, forward.over(h), bucket_count(buckets)) for h in horizons}
    ic = rank_ic(scores, forward)

    bucket_rows = []
    for years in [*dict.fromkeys(windows), None]:
        formed = _formed_in(forward, years)
        for horizon in horizons:
            cell = {"window": years or WHOLE_PERIOD, "horizon": horizon.label}
            mean, count = means[horizon]
            lack = f"no {horizon} return from this window has finished"
            if forward.too_sparse(horizon)[formed].any():
                lack = forward.unfinished(horizon, formed) or lack
            bucket_rows += [cell | row for row in _bucket_rows(mean[formed], count[formed], lack)]

    return Assessment(
        tests=tabulate_tests(cohorts, spreads, ic, forward, windows),
        buckets=_table(bucket_rows, BUCKET_COLUMNS),
        monthly_spreads=pd.DataFrame({h.label: spreads[h] for h in horizons}).dropna(how="all"),
        ic=ic,
        assigned=assigned,
        counts=_counts(assigned, listed_buckets, forward),
    )


def rank_ic(scores: pd.DataFrame, forward: ForwardReturns) -> pd.DataFrame:
    """Dates x horizons: the rank correlation of scores with forward returns."""
    listed = forward.prices.by_listing(scores, np.nan)
    found = rank_correlations_with_each(listed, [forward.over(h) for h in forward.horizons])
    return pd.DataFrame({h.label: ic for h, ic in zip(forward.horizons, found, strict=True)}, forward.dates)


def tabulate_tests(
    cohorts: Cohorts,
    spreads: Mapping[Horizon, pd.Series],
    ic: pd.DataFrame,
    forward: ForwardReturns,
    windows: Sequence[int],
) -> pd.DataFrame:
    """`TEST_COLUMNS` for each window and horizon, from the cohorts' monthly spreads."""
    rows = []
    for years in [*dict.fromkeys(windows), None]:
        formed, earned = _formed_in(forward, years), _earned_in(forward, years)
        for horizon, months in spreads.items():
            obstacle, held = cohorts.obstacle(horizon), forward.months_held(horizon)
            test = SpreadTest(reason=obstacle) if obstacle else t_test(months[earned], held)
            cell = {"window": years or WHOLE_PERIOD, "horizon": horizon.label}
            rows.append(cell | asdict(test) | {"ic": ic[horizon.label][formed].mean()})
    return _table(rows, TEST_COLUMNS)


def _formed_in(forward: ForwardReturns, years: int | None) -> Bools:
    """Which dates fall in the last `years` of the prices."""
    if years is None:
        return np.ones(len(forward.dates), dtype=bool)
    if years < 1:
        raise TreeRingError(f"A window must be at least 1 year, not {years}.")
    return np.asarray(forward.dates > forward.prices.days[-1] - pd.DateOffset(years=years))


def _earned_in(forward: ForwardReturns, years: int | None) -> Bools:
    """Which return months lie wholly in the last `years` of them."""
    months_back = forward.spans.to_numpy()[::-1].cumsum()[::-1]
    return months_back <= (years * MONTHS_A_YEAR if years else np.inf)


def _bucket_rows(means: Floats, counts: Ints, lack: str) -> list[dict[str, Any]]:
    reason = "the bucket is empty" if counts.any() else lack
    return [
        {
            "bucket": bucket,
            "mean_return": np.nanmean(mean) if count.any() else np.nan,
            "count": count.sum(),
            "dates": np.count_nonzero(count),
            "reason": None if count.any() else reason,
        }
        for bucket, (mean, count) in enumerate(zip(means.T, counts.T, strict=True), start=1)
    ]


def _table(rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=columns)
    table["reason"] = table["reason"].astype("str")
    return table


def _counts(assigned: pd.DataFrame, listed_buckets: Ints, forward: ForwardReturns) -> dict[str, int]:
    prices = forward.prices
    bought = (listed_buckets != NO_BUCKET) & forward.tradable
    due = assigned.to_numpy()[forward.entry_rows < len(prices.days)]
    ever_bought = bought.any(axis=0)
    delistings = prices.delistings[ever_bought[prices.delisted]]
    assumed = delistings[delistings["assumed"]]
    last = len(prices.days) - 1
    sold_late = unsold = sparse = 0
    for horizon, rows in forward.exit_rows.items():
        listed_at_exit = prices.surviving(rows, rows) & forward.finished(horizon)[:, None]
        halted = bought & listed_at_exit & ~prices.quoted_on(np.minimum(rows, last))
        date, listing = np.divmod(np.flatnonzero(halted), halted.shape[1])
        reopens = prices.last_close[listing] > rows[date]
        sold_late, unsold = sold_late + int(reopens.sum()), unsold + int((~reopens).sum())
        sparse += int(
            np.count_nonzero(bought & (forward.too_sparse(horizon)[:, None] | forward.unmeasured[horizon]))
        )
    bought_late = bought & ~prices.quoted_on(np.minimum(forward.entry_rows, last))
    # These arise only on uneven calendars, and are listed only there.
    uneven = {
        "scores traded at the company's own next close, after the trade date": int(bought_late.sum()),
        "forward returns that end at the company's own next close, after a holiday or halt": sold_late,
        "forward returns left out, as the closes are too far apart": sparse,
        "companies whose data ends early, left out from then on": int(
            (ever_bought & ~prices.covered(np.array([last]))[0]).sum()
        ),
    }
    return {what: count for what, count in uneven.items() if count} | {
        "forward returns that end in a halt, at the last close": unsold,
        "scores with no close on the trade date": int(np.count_nonzero(due) - bought.sum()),
        "companies whose prices stop with no delisting record": int((prices.stopped & ever_bought).sum()),
        "delistings": len(delistings),
        "delistings with an assumed return": len(assumed),
        "delistings of unknown cause and return": int((~assumed["reason"].isin(["merger", "failure"])).sum()),
    }
