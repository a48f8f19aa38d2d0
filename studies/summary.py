"""summary.json: the verdict, never without its reliability, and the tests behind it."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd
from scipy.special import stdtrit

from backtest.assessment import WHOLE_PERIOD, verdict
from backtest.calendar_time import SIGNIFICANCE
from backtest.prices import Prices
from data_loaders.records import Records
from studies import reliability
from studies.study import Study

POWER = 0.8
"""A spread is detectable if the test would find it this often."""


def summarise(
    study: Study, records: Records, rows: pd.DataFrame, prices: Prices, tables: Mapping[str, pd.DataFrame]
) -> dict[str, Any]:
    """`rows` is the replay on the primary basis."""
    tests = tables["tests"].to_dict("records")
    named = (study.primary_basis, WHOLE_PERIOD, study.primary_horizon)
    primary = next(test for test in tests if (test["basis"], test["window"], test["horizon"]) == named)
    coverage = tables["coverage"][tables["coverage"]["basis"] == study.primary_basis]
    limits = [
        reliability.simulated(records.simulated),
        reliability.survivorship(rows, reliability.stopped_trading(prices)),
        reliability.low_coverage(coverage),
        reliability.few_companies(coverage, study.buckets),
        reliability.short_history(primary["months"]),
        reliability.assumed_dates(records.assumed_lags),
    ]
    cautions = [
        reliability.projected_forecasts(rows),
        reliability.us_rates(rows),
        reliability.undated_classifications(records.companies),
        reliability.unexplained_stops(int(prices.stopped.sum())),
    ]
    return {
        "name": study.name,
        "verdict": verdict(primary),
        "reliability": "limited" if any(limits) else "sound",
        "limits": [asdict(limit) for limit in limits if limit],
        "cautions": [asdict(caution) for caution in cautions if caution],
        "simulated": records.simulated,
        "first_score": coverage["date"].min(),
        "last_price": prices.days[-1],
        "primary": primary | {"detectable": detectable_spread(primary)},
        "tests": tests,
    }


def detectable_spread(test: Mapping[str, Any]) -> float:
    """The smallest true spread that a test with this interval would find with probability `POWER`."""
    critical, power = stdtrit(test["months"] - 1, [1 - SIGNIFICANCE / 2, POWER])
    return (test["ci_high"] - test["spread"]) * (critical + power) / critical
