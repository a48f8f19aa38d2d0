import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtest.inference.calendar_time import Cohorts, t_test
from backtest.inference.month_parts import month_parts
from backtest.returns.forward_returns import ForwardReturns
from backtest.returns.rebalance_calendar import rebalance_dates
from backtest.returns.total_return import prepare_prices
from backtest.sorts.buckets import assign_buckets
from tests.backtest.markets import delistings, industry_market, random_scores, random_walks

FAILS = pd.Timestamp("2018-08-15")


def plain_spreads(assigned, index, sold_after, idles):
    """One cohort and month at a time. C00 loses 30% on `FAILS`."""
    days = index.index
    value = index.copy()
    value.loc[FAILS:, "C00"] = index["C00"].dropna().iloc[-1] * 0.7
    firsts = days.to_series().groupby(days.to_period("M")).first()
    spreads = {}
    for opens, closes in zip(firsts.iloc[:-1], firsts.iloc[1:], strict=True):
        total = cohorts = 0.0
        for formed, bucket in assigned[assigned.index < closes].iterrows():
            start = max(days[days > formed][0], opens)
            stop = min([closes, *days[days > sold_after(formed)][:1]])
            if start >= stop:
                continue
            returns = (value.loc[stop] / value.loc[start] - 1).drop(["C00"] if start >= FAILS else [])
            spread = returns[bucket == bucket.max()].mean() - returns[bucket == bucket.min()].mean()
            if not np.isnan(spread):
                total += spread
                cohorts += (len(days[days.slice_indexer(start, stop)]) - 1) / (len(index[opens:closes]) - 1)
        if cohorts:
            spreads[closes] = total / (cohorts if idles else max(cohorts, 1))
    return pd.Series(spreads)


@pytest.mark.parametrize(
    ("frequency", "horizon", "sold_after"),
    [
        ("monthly", 1, lambda date: date + pd.offsets.BMonthEnd(1)),
        ("monthly", 6, lambda date: date + pd.offsets.BMonthEnd(6)),
        ("quarterly", 1, lambda date: date + pd.offsets.BMonthEnd(1)),
        ("quarterly", "9w", lambda date: date + pd.Timedelta(weeks=9)),
        ("weekly", "2w", lambda date: date + pd.Timedelta(weeks=2)),
    ],
)
def test_monthly_spreads_equal_a_plain_loop(frequency, horizon, sold_after):
    index = random_walks(end="2019-03-20")
    index.loc[FAILS:, "C00"] = np.nan
    dates = rebalance_dates(index.index, frequency)
    assigned = assign_buckets(random_scores(dates, index).assign(C00=99.0), 3)
    forward = ForwardReturns(
        prepare_prices(index, delistings(("C00", FAILS, "failure", None))), dates, [horizon]
    )
    spreads = Cohorts(assigned, forward).monthly_spreads(forward.horizons[0]).dropna()
    expected = plain_spreads(assigned, index, sold_after, idles=frequency == "quarterly")
    assert list(spreads.index) == list(expected.index)
    np.testing.assert_allclose(spreads, expected, atol=1e-12)
    for end in expected.index[[0, *expected.index.searchsorted([FAILS]), -1]]:
        month = forward.spans.index.get_loc(end)
        for table in month_parts(Cohorts(assigned, forward), forward, forward.horizons[0], month):
            assert table["part"].sum() == pytest.approx(expected[end], abs=1e-12)


def test_the_interval_and_p_value_equal_scipys():
    spreads = pd.Series(np.random.default_rng(0).normal(0.004, 0.02, 30))
    test, expected = t_test(spreads.reindex(range(40))), stats.ttest_1samp(spreads * 12, 0)
    assert (test.ci_low, test.ci_high) == pytest.approx(tuple(expected.confidence_interval()))
    assert (test.spread, test.p_value, test.months) == pytest.approx(
        (spreads.mean() * 12, expected.pvalue, 30)
    )


def run(seed, horizons, premium=0.0):
    scores, index, failures = industry_market(seed, premium=premium)
    forward = ForwardReturns(prepare_prices(index, failures), scores.index, horizons)
    cohorts = Cohorts(assign_buckets(scores), forward)
    return [cohorts.test(horizon) for horizon in forward.horizons]


@pytest.mark.slow
def test_markets_with_no_signal_are_significant_about_one_time_in_twenty():
    p_values = np.array([[test.p_value for test in run(seed, [1, 12, 36, 60])] for seed in range(400)])
    significant = (p_values < 0.05).mean(axis=0)
    assert ((significant >= 0.02) & (significant <= 0.08)).all(), significant


@pytest.mark.slow
def test_the_interval_covers_a_planted_spread():
    tests = [run(seed, [1], premium=0.01)[0] for seed in range(100)]
    assert 90 <= sum(test.ci_low < 0.12 < test.ci_high for test in tests) <= 99
    assert sum(test.ci_low > 0 for test in tests) > 50
