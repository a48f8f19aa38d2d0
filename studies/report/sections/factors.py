"""What is left of the spread after the five Fama-French factors and momentum."""

from typing import Any

from backtest.calendar_time import SIGNIFICANCE
from data_loaders.sources.french import FILES
from studies.report.attribution_charts import intervals
from studies.run_folder import Run, plain

TITLE = "Factors"
_FACTORS = {
    "mkt_rf": ("Market", "shares over bills"),
    "smb": ("Size", "small over large"),
    "hml": ("Value", "cheap over dear"),
    "rmw": ("Profitability", "robust over weak"),
    "cma": ("Investment", "conservative over aggressive"),
    "mom": ("Momentum", "recent winners over losers"),
}


def view(run: Run) -> dict[str, Any] | None:
    found = run.summary.get("factors")
    if found is None:
        return None
    if found["reason"]:
        return found | {"files": FILES}
    rows = [
        row | dict(zip(("label", "meaning"), _FACTORS[row["term"]], strict=True))
        for row in plain(run.table("factors"))
        if row["term"] in _FACTORS
    ]
    chart = intervals("The spread's loading on each factor", rows, "estimate")
    return found | {"rows": rows, "chart": chart, "level": SIGNIFICANCE}
