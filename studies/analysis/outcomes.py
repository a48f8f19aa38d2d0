"""What else the score predicts, and whether each axis does what it claims."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest.inference.calendar_time import SIGNIFICANCE
from backtest.outcomes.table import HIGHER_IS_BETTER, outcome_table, sides_of
from backtest.outcomes.year_ahead import YearAhead
from data_loaders.core.arrays import Ints
from studies.analysis.evidence import AnalysisResult, Evidence, is_check

RETURNS = "returns"
CLAIMS = {
    "total": (RETURNS, "crash"),
    "value": (RETURNS,),
    "future": ("earnings_growth", "revenue_growth"),
    "past": ("loss", "earnings_growth"),
    "health": ("failure", "crash", "volatility"),
    "dividend": ("dividend_cut",),
    "profitability": ("loss",),
    "funding": ("failure", "crash"),
    "efficiency": ("earnings_growth",),
    "performance": ("loss",),
    "risk": ("crash", "volatility"),
}
"""What a high score should make better, fixed from what its checks ask. Any other axis claims returns."""
UNCHECKED_AXES = {"eva": ("performance", "risk")}
"""By model, the axes that are not sums of checks."""
LOWER_IS_BETTER = {("eva", "risk")}
HELD, WRONG_WAY, CANNOT_TELL = "held", "pointed the wrong way", "cannot tell"

Row = Mapping[Any, Any]


def analyse(evidence: Evidence) -> AnalysisResult:
    study = evidence.study
    companies = pd.Index(np.asarray(pd.factorize(evidence.scored("company_id")["company_id"], sort=True)[1]))
    columns = {basis: companies.get_indexer(ranked.columns) for basis, ranked in evidence.ranked.items()}
    scored = np.zeros((len(evidence.dates), len(companies)), bool)
    for basis, own in columns.items():
        scored[:, own] |= ~np.isnan(evidence.numbers(basis, "total"))
    year = YearAhead(evidence.forward, pd.DataFrame(scored, columns=companies))

    sides: dict[tuple[str, str], Ints] = {}
    rankings = ("total", *_axes(study.model, evidence.replayed))
    for basis, own in columns.items():
        for ranking in rankings:
            # Fixed ranges are set for what the study ranks on, and would put all of an axis in one bucket.
            ranked_on = ranking == study.rank_on and not study.axis_weights
            sides[basis, ranking] = side = np.zeros(year.scored.shape, np.int8)
            side[:, own] = sides_of(
                evidence.numbers(basis, ranking)[year.kept], study.bucketing if ranked_on else study.buckets
            )
    table = outcome_table(year, evidence.market, sides)
    return AnalysisResult({"outcomes": table})


def claims(evidence: Evidence, found: AnalysisResult) -> list[dict[str, Any]]:
    """Each claim on the primary basis, with its result. Those of returns take the tests already made."""
    study, table = evidence.study, found.tables["outcomes"]
    tests = {
        (row["ranking"], row["outcome"]): row
        for row in table[table["basis"] == study.primary_basis].to_dict("records")
    }
    if (parts := found.tables.get("attribution")) is not None:
        for row in parts[(parts["kind"] == "axis") & (parts["test"] == "alone")].to_dict("records"):
            tests[row["name"], RETURNS] = row | {"difference": row["spread"]}
    if study.rank_on == "total" and not study.axis_weights:
        primary = found.summary["primary"]  # named beforehand, so it needs no correction
        tests["total", RETURNS] = primary | {
            "difference": primary["spread"],
            "p_adjusted": primary["p_value"],
        }

    rankings = list(dict.fromkeys(table["ranking"]))
    stated = CLAIMS if len(rankings) > 1 else {}  # a bare signal says nothing of risk
    return [
        _claim(ranking, outcome, tests[ranking, outcome], (study.model, ranking) in LOWER_IS_BETTER)
        for ranking in rankings
        for outcome in stated.get(ranking, (RETURNS,))
        if (ranking, outcome) in tests
    ]


def _claim(ranking: str, outcome: str, test: Row, reverse: bool) -> dict[str, Any]:
    higher = (outcome in (RETURNS, *HIGHER_IS_BETTER)) != reverse

    def result(prefix: str) -> str:
        if pd.isna(p_value := test[f"{prefix}p_adjusted"]) or p_value >= SIGNIFICANCE:
            return CANNOT_TELL
        return HELD if (test[f"{prefix}difference"] > 0) == higher else WRONG_WAY

    shown = ("top", "bottom", "difference", "ci_low", "ci_high", "p_adjusted", "reason", "forecast")
    return {
        "ranking": ranking,
        "outcome": outcome,
        "direction": "higher" if higher else "lower",
        "result": result(""),
        **{name: test.get(name) for name in shown},
        "beyond_forecast": None if outcome == RETURNS else result("beyond_"),
        "beyond_reason": test.get("beyond_reason"),
        "vanished_matter": bool(test.get("vanished_matter")),
    }


def _axes(model: str, rows: pd.DataFrame) -> list[str]:
    named = dict.fromkeys(UNCHECKED_AXES.get(model, ()))
    for name in rows:
        if (axis := name.rpartition("_")[0]) not in named and axis in rows and is_check(rows[name]):
            named[axis] = None
    return [axis for axis in named if axis != "total" and rows[axis].dtype.kind in "iuf"]
