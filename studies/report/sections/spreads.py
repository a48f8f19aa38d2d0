"""Every test of the top-minus-bottom spread, and the primary one under other assumptions."""

from typing import Any

from studies.run_folder import Run

TITLE = "Tests"


def view(run: Run) -> dict[str, Any]:
    return {
        "tests": {(test["basis"], test["window"], test["horizon"]): test for test in run.summary["tests"]},
        "variants": run.summary["variants"],
    }
