"""The portfolio's growth and figures, gross and net."""

from typing import Any

import pandas as pd

from backtest.performance import equity_curve
from studies.report import charts
from studies.run_folder import Run, plain

TITLE = "Portfolio"


def view(run: Run) -> dict[str, Any]:
    returns, performance = run.table("returns"), run.table("performance")
    curves = {
        basis: equity_curve(returns[returns["basis"] == basis].set_index("date")[["gross", "net"]])
        for basis in run.study.bases
    }
    together = pd.concat(curves)
    span = together.min(axis=None), together.max(axis=None)
    bases = {}
    for basis, curve in curves.items():
        rows = plain(performance[performance["basis"] == basis])
        bases[basis] = {
            "chart": len(curve) > 1 and charts.growth(f"Growth of 1 on {basis}", curve, span),
            "note": run.summary["portfolio_notes"][basis],
            "figures": {(row["window"], row["returns"]): row for row in rows},
        }
    return {"bases": bases}
