"""tables.xlsx: a run's tables as real numbers and dates, a sheet for each."""

import datetime as dt
import io
import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from backtest.charts.style import MUTED, NAVY, ORANGE
from studies.rendering import wording
from studies.rendering.files import write_document
from studies.report import claims
from studies.report.sheet_rows import Body, with_bodies
from studies.runs.folder import WORKBOOK, Run

HEADER_ROW = 3
MOST_ROWS = 10_000
WIDEST_COLUMN, SUMMARY_WIDTH, PRINTED_WIDTH = 80, 100, 220
"""In characters. Longer text wraps, and a wider table is printed across several pages."""
LINE_HEIGHT = 15
WRAPS_AT = 0.85
"""The share of a column's width that wrapped text is sure to fill."""
PADDING = 5
"""Characters: room for a heading's filter button, and for fonts that are wider than Excel's."""
GENERAL, DATE, PERCENT, WHOLE, DECIMAL = "General", "yyyy-mm-dd", "0.00%", "#,##0", "#,##0.000"

CHECKLIST = "checklist"
"""A sheet that is made from the summary, and is no table of the run."""
SHEETS = {
    CHECKLIST: "The checks of reliability. A result is sound only if all pass",
    "stress": "The primary test again, without doubtful data",
    "stress_details": "The companies and days that each stress touches, the largest first",
    "tests": "Top bucket minus bottom, a year, before costs, with 95% intervals",
    "controlled": "The spread with the controls held equal, a year, before costs, with 95% intervals",
    "specifications": "The bucket test under every combination of a fixed set of choices",
    "outcomes": "What followed the top and bottom buckets over a year, besides returns",
    "buckets": "Mean return of each bucket over the whole horizon, before costs",
    "score_returns": "Mean forward return of each single score, before costs",
    "performance": "The portfolio's return and risk, gross and net",
    "calendar_years": "The portfolio's return in each calendar year",
    "drawdowns": "The portfolio's worst falls",
    "benchmark": "The portfolio beside its benchmark",
    "exposure": "The portfolio's exposure, as shares of its value",
    "sector_exposure": "The portfolio's mean weight in each sector",
    "contributions": "Each company's part of the total net return, as a share of the starting capital",
    "random_portfolios": "The portfolio beside random ones, and with ties by lot. Yearly, if it ran a year",
    "delisting_sensitivity": "The net portfolio under other delisting returns",
    "capacity": "The portfolio at other sizes of fund. A capital of 0 pays the spread and no market impact",
    "large_trades": "Trades above the limit on their share of a day's volume, the largest first",
    "returns": "The portfolio's daily returns",
    "forward_entries": "The forward record's entries, and how far a replay on today's data differs",
    "forward_returns": "The forward record's hypothetical daily returns, beside the replay's",
    "weights": "Positions after the last trade. weights.parquet has every trade",
    "scores": "Scores on the last date. scores.parquet has every date",
    "attribution": "The spread of each axis and check, alone and left out",
    "segments": "The spread within sectors, sizes and years",
    "check_rates": "How often each check passes",
    "check_overlaps": "How far pairs of checks agree",
    "sector_tilts": "Each bucket's sectors, against the universe's",
    "factors": "The spread's yearly alpha and its factor loadings",
    "factor_months": "The monthly spread and factor returns",
    "resemblance": "The spread's correlation with each published anomaly",
    "trend": "The yearly gain from each bucket to the next",
    "paired": "The spread on ttm less that on t18m",
    "rolling_summary": "Rolling windows of the spread, summarised",
    "rolling": "The spread in every rolling window",
    "ic_summary": "Rank correlation of scores with returns, by horizon",
    "ic": "Rank correlation on each date",
    "transitions": "Moves between buckets from one rebalance to the next",
    "bucket_turnover": "The share of each bucket replaced at a rebalance",
    "holdout_tests": "Hold-out period: top bucket minus bottom",
    "holdout_controlled": "Hold-out period: the spread with the controls held equal",
    "holdout_stress": "Hold-out period: the primary test without doubtful data",
    "holdout_stress_details": "Hold-out period: the companies and days that each stress touches",
    "holdout_buckets": "Hold-out period: mean return of each bucket",
    "holdout_performance": "Hold-out period: the portfolio",
    "coverage": "Members, those with data and those scored, on each date",
    "exclusions": "Members that could not be scored, by reason",
    "composition": "What each bucket holds",
    "kinds": "Where each kind of company lands",
    "data_checks": "Findings of the data checks, counted",
    "standings": "Filed figures confirmed or contradicted by their filings, by bucket",
    "findings": "Findings of the data checks",
    "corrections": "Corrections made to the data",
    "cheating": "DELIBERATELY WRONG results, to show the cost of three common mistakes",
}
"""In order. Any other table follows, under its own name."""

_LATEST_ONLY = ("scores", "weights")
_DATE_COLUMNS = {"first", "last", "peak", "trough", "recovered", "known", "available", "period_start"}
_PERCENT_COLUMNS = {
    *("spread", "ci_low", "ci_high", "detectable", "difference", "slope", "contribution"),
    *("worst", "median", "best", "gross", "net", "long", "short", "largest", "weight", "depth"),
    *("turnover", "volatility", "tilt", "max_drawdown", "tracking_error", "risk_free", "benchmark"),
    *("share", "share_positive", "agreement", "pass", "fail", "not_applicable", "in_top", "in_bottom"),
    *("mkt_rf", "smb", "hml", "rmw", "cma", "mom"),
    *("top", "bottom", "beyond_difference", "beyond_ci_low", "beyond_ci_high", "vanished_difference"),
    *("spread_change", "change_low", "change_high", "return_change", "scores_changed"),
}
_PERCENT_ENDINGS = ("_return", "_share", "_rate", "_growth")
_EXCEPTIONS = {
    ("check_rates", "unknown"): PERCENT,
    ("contributions", "trading_costs"): PERCENT,
    ("capacity", "edge"): PERCENT,
    ("capacity", "annual_cost"): PERCENT,
    ("corrections", "value"): "#,##0.00##",  # prices and rates, among amounts
    **{
        (table, end): DECIMAL
        for table in ("factors", "ic_summary", "resemblance")
        for end in ("ci_low", "ci_high")
    },
}


def write_workbook(run: Run) -> None:
    tables, content = [*run.manifest["tables"], *[CHECKLIST] * (CHECKLIST in run.summary)], io.BytesIO()
    names = [name for name in dict.fromkeys([*SHEETS, *tables]) if name in tables]
    with Workbook(content, {"in_memory": True}) as book:
        writer = _RunWorkbook(book, run.summary["simulated"])
        writer.summary(run, names)
        for name in names:
            table = _shown(run, name)
            writer.table(name, table, _standing(run, name, table))
    write_document(run.folder / WORKBOOK, with_bodies(content.getvalue(), writer.bodies))


def _standing(run: Run, name: str, table: pd.DataFrame) -> str:
    """What a sheet must be read with: the reliability of a verdict on it, and the reach of each basis."""
    holdout, parts = name.startswith("holdout"), []
    if holdout or "verdict" in table:
        parts.append(
            f"The verdict is {claims.judgement(run.summary['holdout'] if holdout else run.summary)}."
        )
    if "basis" in table or name == "paired":
        reach = claims.reach(run, holdout=holdout)
        parts += [f"On {basis}, scores cover {found['words']}." for basis, found in reach.items()]
    return " ".join(parts)


def _shown(run: Run, name: str) -> pd.DataFrame:
    if name == CHECKLIST:
        periods = {"main": run.summary, "hold-out": run.summary["holdout"] or {CHECKLIST: []}}
        return pd.DataFrame(
            [{"period": label, **item} for label, period in periods.items() for item in period[CHECKLIST]]
        )
    if name in _LATEST_ONLY:
        path = run.folder / run.manifest["tables"][name]
        dates = pd.read_parquet(path, columns=["date"])["date"]
        return pd.read_parquet(path, filters=[("date", "==", dates.max())] if len(dates) else None)
    table = run.table(name)
    dated = [column for column in table if column in _DATE_COLUMNS and name != "check_overlaps"]
    dated += ["traded"] * (name == "forward_entries")
    return table.assign(**{column: pd.to_datetime(table[column]) for column in dated})


def _number_format(table: str, name: str, column: pd.Series) -> str:
    if pd.api.types.is_datetime64_any_dtype(column):
        return DATE
    if name == "year" or column.dtype.kind not in "iuf" or not len(known := _known(column)):
        return GENERAL
    if (table, name) in _EXCEPTIONS:
        return _EXCEPTIONS[table, name]
    if name in _PERCENT_COLUMNS or name.endswith(_PERCENT_ENDINGS):
        return PERCENT
    if name.endswith(("p_value", "p_adjusted")):
        return DECIMAL
    return WHOLE if (known == known.round()).all() or np.median(np.abs(known)) > 1000 else DECIMAL


def _longest(column: pd.Series, pattern: str) -> int:
    """In characters, as displayed. A number that does not fit its column shows as ###."""
    if pattern == DATE:
        return len(DATE)
    if pattern == GENERAL:
        return max((len(str(value)) for value in column.unique() if pd.notna(value)), default=len(DATE))
    known = _known(column)
    largest = np.abs(known[np.isfinite(known)]).max(initial=0) * (100 if pattern == PERCENT else 1)
    return len(f"-{largest:,.0f}") + len("".join(pattern.partition(".")[1:]))


def _known(column: pd.Series) -> np.ndarray:
    numbers = column.to_numpy(np.float64, na_value=np.nan)
    return numbers[~np.isnan(numbers)]


def _summary_rows(run: Run) -> Iterator[tuple[str, Any, str]]:
    summary, primary = run.summary, run.summary["primary"]
    yield "Study", run.study.name, GENERAL
    yield "Verdict", summary["verdict"], GENERAL
    yield "Reliability", wording.reliability(summary), GENERAL
    if predates := claims.predates_checklist(run):
        yield "Not tested", predates, GENERAL
    yield "Finding", wording.finding(primary), GENERAL
    if mismatch := claims.mismatch(run, with_spread=True):
        yield "Test and portfolio", mismatch, GENERAL
    if summary["holdout"]:
        yield "Hold-out", claims.judgement(summary["holdout"]), GENERAL
    for label, key in (
        ("Spread a year", "spread"),
        ("95% interval, low", "ci_low"),
        ("95% interval, high", "ci_high"),
    ):
        yield label, primary[key], PERCENT
    yield "p-value", primary["p_value"], DECIMAL
    yield "Variants tried", summary["trials"]["count"], WHOLE
    for label, key in (("First score", "first_score"), ("Last price", "last_price")):
        yield label, dt.date.fromisoformat(summary[key]), DATE
    for limit in (*summary["limits"], *summary["cautions"]):
        yield wording.sentence(limit["reason"]), limit["detail"], GENERAL
    for basis, found in claims.reach(run).items():
        yield f"Coverage of {basis}", found["words"], GENERAL
    yield "Dividends", claims.dividends(run), GENERAL
    yield "Data fingerprint", run.manifest["data"]["fingerprint"], GENERAL


class _RunWorkbook:
    def __init__(self, book: Workbook, simulated: bool) -> None:
        self._book = book
        self.bodies: dict[int, Body] = {}
        self._style = cache(lambda **properties: book.add_format(properties))
        self._caveat = f"{'SIMULATED DATA. ' if simulated else ''}Hypothetical results."
        self._title = book.add_format({"bold": True, "font_size": 13, "font_color": NAVY})
        self._note = book.add_format({"font_color": ORANGE if simulated else MUTED, "bold": simulated})

    def summary(self, run: Run, names: list[str]) -> None:
        sheet = self._sheet("summary", "Summary")
        sheet.set_column(0, 0, 28)
        sheet.set_column(1, 1, SUMMARY_WIDTH)
        label_style = self._book.add_format({"bold": True, "valign": "top"})
        rows = list(_summary_rows(run))
        for row, (label, value, pattern) in enumerate(rows, start=HEADER_ROW):
            sheet.write_string(row, 0, label, label_style)
            style = self._book.add_format(
                {"num_format": pattern, "align": "left", "valign": "top", "text_wrap": True}
            )
            _write(sheet, row, 1, value, style)
            sheet.set_row(row, _height(len(str(value)), SUMMARY_WIDTH))
        for row, name in enumerate(names, start=HEADER_ROW + len(rows) + 1):
            sheet.write_url(row, 0, f"internal:'{name}'!A1", string=name)
            sheet.write_string(row, 1, SHEETS.get(name, ""))

    def table(self, name: str, table: pd.DataFrame, standing: str) -> None:
        cut = f" The first {MOST_ROWS:,} of {len(table):,} rows: the run folder has them all."
        remark = cut if len(table) > MOST_ROWS else " This table has no rows." if table.empty else ""
        sheet, table = self._sheet(name, SHEETS.get(name, name), remark), table.head(MOST_ROWS)
        if standing:
            sheet.write_string(HEADER_ROW - 1, 0, standing, self._note)
        widths = [
            self._column(sheet, place, str(heading), column, _number_format(name, str(heading), column))
            for place, (heading, column) in enumerate(table.items())
        ]
        wrapped = [
            table[heading] for heading, width in zip(table, widths, strict=True) if width == WIDEST_COLUMN
        ]
        longest = [max(len(str(text)) for text in texts) for texts in zip(*wrapped, strict=True)]
        if not table.empty:
            heights = [_height(characters, WIDEST_COLUMN) for characters in longest]
            self.bodies[len(self._book.worksheets()) - 1] = Body(table, HEADER_ROW + 1, heights)
        sheet.fit_to_pages(math.ceil(sum(widths) / PRINTED_WIDTH), 0)
        sheet.freeze_panes(HEADER_ROW + 1, 0)
        sheet.repeat_rows(HEADER_ROW)
        sheet.autofilter(HEADER_ROW, 0, HEADER_ROW + len(table), len(table.columns) - 1)

    def _column(self, sheet: Worksheet, place: int, heading: str, column: pd.Series, pattern: str) -> int:
        """Give a column its heading and style, and return its width."""
        # A heading stands over its own figures, and the indent keeps it clear of its filter button.
        side = (
            {"align": "left", "indent": 1} if pattern in (GENERAL, DATE) else {"align": "right", "indent": 2}
        )
        width = min(max(len(heading), _longest(column, pattern)) + PADDING, WIDEST_COLUMN)
        sheet.set_column(place, place, width)
        header = self._style(**side, bold=True, font_color="white", bg_color=NAVY)
        sheet.write_string(HEADER_ROW, place, heading, header)
        style = self._style(**side, num_format=pattern, valign="top", text_wrap=width == WIDEST_COLUMN)
        if len(column):
            sheet.write_blank(HEADER_ROW + 1, place, None, style)
        return width

    def _sheet(self, name: str, title: str, remark: str = "") -> Worksheet:
        sheet = self._book.add_worksheet(name)
        sheet.write_string(0, 0, title, self._title)
        sheet.write_string(1, 0, self._caveat + remark, self._note)
        sheet.set_header(f"&L{self._caveat} {title}")  # on every printed page
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet


def _height(characters: int, width: int) -> int:
    """LibreOffice does not fit a row to its wrapped text when it opens the file."""
    return LINE_HEIGHT * math.ceil(max(characters, 1) / (WRAPS_AT * width))


def _write(sheet: Worksheet, row: int, column: int, value: Any, style: Any) -> None:
    """By type, so that text is never taken for a formula or a link. A missing value leaves its cell empty."""
    if isinstance(value, str):
        sheet.write_string(row, column, value, style)
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value, style)
    elif isinstance(value, int | float):
        if math.isfinite(value):
            sheet.write_number(row, column, value, style)
    elif pd.notna(value):
        sheet.write_datetime(row, column, value, style)
