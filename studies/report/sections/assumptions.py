"""The primary test again, under other assumptions."""

from typing import Any

from studies import wording
from studies.report import charts
from studies.run_folder import Run

TITLE = "Other assumptions"


def view(run: Run) -> dict[str, Any]:
    tests = [run.summary["primary"] | {"variant": "the primary test"}, *run.summary["variants"]]
    rows = [test | {"label": wording.sentence(test["variant"])} for test in tests]
    return {"rows": rows, "chart": charts.intervals(rows)}
