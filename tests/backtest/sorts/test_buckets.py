import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtest.sorts.buckets import assign_buckets, extremes, mid_ranks, rank_correlations


def buckets_of(scores):
    return assign_buckets(pd.DataFrame([scores], dtype=float))


@pytest.mark.parametrize(
    ("scores", "buckets", "top", "bottom"),
    [
        ([1, 2, 3, 4, 5, np.nan], [1, 2, 3, 4, 5, 0], [4], [0]),
        # Mid-ranks 3.5 and 7.5 of 8 are percentiles 2.5/7 and 6.5/7.
        ([7, 7, 7, 7, 7, 7, 9, 9], [2, 2, 2, 2, 2, 2, 5, 5], [6, 7], [0, 1, 2, 3, 4, 5]),
        ([4, 4, 4], [3, 3, 3], [], []),
        ([4, np.nan], [3, 0], [], []),
        ([np.nan, np.nan], [0, 0], [], []),
    ],
)
def test_ties_share_a_bucket(scores, buckets, top, bottom):
    assigned = buckets_of(scores)
    assert list(assigned.iloc[0]) == buckets
    assert [list(np.flatnonzero(side)) for side in extremes(assigned)] == [top, bottom]


def test_without_ties_buckets_are_quantiles():
    rng = np.random.default_rng(0)
    for companies in range(5, 60):
        scores = rng.normal(size=companies)
        assert list(buckets_of(scores).iloc[0]) == list(pd.qcut(scores, 5, labels=False) + 1)


def test_ranks_and_correlations_equal_scipys():
    rng = np.random.default_rng(1)
    scores, returns = rng.integers(0, 6, (20, 40)).astype(float), rng.normal(size=(20, 40))
    scores[rng.random(scores.shape) < 0.2] = returns[rng.random(scores.shape) < 0.2] = np.nan
    np.testing.assert_array_equal(mid_ranks(scores), stats.rankdata(scores, axis=1, nan_policy="omit"))
    expected = [stats.spearmanr(x, y, nan_policy="omit")[0] for x, y in zip(scores, returns, strict=True)]
    np.testing.assert_allclose(rank_correlations(scores, returns), expected, atol=1e-12)


def test_values_that_differ_only_in_their_last_bits_are_ranked_apart(monkeypatch):
    monkeypatch.setattr("backtest.sorts.buckets.CELLS_AT_ONCE", 100)
    rng = np.random.default_rng(0)
    close = [
        1,
        1 + 2e-16,
        1 + 4e-16,
        -1,
        -1 - 2e-16,
        0.0,
        -0.0,
        5e-324,
        -5e-324,
        np.nan,
        -np.nan,
        np.inf,
        -np.inf,
    ]
    x, y = rng.choice(close, (2, 7, 64))
    known = np.where(np.isfinite(x), x, np.nan)
    np.testing.assert_array_equal(mid_ranks(x), stats.rankdata(known, axis=1, nan_policy="omit"))
    both = np.isfinite(x) & np.isfinite(y)
    expected = [stats.spearmanr(a[kept], b[kept]).statistic for a, b, kept in zip(x, y, both, strict=True)]
    np.testing.assert_allclose(rank_correlations(x, y), expected, atol=1e-12)
