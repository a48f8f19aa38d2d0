"""The first screen: the answer, its uncertainty, and how far to trust it."""

from typing import Any

from studies import wording
from studies.report import charts
from studies.report.sections.buckets import cell, span
from studies.run_folder import Run

_HEADLINES = {
    "supported": "High scores earned more than low scores, by more than chance explains.",
    "contradicted": "High scores earned less than low scores, by more than chance explains.",
    "inconclusive": "The data does not show that high scores earned more, or less, than low scores.",
}
_UNTESTED = "There is too little data to test the score."


def view(run: Run) -> dict[str, Any]:
    test = run.summary["primary"]
    finding = wording.finding(test)
    tested = test["spread"] is not None
    key = ["basis", "window", "horizon"]
    means = run.table("buckets").groupby(key, sort=False).get_group(tuple(test[part] for part in key))
    return {
        "headline": _HEADLINES[run.summary["verdict"]] if tested else _UNTESTED,
        "finding": finding,
        "interval": charts.intervals([test | {"label": ""}]),
        "buckets": cell(means, run.study.buckets, span(means)),
    }
