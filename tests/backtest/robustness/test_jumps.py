import numpy as np
import pandas as pd

from backtest.returns.betas import weekly_closes
from backtest.returns.total_return import prepare_prices
from backtest.robustness.jumps import with_moves, with_yield

DAYS = pd.bdate_range("2021-01-04", periods=6)
PRICES = prepare_prices(pd.DataFrame({"A": [1, 2, np.nan, 8, 4, 4], "B": [1.0, 1, 1, 1, 3, 6]}, DAYS))
ROWS = np.array([0, 2, 5])


def test_a_changed_move_reaches_a_sale_that_waits_through_a_halt():
    changed = with_moves(PRICES, np.array([0, 1, 0]), np.array([4, 5, 3]), np.array([1.0, 1.0, 1.5]), ROWS)
    np.testing.assert_allclose(changed.dealt(ROWS), [[1, 1], [3, 1], [3, 3]])


def test_a_yield_accrues_until_the_sale():
    changed = with_yield(PRICES, np.array([True, False]), 0.1, ROWS)
    np.testing.assert_allclose(changed.dealt(ROWS)[:, 0], [1, 8, 4] * 1.1 ** (np.array([0, 3, 7]) / 365.25))
    assert changed.dealt(ROWS)[:, 1].tolist() == [1, 1, 6]


def test_a_weekly_close_is_the_last_of_its_own_week():
    rng, days = np.random.default_rng(0), pd.date_range("2021-01-01", periods=200)
    closes = pd.DataFrame(rng.uniform(1, 2, (200, 4)), days).mask(rng.random((200, 4)) < 0.7)
    closes = closes[rng.random(200) < 0.6]
    np.testing.assert_array_equal(weekly_closes(closes), closes.groupby(closes.index.to_period("W")).last())
