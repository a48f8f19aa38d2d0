"""The tests of the spread, and the bucket means that they go with."""

from collections.abc import Mapping
from typing import Any

from scipy.special import stdtrit

from backtest.assessment import WHOLE_PERIOD
from backtest.calendar_time import SIGNIFICANCE
from studies.analysis.evidence import Evidence, Part, by_basis

POWER = 0.8
"""A spread is detectable if the test would find it this often."""


def analyse(evidence: Evidence) -> Part:
    study, assessments = evidence.study, evidence.assessments
    tables = {
        "tests": by_basis({basis: result.tests for basis, result in assessments.items()}),
        "buckets": by_basis({basis: result.buckets for basis, result in assessments.items()}),
    }
    tests = tables["tests"].to_dict("records")
    named = (study.primary_basis, WHOLE_PERIOD, study.primary_horizon)
    primary = next(test for test in tests if (test["basis"], test["window"], test["horizon"]) == named)
    return Part(tables, {"primary": primary | {"detectable": detectable_spread(primary)}, "tests": tests})


def detectable_spread(test: Mapping[str, Any]) -> float:
    """The smallest true spread that a test with this interval would find with probability `POWER`."""
    critical, power = stdtrit(test["months"] - 1, [1 - SIGNIFICANCE / 2, POWER])
    return (test["ci_high"] - test["spread"]) * (critical + power) / critical
