"""Both tests of the spread, the bucket means that they go with, and how consistent they are."""

from typing import Any

import pandas as pd

from backtest.inference.multiple_testing import holm
from backtest.returns.rebalance_calendar import WHOLE_PERIOD
from studies.analysis import consistency
from studies.analysis.evidence import AnalysisResult, Evidence, by_basis
from studies.config.study import BUCKETS, CONTROLLED


def analyse(evidence: Evidence) -> AnalysisResult:
    study = evidence.study
    (tests, plain), (controlled, sharp) = (_family(evidence, test) for test in (BUCKETS, CONTROLLED))
    primary, companion = (sharp, plain) if study.is_controlled else (plain, sharp)
    buckets = by_basis({basis: result.buckets for basis, result in evidence.assessments.items()})
    tables = {"tests": tests, "controlled": controlled, "buckets": buckets, **consistency.tables(evidence)}
    evidence.forward.release()
    return AnalysisResult(
        tables,
        {
            "primary": primary,
            "companion": companion,
            "tests": tests.to_dict("records"),
            "control_counts": {basis: result.counts for basis, result in evidence.controlled.items()},
        },
    )


def _family(evidence: Evidence, test: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """One test's table, corrected as a family of its own, and its row for the primary basis and horizon."""
    study = evidence.study
    tests = by_basis({basis: result.tests for basis, result in evidence.assessed_by(test).items()})
    named = (
        (tests["basis"] == study.primary_basis)
        & (tests["window"] == WHOLE_PERIOD)
        & (tests["horizon"] == study.primary_horizon)
    )
    # The primary test was named before the run, so it was not picked from among many.
    others = tests["p_value"].mask(named & (test == study.primary.test))
    tests.insert(list(tests).index("p_value") + 1, "p_adjusted", holm(others))
    return tests, evidence.headline(test) | {"p_adjusted": tests.loc[named, "p_adjusted"].item()}
