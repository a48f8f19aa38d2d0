"""Every test of the top-minus-bottom spread, the primary one under other assumptions, and the trend."""

from typing import Any

from backtest.calendar_time import SIGNIFICANCE
from studies.run_folder import Run, plain

TITLE = "Tests"


def view(run: Run) -> dict[str, Any]:
    trend = run.table("trend")
    others = run.table("tests").dropna(subset="p_adjusted")
    return {
        "tests": {(test["basis"], test["window"], test["horizon"]): test for test in run.summary["tests"]},
        "variants": run.summary["variants"],
        "others": len(others),
        "significant": int((others["p_value"] < SIGNIFICANCE).sum()),
        "survivors": int((others["p_adjusted"] < SIGNIFICANCE).sum()),
        "significance": SIGNIFICANCE,
        "trend": plain(trend[trend["basis"] == run.study.primary_basis]),
        "paired": plain(run.table("paired")) if len(run.study.bases) > 1 else [],
    }
