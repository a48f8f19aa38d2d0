"""The portfolio's growth and figures, gross and net."""

from typing import Any

from backtest.performance import equity_curve
from studies.report import charts
from studies.run_folder import Run

TITLE = "Portfolio"


def view(run: Run) -> dict[str, Any]:
    returns, performance = run.table("returns"), run.table("performance").fillna({"reason": ""})
    bases = {}
    for basis in run.study.bases:
        daily = returns[returns["basis"] == basis].set_index("date")[["gross", "net"]]
        rows = performance[performance["basis"] == basis].to_dict("records")
        bases[basis] = {
            "chart": len(daily) > 1 and charts.growth(f"Growth of 1 on {basis}", equity_curve(daily)),
            "note": run.summary["portfolio_notes"][basis],
            "figures": {(row["window"], row["returns"]): row for row in rows},
        }
    return {"bases": bases}
