import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from backtest.buckets import assign_buckets
from backtest.orders import CAPITAL, CLOSED_STALE, HELD_IN_HALT, NOT_BOUGHT
from backtest.performance import figures, performance
from backtest.portfolio import run_portfolio
from backtest.prices import prepare_prices
from backtest.schedule import rebalance_dates
from backtest.weights import bucket_weights
from data_loaders.errors import TreeRingError
from tests.backtest.markets import delistings, ledger, random_scores, random_walks

WEEK = pd.bdate_range("2024-01-01", periods=12)


def small(targets, events=None, cost_bps=0, borrow_bps=0, **closes):
    """Each company's last close given repeats to the end. `targets` is keyed by day number."""
    index = pd.DataFrame({name: [*c, *[c[-1]] * (len(WEEK) - len(c))] for name, c in closes.items()}, WEEK)
    weights = pd.DataFrame(list(targets.values()), WEEK[list(targets)])
    return run_portfolio(weights, prepare_prices(index, events), cost_bps, borrow_bps)


@pytest.mark.parametrize(("long", "short"), [(1, 1), (1, 0), (1.3, 0.3), (2, 0.5), (0, 1)])
def test_a_plain_ledger_agrees(long, short):
    close = 50 * random_walks(end="2019-06-28")
    split, dividend = close * 0 + 1, close * 0
    for name, day, ratio in [("C03", "2018-04-10", 4), ("C04", "2018-10-01", 0.1), ("C01", "2018-03-07", 2)]:
        split.loc[day, name] = ratio
        close.loc[day:, name] /= ratio
    dividend.iloc[30::63] = close.iloc[30::63] * 0.01
    exits = [
        ("C00", "2018-06-13", "failure", -0.3),
        ("C01", "2018-11-01", "merger", 0.2),
        ("C02", "2019-02-12", "failure", -1),
    ]
    for name, day, _, _ in exits:
        close.loc[day:, name] = np.nan
    moves = (close + dividend) * split / close.shift() - 1
    prices = prepare_prices((1 + moves.fillna(0)).cumprod().where(close.notna()), delistings(*exits))

    dates = rebalance_dates(close.index)
    scores = random_scores(dates, close).assign(C00=99.0, C01=-99.0, C02=99.0).where(close.loc[dates].notna())
    targets = bucket_weights(assign_buckets(scores, 2), prices, long, short)
    assert targets.loc["2018-06-01", "C00"] >= 0.1 * long
    assert targets.loc["2018-10-01", "C01"] <= -0.1 * short
    result = run_portfolio(targets, prices, cost_bps=25, borrow_bps=300)

    payouts = {(pd.Timestamp(day), name): earned for name, day, _, earned in exits}
    gross, costly = ledger(moves, targets, payouts), ledger(moves, targets, payouts, 0.0025, 0.03)
    exact = {"atol": 1e-9, "rtol": 0}
    assert list(result.daily.index) == list(gross.index)
    np.testing.assert_allclose(result.daily["gross"], gross["net"], **exact)
    np.testing.assert_allclose(result.daily["after_trading_costs"], costly["before_borrow"], **exact)
    np.testing.assert_allclose(result.daily["net"], costly["net"], **exact)
    value = result.vectorbt.value() / CAPITAL
    np.testing.assert_allclose(value, costly["value"][value.index], **exact)
    assert set(value.index) <= {*targets.index, *(day for day, _ in payouts), close.index[-1]}
    held = result.weights.pivot(index="date", columns="company_id", values="weight")
    np.testing.assert_allclose(held.reindex_like(targets).fillna(0), targets, **exact)


def test_a_rotation_by_hand():
    result = small({0: {"A": 1}, 2: {"B": 1}}, cost_bps=100, A=[10, 11, 12, 1], B=[5, 5, 5, 10])
    assert list(result.daily["gross"][:4]) == pytest.approx([0, 0.1, 1 / 11, 1])
    # 1.19 before the second trade, which sells 1.20 and buys 1.19, paying 1% on both.
    after_trade = 1.19 - 0.012 - 0.0119
    assert list((1 + result.daily["net"]).cumprod()[:4]) == pytest.approx(
        [0.99, 1.09, after_trade, after_trade + 1.19]
    )
    assert list(result.daily["turnover"][:3]) == pytest.approx([0.5, 0, 2.39 / 2 / 1.19])


def test_the_borrow_fee_runs_over_a_weekend():
    result = small({4: {"A": -0.5}}, borrow_bps=3650, A=[10])
    assert list(result.daily["net"][:3]) == pytest.approx([0, -0.0015, -0.0005])


def test_a_wiped_out_portfolio_stops_and_says_so():
    result = small({0: {"A": -1}, 6: {"A": 1}}, cost_bps=10, A=[10, 15, 25, 5])
    assert list(result.daily["gross"]) == pytest.approx([0, -0.5, -1])
    assert result.daily["net"].iloc[-1] == -1
    assert "lost all of its capital on 2024-01-03" in result.note
    assert len(result.weights) == 1
    table = performance(result, windows=[])
    assert list(table["total_return"]) == [-1, -1]
    assert table["sharpe"].isna().all()


def test_a_total_loss_on_the_only_holding_is_a_wipe_out():
    result = small(
        {0: {"A": 1}, 5: {"B": 1}}, delistings(("A", WEEK[2], "failure", -1)), A=[10, 10, np.nan], B=[1]
    )
    assert result.wiped_out == WEEK[2]


def test_a_halted_position_cannot_escape_at_its_stale_price():
    result = small({0: {"A": 0.5, "B": 0.5}, 2: {"B": 1}, 5: {"B": 1}}, A=[10, 10, np.nan, np.nan, 4], B=[5])
    assert result.daily["gross"].iloc[4] == pytest.approx(-0.3)
    assert list(result.weights["weight"]) == pytest.approx([0.5, 0.5, 0.5, 0.5, 1])
    assert result.counts == {HELD_IN_HALT: 1, CLOSED_STALE: 0, NOT_BOUGHT: 0}


def test_stopped_and_missing_prices_are_counted():
    targets = {0: {"A": 0.5, "B": 0.2, "Z": 0.3}, 4: {"B": 0.5, "C": 0.5}}
    result = small(targets, A=[10, 10, np.nan], B=[5], C=[1, 1, 1, 1, np.nan, 9])
    assert result.counts == {HELD_IN_HALT: 0, CLOSED_STALE: 1, NOT_BOUGHT: 2}
    assert (result.daily["gross"].abs() < 1e-12).all()


def test_a_company_that_lists_again_is_a_new_position():
    events = delistings(("A", WEEK[2], "failure", None))
    result = small({0: {"A": 1}, 5: {"A": 1}}, events, A=[10, 10, np.nan, 50, 100, 100, 110])
    assert list(result.daily["gross"][:7]) == pytest.approx([0, 0, -0.3, 0, 0, 0, 0.1])


def test_nothing_to_trade():
    result = small({0: {"A": 0}}, A=[10])
    assert result.returns.empty and result.weights.empty
    assert set(performance(result)["reason"]) == {"nothing was traded"}


def test_a_side_with_nothing_to_trade_leaves_no_unhedged_bet():
    index = pd.DataFrame({"A": 1.0, "B": 1.0, "C": 1.0}, WEEK)
    index.loc[WEEK[3], "A"] = index.loc[WEEK[5], "C"] = np.nan
    assigned = pd.DataFrame([[5, 5, 1]] * 4, WEEK[[0, 2, 4, 11]], index.columns)
    weights = bucket_weights(assigned, prepare_prices(index))
    assert list(weights.index) == list(WEEK[[1, 3, 5]])
    assert weights.to_numpy().tolist() == [[0.5, 0.5, -1], [0, 1, -1], [0, 0, 0]]


def test_targets_must_fall_on_trading_days():
    prices = prepare_prices(pd.DataFrame({"A": 1.0}, WEEK))
    with pytest.raises(TreeRingError, match=r"2024-01-06.*not a trading day"):
        run_portfolio(pd.DataFrame({"A": 1.0}, pd.DatetimeIndex(["2024-01-06"])), prices)


def test_figures_by_hand():
    days = pd.DatetimeIndex(["2020-01-01", "2021-01-01", "2023-12-31"])  # four years
    result = figures(pd.Series([-0.2, 0.1, 0.4], days), pd.Series([1.0, 0, 1], days))
    assert result == pytest.approx(
        {
            "total_return": 0.232,
            "annual_return": 1.232**0.25 - 1,
            "volatility": 0.3 * 252**0.5,
            "sharpe": 0.1 / 0.3 * 252**0.5,
            "max_drawdown": -0.2,
            "turnover": 0.5,
        }
    )


def test_a_window_longer_than_the_portfolio_has_no_figures():
    index = random_walks(companies=1)
    result = run_portfolio(pd.DataFrame({"C00": 1.0}, index.index[[23]]), prepare_prices(index))
    table = performance(result).query("returns == 'gross'").set_index("window")
    assert table["total_return"][1] == pytest.approx(
        index["C00"]["2020-12-31"] / index["C00"]["2019-12-31"] - 1
    )
    assert list(table["reason"].notna()) == [False, False, True, False]


def test_vectorbt_is_not_imported_until_a_portfolio_runs():
    code = "import sys, backtest.performance, backtest.weights; sys.exit('vectorbt' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
