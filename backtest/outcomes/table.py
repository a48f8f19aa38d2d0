"""Every ranking against every outcome: the raw test, the test beyond the forecast, and who was counted."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from backtest.inference.calendar_time import SIGNIFICANCE
from backtest.inference.contrasts import top_and_bottom
from backtest.inference.multiple_testing import holm
from backtest.outcomes.difference_test import Difference, beyond, difference_test
from backtest.outcomes.fundamentals import fundamental_outcomes
from backtest.outcomes.price_risk import price_outcomes
from backtest.outcomes.year_ahead import Measured, YearAhead
from backtest.sorts.buckets import Bucketing
from data_loaders.core.arrays import Floats, Ints
from data_loaders.runtime.threads import in_parallel

if TYPE_CHECKING:
    from data_loaders.point_in_time.market import Market

BAD_QUANTILE = 0.05
HIGHER_IS_BETTER = ("earnings_growth", "revenue_growth")
FEWEST_FOR_THREADS = 200_000
"""Dates x companies."""
NO_FORECAST = "too few companies have the forecast"


def measure_outcomes(year: YearAhead, market: "Market") -> Iterator[Measured]:
    """One at a time, to save room."""
    return chain(price_outcomes(year), fundamental_outcomes(year, market))


def sides_of(scores: Floats, buckets: Bucketing) -> Ints:
    """1 in each date's top bucket, -1 in its bottom one, else 0. Equal scores share a side."""
    top, bottom = top_and_bottom(scores, buckets)
    return np.ascontiguousarray(top.astype(np.int8) - bottom)


def outcome_table(year: YearAhead, market: "Market", sides: Mapping[tuple[str, str], Ints]) -> pd.DataFrame:
    """A row for each basis and ranking of `sides`, and each outcome. Each basis's tests are one family."""
    rows: dict[tuple[str, str], list[dict[str, Any]]] = {key: [] for key in sides}
    for outcome in measure_outcomes(year, market):
        left, stressed = beyond(outcome.values, outcome.forecasts), _vanished_badly(outcome)
        measured = ~np.isnan(outcome.values)
        groups = {
            "measured": measured,
            "vanished": outcome.eligible & year.vanished,
            "unmeasured": outcome.eligible & ~measured,
        }
        against = partial(_tests, outcome, left, stressed, dates_a_year=year.dates_a_year)
        each = in_parallel if measured.size >= FEWEST_FOR_THREADS else map
        for ((basis, ranking), side), tests in zip(sides.items(), each(against, sides.values()), strict=True):
            ends = {"top": side > 0, "bottom": side < 0}
            rows[basis, ranking].append(
                {"basis": basis, "ranking": ranking, "outcome": outcome.name}
                | tests
                | {
                    f"{end}_{group}": np.count_nonzero(held & among)
                    for end, held in ends.items()
                    for group, among in groups.items()
                }
            )
    table = pd.DataFrame(chain.from_iterable(rows.values()))
    bases, answers = table["basis"].to_numpy(), {}
    for test in ("", "beyond_", "vanished_"):
        p_values = table[f"{test}p_value"].to_numpy(np.float64, copy=True)
        for basis in set(bases):
            p_values[bases == basis] = holm(p_values[bases == basis])
        table[f"{test}p_adjusted"] = p_values
        answers[test] = np.where(p_values < SIGNIFICANCE, np.sign(table[f"{test}difference"].to_numpy()), 0)
    return table.assign(vanished_matter=answers[""] != answers["vanished_"])


def _tests(
    outcome: Measured, left: Floats, stressed: Floats | None, side: Ints, dates_a_year: float
) -> dict[str, Any]:
    if outcome.reason or not side.any():
        raw = worst = Difference(reason=outcome.reason or "its scores never part into two buckets")
    else:
        raw = worst = difference_test(side, outcome.values, dates_a_year, outcome.event)
        if stressed is not None:
            worst = difference_test(side, stressed, dates_a_year, outcome.event)
    added = Difference(reason=raw.reason) if raw.reason else difference_test(side, left, dates_a_year)
    if not raw.reason and not added.dates:
        added = Difference(reason=NO_FORECAST)

    def fields(prefix: str, test: Difference, *names: str) -> dict[str, Any]:
        return {prefix + name: getattr(test, name, np.nan) for name in names}

    tested = ("difference", "ci_low", "ci_high", "p_value", "p_adjusted", "reason")
    return (
        fields("", raw, "top", "bottom", *tested, "dates")
        | {"forecast": outcome.forecast}
        | fields("beyond_", added, *tested)
        | fields("vanished_", worst, "difference", "p_value", "p_adjusted")
    )


def _vanished_badly(outcome: Measured) -> Floats | None:
    """The values, had each doubtful company met the event or been at the edge of the worst twentieth."""
    if outcome.reason or not outcome.doubtful.any():
        return None
    measured, bad = ~np.isnan(outcome.values), 1.0
    if not outcome.event:
        share = BAD_QUANTILE if outcome.name in HIGHER_IS_BETTER else 1 - BAD_QUANTILE
        bad = float(np.quantile(outcome.values[measured], share))
    return np.where(outcome.doubtful & measured.any(axis=1, keepdims=True), bad, outcome.values)
