"""Whether the result holds over time and from score to score, and how fast buckets change."""

from typing import Any

import pandas as pd

from backtest.buckets import NO_BUCKET
from studies import wording
from studies.report import consistency_charts as charts
from studies.run_folder import Run, plain

TITLE = "Consistency"

MOST_MATRIX_BUCKETS = 10
"""A larger transition matrix does not fit the page."""


def view(run: Run) -> dict[str, Any]:
    study = run.study

    def rows(name: str, horizon: int | str | None = None) -> pd.DataFrame:
        table = run.table(name)
        table = table[table["basis"] == study.primary_basis]
        return table if horizon is None else table[table["horizon"] == horizon]

    horizon = study.primary_horizon
    windows, ic, scores = rows("rolling", horizon), rows("ic", horizon), rows("score_returns", horizon)
    lines = {
        wording.counted(years, "year"): windows[windows["window"] == years].set_index("date")["spread"]
        for years in windows["window"].unique()
    }
    return {
        "rolling": plain(rows("rolling_summary")),
        "rolling_chart": charts.rolling("The spread in each rolling window", lines) if lines else None,
        "ic": plain(rows("ic_summary")),
        "ic_chart": len(ic) and charts.ic_over_time("The IC on each date", ic.set_index("date")["ic"]),
        "scores": plain(scores),
        "score_chart": scores["score"].notna().any() and charts.by_score("Excess return by score", scores),
        "few_returns": charts.FEW_RETURNS,
        "moves": _moves(rows("transitions"), rows("bucket_turnover")),
    }


def _moves(transitions: pd.DataFrame, turnover: pd.DataFrame) -> dict[str, Any]:
    if transitions["share"].isna().all():
        return {"reason": transitions["reason"].iloc[0]}
    shares = transitions.pivot_table("share", "from_bucket", "to_bucket").rename(index=int, columns=int)
    new = turnover.set_index("bucket")["turnover"]
    buckets = list(shares.columns.drop(NO_BUCKET))
    return {
        "reason": None,
        "buckets": buckets if len(buckets) <= MOST_MATRIX_BUCKETS else [],
        "rows": [
            {"bucket": bucket, "to": row.to_dict(), "left": row[NO_BUCKET], "turnover": new[str(bucket)]}
            for bucket, row in shares.iterrows()
        ],
        "top": new["top"],
        "bottom": new["bottom"],
    }
