"""The portfolio's growth, falls, exposure and figures, gross and net."""

from typing import Any

import pandas as pd

from backtest.performance import drawdowns, equity_curve
from studies.report import charts, portfolio_charts
from studies.run_folder import Run, plain

TITLE = "Portfolio"
TABLES = ("performance", "calendar_years", "drawdowns", "exposure", "sector_exposure")


def view(run: Run) -> dict[str, Any]:
    returns, compared = run.table("returns"), bool(run.study.portfolio.benchmark)
    tables = {name: run.table(name) for name in (*TABLES, *["benchmark"] * compared)}
    daily = {basis: returns[returns["basis"] == basis].set_index("date") for basis in run.study.bases}
    curves = {basis: equity_curve(rows[["gross", "net"]]) for basis, rows in daily.items()}
    falls = {basis: drawdowns(rows[["gross", "net"]]) for basis, rows in daily.items()}
    together, deepest = pd.concat(curves), pd.concat(falls).min(axis=None)
    span = together.min(axis=None), together.max(axis=None)
    bases = {}
    for basis, curve in curves.items():
        own = {name: table[table["basis"] == basis] for name, table in tables.items()}
        drawn, exposure = len(curve) > 1, own["exposure"].drop(columns=["date", "basis"])
        bases[basis] = run.summary["portfolio"][basis] | {
            "chart": drawn and charts.growth(f"Growth of 1 on {basis}", curve, span),
            "drawdown_chart": drawn and portfolio_charts.drawdown(f"Falls on {basis}", falls[basis], deepest),
            "index_chart": drawn and compared and _index_chart(basis, daily[basis]),
            "note": run.summary["portfolio_notes"][basis],
            "figures": {(row["window"], row["returns"]): row for row in plain(own["performance"])},
            "years": plain(own["calendar_years"]),
            "drawdowns": plain(own["drawdowns"].query("returns == 'net'")),
            "exposure": plain(exposure.astype(float).agg(["mean", "min", "max"]).to_dict()),
            "sectors": plain(own["sector_exposure"]),
            "index": {row["window"]: row for row in plain(own.get("benchmark", []))},
            "counts": {name: n for name, n in run.summary["portfolio_counts"][basis].items() if n},
        }
    return {"bases": bases, "delistings": plain(run.table("delisting_sensitivity"))}


def _index_chart(basis: str, daily: pd.DataFrame) -> str | None:
    if daily["benchmark"].isna().any():
        return None
    curves = {"Net": equity_curve(daily["net"]), "Index": equity_curve(daily["benchmark"])}
    return portfolio_charts.against_index(f"The portfolio on {basis} and the index", curves)
