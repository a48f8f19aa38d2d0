"""The analysis against alphalens, and the portfolio against vectorbt on daily rows."""

from collections.abc import Iterator
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

import backtest
from backtest.portfolio.simulation import run_portfolio
from backtest.returns.total_return import prepare_prices
from benchmarks import alphalens_agreement as alphalens
from benchmarks.speed.measuring import Bench, Unavailable, against, agree, timed


def evaluate(bench: Bench) -> Iterator[str]:
    """Both are warm. alphalens is given only the closes that it trades at, and we are given every day's."""
    if not find_spec("alphalens"):
        raise Unavailable(f"install {alphalens.PEER}, which is in the extra `peers`")
    scores, prices = alphalens.panel(companies=3000, dates=120)
    given = alphalens.on_trade_dates(scores, prices)
    seconds, result = timed(lambda: backtest.evaluate(scores, prices, alphalens.HORIZONS), repeats=4)
    peer_seconds, theirs = timed(
        lambda: alphalens.alphalens_figures(alphalens.alphalens_table(*given)), repeats=4
    )
    for name, ours in alphalens.figures(result).items():
        agree(np.allclose(ours, theirs[name], rtol=0, atol=alphalens.TOLERANCE), name)
    yield against(seconds, f"{alphalens.PEER} {version(alphalens.PEER)}", peer_seconds)


def portfolio(bench: Bench) -> Iterator[str]:
    """With no costs, since the two pay for them out of different positions."""
    import vectorbt as vbt

    rng, names = np.random.default_rng(0), 2000
    days = pd.bdate_range("2010-01-01", periods=2520)
    index = pd.DataFrame(np.exp(rng.normal(0.0003, 0.02, (len(days), names)).cumsum(axis=0)), days)
    index.columns = index.columns.astype(str)
    sides = np.repeat([-1, 0, 0, 0, 1], names // 5) / (names // 5)
    targets = pd.DataFrame([rng.permutation(sides) for _ in days[::21]], days[::21], index.columns)

    def ours() -> pd.Series:
        return (1 + run_portfolio(targets, prepare_prices(index), 0, 0).daily["gross"]).cumprod()

    def theirs(rows: int) -> Any:
        orders = {"size": targets.reindex(days[:rows]), "size_type": "targetpercent", "call_seq": "auto"}
        traded = vbt.Portfolio.from_orders(
            index.iloc[:rows], **orders, init_cash=1.0, cash_sharing=True, min_size=0
        )
        return traded.value()

    theirs(rows=3)  # compiles
    seconds, values = timed(ours, repeats=3)
    peer_seconds, peer_values = timed(lambda: theirs(len(days)))
    agree(np.allclose(values, peer_values, rtol=1e-9, atol=0), "the daily values")
    yield against(seconds, "vectorbt on daily rows", peer_seconds)
