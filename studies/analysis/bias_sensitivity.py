"""The cost of cheating: how far each of three deliberate mistakes moves a study's primary result.

Only one summary row for each leaves this module. Its scores, weights and returns are never saved.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtest.inference.calendar_time import ROUNDING_NOISE, SpreadTest, t_test
from backtest.portfolio.performance import performance
from backtest.replay import replay
from backtest.returns.rebalance_calendar import WHOLE_PERIOD
from data_loaders.core.days import to_day
from data_loaders.core.progress import Progress
from data_loaders.point_in_time.market import Market
from scoring.core.model import Model
from studies.analysis import injected_biases
from studies.analysis.evidence import Evidence
from studies.analysis.portfolios import trade
from studies.config.study import Study

HONEST = "point in time"
STAGE = "Measuring the cost of cheating"


@dataclass(frozen=True)
class _Result:
    scores: pd.DataFrame
    monthly_spreads: pd.Series
    spans: pd.Series
    figures: dict[str, Any]


def cost_of_cheating(
    study: Study,
    market: Market,
    model: Model,
    dates: pd.DatetimeIndex,
    replayed: pd.DataFrame,
    progress: Progress,
) -> pd.DataFrame:
    """A row for the honest study and for each wrong way. `study` has its defaults filled in."""
    end = pd.Timestamp(study.end)
    last_close = to_day(market.trading_days[market.trading_days <= end][-1].date())
    ways: dict[str, tuple[Callable[[], Market], str]] = {
        "dated at period end": (lambda: Market(injected_biases.dated_at_period_end(market)), study.universe),
        "restated figures": (
            lambda: Market(injected_biases.restated(market.until(to_day(end.date())).whole_records())),
            study.universe,
        ),
        "today's members only": (
            lambda: injected_biases.todays_members(market, study.universe, last_close),
            injected_biases.SURVIVORS,
        ),
    }
    honest = _measure(study, market, dates, replayed)
    rows = [{"way": HONEST, "deliberately_wrong": False, **honest.figures}]
    for done, (way, (falsify, universe)) in enumerate(ways.items()):
        progress(STAGE, done, len(ways))
        falsified = falsify()
        row: dict[str, Any] = {"way": way, "deliberately_wrong": True, "reason": "no company can be scored"}
        if universe in falsified.universes:
            scored = replay(falsified, model, dates, [study.primary_basis], universe)
            if scored["total"].notna().any():
                wrong = _measure(study, market, dates, scored)
                row |= wrong.figures | _change(honest, wrong)
        rows.append(row)
    changes = ["spread_change", "change_low", "change_high", "ic_change", "return_change", "scores_changed"]
    return pd.DataFrame(rows, columns=[*rows[0], *changes])


def _measure(study: Study, market: Market, dates: pd.DatetimeIndex, replayed: pd.DataFrame) -> _Result:
    """Returns always come from the true market."""
    basis = study.primary_basis
    only = study.model_copy(update={"bases": [basis], "horizons": [study.primary_horizon], "windows": []})
    evidence = Evidence(only, market, dates, replayed[replayed["basis"] == basis])
    scores, result = evidence.ranked[basis], evidence.assessed_by(study.primary.test)[basis]
    traded = performance(trade(evidence, basis), ())
    net = traded.loc[(traded["window"] == WHOLE_PERIOD) & (traded["returns"] == "net"), "annual_return"]
    figures = result.tests.iloc[0].drop(["window", "horizon"]).to_dict()  # the one test that `only` asks for
    figures |= {"net_return": net.item(), "scores": int(scores.count().sum())}
    held = evidence.forward.months_held(evidence.primary_horizon)
    return _Result(scores, result.monthly_spreads[study.primary_horizon], held, figures)


def _change(honest: _Result, wrong: _Result) -> dict[str, Any]:
    """Pairing the months cancels the market's noise, which the two series share."""
    gaps = wrong.monthly_spreads - honest.monthly_spreads
    unmoved = gaps.abs().max() < ROUNDING_NOISE
    paired = asdict(SpreadTest(0.0, 0.0, 0.0) if unmoved else t_test(gaps, honest.spans))
    before, after = (side.to_numpy() for side in honest.scores.align(wrong.scores))
    either = ~(np.isnan(before) & np.isnan(after))
    return {
        "spread_change": paired["spread"],
        "change_low": paired["ci_low"],
        "change_high": paired["ci_high"],
        "ic_change": wrong.figures["ic"] - honest.figures["ic"],
        "return_change": wrong.figures["net_return"] - honest.figures["net_return"],
        "scores_changed": (before != after)[either].mean(),
    }
