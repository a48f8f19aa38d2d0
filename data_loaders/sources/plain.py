"""The plain tables, through which any vendor's data can enter."""

import difflib
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from data_loaders import fields
from data_loaders.days import DAWN
from data_loaders.errors import TreeRingError
from data_loaders.hints import did_you_mean
from data_loaders.parsed import Parsed
from data_loaders.reading.options import ImportOptions
from data_loaders.reading.sheet import SYNONYMS, Sheet, read_sheet
from data_loaders.reading.trimmings import is_remark
from data_loaders.sources.columns import read_columns, refuse
from data_loaders.tables import IDENTIFIERS, TABLES, Column, Table, constant_text

LAG_COUNTS_FROM = {"facts": "period_end", "macro": "date", "estimates": "date", "signals": "date"}
"""The column to which a stated lag is added. Estimates and signals bring a `date` just for this."""

LARGEST_DECIMAL = {"inflation": 1.0, "tax_rate": 1.0, "erp": 0.5, "credit_spread": 0.5}
LARGEST_RATE = 0.5
"""Above these, a US figure must be in percent. Other countries have had higher rates and inflation."""
LARGEST_FOREIGN_MEDIAN = 1.0

_NOT_A_TICKER = re.compile(r"#|(SUB|GRAND)\.?TOTAL|\d{4}\.\d\d\.\d\d(T|$)")
"""A spreadsheet's error, a subtotal, or a ticker that a spreadsheet turned into a date."""


def parse_plain(kind: str, data: bytes, name: str, options: ImportOptions) -> list[Parsed]:
    columns = _columns(kind)
    return parse_sheet(kind, read_sheet(data, name, [column.name for column in columns], options), options)


def _columns(kind: str) -> list[Column]:
    table = TABLES[kind]
    columns = list(table.columns)
    if kind in LAG_COUNTS_FROM and LAG_COUNTS_FROM[kind] not in table.names:
        columns.append(Column(LAG_COUNTS_FROM[kind], "date"))
    return columns


def parse_sheet(kind: str, sheet: Sheet, options: ImportOptions) -> list[Parsed]:
    """Check and read cells under a plain table's column names, wherever they came from."""
    table, columns, name = TABLES[kind], _columns(kind), sheet.name
    check_header(sheet, table)
    frame = read_columns(sheet, [column for column in columns if column.name in sheet.columns], options)
    lagged = kind in LAG_COUNTS_FROM and apply_lag(sheet, frame, LAG_COUNTS_FROM[kind], options.lag_days)
    frame = frame[[name for name in table.names if name in frame]]
    check_filled(sheet, frame, table)
    _CHECKS[kind](sheet, frame)
    rows = sheet.rows
    if "value" in frame and (empty := frame["value"].isna().to_numpy()).any():
        sheet.notes.append(f"{name}: {empty.sum():,} rows with no value were left out.")
        frame, rows = frame[~empty].reset_index(drop=True), np.asarray(rows)[~empty]
    if frame.empty:
        sheet.notes.append(f"{name} has a header and no rows.")
    return [Parsed(kind, frame, name, rows, sheet.notes, lagged)]


def _adopt_synonyms(sheet: Sheet, table: Table) -> None:
    synonyms = SYNONYMS | ({"name": ("company", "company_name")} if table.name == "companies" else {})
    for name in table.names:
        found = [heading for heading in synonyms.get(name, ()) if heading in sheet.columns]
        if name in sheet.columns or not found:
            continue
        if len(found) > 1:
            raise TreeRingError(f"{sheet.name} has the columns {' and '.join(found)}. Rename one to {name}.")
        sheet.columns[name] = sheet.columns.pop(found[0])
        sheet.notes.append(f"{sheet.name}: the column {found[0]} was read as {name}.")


def check_header(sheet: Sheet, table: Table) -> None:
    _adopt_synonyms(sheet, table)
    adjusted = [name for name in sheet.columns if "adj" in name and "close" in name]
    if adjusted and "close" in table.names and "close" not in sheet.columns:
        raise TreeRingError(
            f"{sheet.name} has {adjusted[0]} and no close. Adjusted closes would give wrong market caps: "
            "give each close as it was traded."
        )
    needed = [column.name for column in table.columns if column.required and column.name != "available"]
    if table.has_companies and not set(IDENTIFIERS) & set(sheet.columns):
        needed.insert(0, "ticker")
    if absent := [name for name in needed if name not in sheet.columns]:
        raise TreeRingError(
            f"{sheet.name} lacks the column {' and '.join(absent)}, which a {table.name} table needs. "
            f"It has: {', '.join(sheet.columns)}."
        )
    unused = [name for name in sheet.columns if name not in (*table.names, LAG_COUNTS_FROM.get(table.name))]
    for name in unused:
        # A misspelt `split` or `dividend` would quietly change every return.
        absent = [other for other in table.names if other not in sheet.columns]
        if meant := difflib.get_close_matches(name, absent, n=1, cutoff=0.85):
            raise TreeRingError(f"{sheet.name} has a column {name}. Rename it to {meant[0]}, or remove it.")
    if unused:
        sheet.notes.append(f"{sheet.name}: these columns were not used: {', '.join(unused)}.")


def apply_lag(sheet: Sheet, frame: pd.DataFrame, origin: str, lag_days: int | None) -> bool:
    given = "available" in frame
    available = frame["available"].to_numpy() if given else np.full(len(frame), DAWN, np.int32)
    undated = available == DAWN
    if undated.any() and (lag_days is None or origin not in frame):
        cause = (
            "without the date on which a figure became known, a backtest would use it too early. Give "
            f"`available`, or state how many days after a `{origin}` column it was known, with --lag-days."
        )
        if given:
            raise sheet.error(int(undated.argmax()), f"available is empty; {cause}")
        raise TreeRingError(f"{sheet.name} has no column available; {cause}")
    if undated.any():
        refuse(sheet, undated & (frame[origin] == DAWN), f"available and {origin} are both empty.")
        available = np.where(undated, frame[origin] + lag_days, available).astype(np.int32)
        sheet.notes.append(
            f"{sheet.name}: {undated.sum():,} rows are taken as known {lag_days} days after their {origin}."
        )
    frame["available"] = available
    return bool(undated.any())


def check_filled(sheet: Sheet, frame: pd.DataFrame, table: Table) -> None:
    def empty(column: Column) -> pd.Series:
        values = frame[column.name]
        return values.isna() if column.type in ("text", "number") else values == column.missing

    if table.has_companies:
        identifiers = [empty(c) for c in table.columns if c.name in IDENTIFIERS and c.name in frame]
        refuse(sheet, np.logical_and.reduce(identifiers), "ticker is empty.")
    if "ticker" in frame:
        ticker = frame["ticker"]
        wrong = [
            name
            for name in ticker.cat.categories
            if _NOT_A_TICKER.match(name) or is_remark(name.replace(".", " "))
        ]
        refuse(sheet, ticker.isin(wrong), "{!r} is not a ticker. Mend the row, or remove it.", ticker)
        if "TOTAL" in ticker.cat.categories:
            sheet.notes.append(f"{sheet.name}: TOTAL was read as a ticker, as its row looks like the others.")
    for column in table.columns:
        if column.required and column.name != "value":
            refuse(sheet, empty(column), f"{column.name} is empty.")
    if "currency" in frame:
        currency = frame["currency"]
        wrong = [code for code in currency.cat.categories if not re.fullmatch("[A-Z]{3}", code)]
        refuse(sheet, currency.isin(wrong), "currency {!r} is not a three-letter code such as USD.", currency)


def check_choice(sheet: Sheet, frame: pd.DataFrame, name: str, choices: Sequence[str]) -> None:
    if name in frame and (unknown := (frame[name].notna() & ~frame[name].isin(choices))).any():
        advice = did_you_mean(frame[name][unknown].iloc[0], choices) or f"Use one of: {', '.join(choices)}."
        refuse(sheet, unknown, f"{name} {{!r}} is unknown. {advice}", frame[name])


def _check_span(sheet: Sheet, frame: pd.DataFrame) -> None:
    if "start" in frame and "end" in frame:
        refuse(sheet, frame["end"] < frame["start"], "end is before start.")


def _check_companies(sheet: Sheet, frame: pd.DataFrame) -> None:
    check_choice(sheet, frame, "kind", fields.KINDS)
    if "ticker" in frame and "primary_ticker" in frame:
        starts = frame.get("start", [DAWN] * len(frame))
        links = list(zip(frame["ticker"], frame["primary_ticker"], starts, strict=True))
        stated = {link for link in links if pd.notna(link[1]) and link[0] != link[1]}
        mutual = [(primary, ticker, start) in stated for ticker, primary, start in links]
        refuse(sheet, mutual, "{} and its primary_ticker name each other. Choose one.", frame["ticker"])
    _check_span(sheet, frame)


def _check_facts(sheet: Sheet, frame: pd.DataFrame) -> None:
    check_choice(sheet, frame, "field", fields.FACT_FIELDS)
    check_periods(sheet, frame, frame["period_end"])
    field, value = frame["field"], frame["value"]
    capex = value[field == "capex"]
    if (capex < 0).sum() > (capex > 0).sum():  # the odd negative quarter is a correction
        refuse(sheet, (field == "capex") & (value < 0), "capex is negative. Give spending as positive.")


def check_periods(sheet: Sheet, frame: pd.DataFrame, end: pd.Series) -> None:
    """Refuse facts with impossible dates or counts, and leave balances with no period_start."""
    field, value = frame["field"], frame["value"]
    start = frame.get("period_start", np.full(len(frame), DAWN))
    flow = field.isin((*fields.FLOW_FIELDS, fields.REPORTED_EPS))
    refuse(sheet, flow & (start == DAWN), "{} covers a period, so it needs a period_start.", field)
    refuse(
        sheet, ~flow & (start != DAWN) & (start != end), "{} is a balance: leave period_start empty.", field
    )
    refuse(sheet, flow & (start >= end), "period_start is not before period_end.")
    refuse(sheet, frame["available"] < end, "available is before period_end, when no one could know it.")
    counts = field.isin(("shares", "average_shares", "cover_shares"))
    refuse(sheet, counts & (value < 0), "{} is negative.", field)
    frame["period_start"] = np.where(flow, start, DAWN).astype(np.int32)


def _check_prices(sheet: Sheet, frame: pd.DataFrame) -> None:
    refuse(sheet, frame["close"] <= 0, "close is {:g}, and must be above zero.", frame["close"])
    for name in ("dividend", "special_dividend", "volume"):
        if name in frame:
            refuse(sheet, frame[name] < 0, f"{name} is {{:g}}, and cannot be negative.", frame[name])
    if "split" in frame:
        cause = "split is {:g}. Give new shares per old share, and 1 or nothing on other days."
        refuse(sheet, frame["split"] <= 0, cause, frame["split"])


def _check_delistings(sheet: Sheet, frame: pd.DataFrame) -> None:
    check_choice(sheet, frame, "reason", fields.DELISTING_REASONS)
    if "return" in frame:
        cause = "return is {:g}, a loss of more than everything. Give a decimal: -0.3 for -30%."
        refuse(sheet, frame["return"] < -1, cause, frame["return"])


def _check_estimates(sheet: Sheet, frame: pd.DataFrame) -> None:
    check_choice(sheet, frame, "field", fields.ESTIMATE_FIELDS)
    refuse(sheet, frame["analysts"] < 1, "analysts is {:g}, and must be 1 or more.", frame["analysts"])


def _check_macro(sheet: Sheet, frame: pd.DataFrame) -> None:
    check_choice(sheet, frame, "series", fields.MACRO_SERIES)
    home = fields.HOME_COUNTRY
    given = frame["country"] if "country" in frame else pd.Series(constant_text(home, len(frame)))
    frame["country"] = given.astype("str").fillna(home).astype("category")
    size = frame["value"].abs()
    largest = frame["series"].astype("str").map(LARGEST_DECIMAL).astype(float).fillna(LARGEST_RATE)
    typical = size.groupby([frame["series"], frame["country"]]).transform("median")
    percent = np.where(frame["country"] == home, size > largest, typical > LARGEST_FOREIGN_MEDIAN)
    refuse(sheet, percent, "value {:g} looks like a percentage. Give 4.5% as 0.045.", frame["value"])
    # A tax rate is enacted before it applies. The others are measured.
    early = (frame["available"] < frame["date"]) & (frame["series"] != "tax_rate")
    refuse(sheet, early, "available is before date, when no one could know it.")


def _check_fx(sheet: Sheet, frame: pd.DataFrame) -> None:
    rate = frame["usd_per_unit"]
    refuse(sheet, rate <= 0, "usd_per_unit is {:g}, and must be above zero.", rate)
    refuse(sheet, (frame["currency"] == fields.HOME_CURRENCY) & (rate != 1), "a USD is not {:g} USD.", rate)


_CHECKS: dict[str, Callable[[Sheet, pd.DataFrame], None]] = {
    "companies": _check_companies,
    "facts": _check_facts,
    "prices": _check_prices,
    "members": _check_span,
    "delistings": _check_delistings,
    "estimates": _check_estimates,
    "macro": _check_macro,
    "fx": _check_fx,
    "signals": lambda sheet, frame: None,  # any number can be a signal
}
PLAIN_TABLES = tuple(_CHECKS)
