"""A user's own tables, put in the form that a backtest needs."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from data_loaders.errors import TreeRingError


def as_panel(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Numbers as plain dates x tickers, in date order."""
    if not isinstance(table, pd.DataFrame) or table.index.nlevels > 1 or table.columns.nlevels > 1:
        raise TreeRingError(
            f"{name} must be a DataFrame with a row for each date and a column for each ticker. "
            "Turn a long table into one with .pivot() or .unstack()."
        )
    if table.empty:
        raise TreeRingError(f"{name} is empty.")
    if not table.columns.is_unique:
        raise TreeRingError(
            f"{name} has more than one column for {table.columns[table.columns.duplicated()][0]}."
        )
    dates = _as_dates(table.index, f"the index of {name}")
    if not dates.is_unique:
        raise TreeRingError(f"{name} has more than one row for {dates[dates.duplicated()][0]:%Y-%m-%d}.")
    panel = pd.DataFrame(_numbers(table, name), dates, table.columns, copy=False)
    return panel if dates.is_monotonic_increasing else panel.sort_index()


def _as_dates(labels: pd.Index, where: str) -> pd.DatetimeIndex:
    """A moment counts as its day in its own time zone, and a period as its last day."""
    if labels.hasnans:
        raise TreeRingError(f"A date is missing in {where}.")
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.end_time
    elif not isinstance(labels, pd.DatetimeIndex):
        labels = _parsed(labels.astype(str).str.strip(), where)
    return labels.tz_localize(None).normalize().rename("date")


def as_delistings(table: pd.DataFrame) -> pd.DataFrame:
    """From ticker, date, [reason, return] to the columns that `prepare_prices` reads."""
    key = "ticker" if "ticker" in table else "company_id"
    if key not in table or "date" not in table:
        raise TreeRingError("delistings needs the columns ticker and date, and may have reason and return.")
    rows = table.reindex(columns=[key, "date", "reason", "return"]).reset_index(drop=True)
    earned = _numbers(rows[["return"]], "delistings")[:, 0]
    if (impossible := (earned < -1) | np.isinf(earned)).any():
        row = int(impossible.argmax())
        raise TreeRingError(
            f"The delisting return of {rows[key][row]} is {earned[row]:g}. Give a decimal: -0.3 for -30%."
        )
    return pd.DataFrame(
        {
            "company_id": rows[key],
            "date": _as_dates(pd.Index(rows["date"]), "delistings"),
            "reason": rows["reason"].astype("str").str.strip().str.lower(),
            "return": earned,
        }
    )


def _parsed(texts: pd.Index, where: str) -> pd.DatetimeIndex:
    months = texts.str.fullmatch(r"\d{4}-\d\d")
    with suppress(ValueError):
        if len(texts) and months.all():  # read as its first day, a month's score would be traded too early
            return pd.PeriodIndex(texts, freq="M").end_time
        if texts.str.match(r"\d{4}-\d\d-\d\d").all():  # offsets from UTC change with summer time
            return pd.to_datetime(texts.str[:10], format="%Y-%m-%d")
        if texts.str.fullmatch(r"\d{8}").all():
            return pd.to_datetime(texts, format="%Y%m%d")
    readings = []
    if texts.str.match(r"\w+\W+\w+\W+\w+").all():
        for day_first in (False,) if texts.str.match(r"\d{4}").all() else (False, True):
            with suppress(ValueError), warnings.catch_warnings(action="ignore"):
                readings.append(pd.to_datetime(texts, dayfirst=day_first))
    if not readings:
        raise TreeRingError(
            f"Cannot read {where} as dates (it starts {texts[0]!r}). Write them like 2024-03-28."
        )
    if not readings[0].equals(readings[-1]):
        raise TreeRingError(f"The dates in {where} could be day or month first. Write them like 2024-03-28.")
    return readings[0]


def _numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    if all(kind == np.float64 for kind in set(table.dtypes)):
        return table.to_numpy()
    if all(kind.kind in "biuf" for kind in set(table.dtypes)):
        return table.to_numpy(dtype=np.float64, na_value=np.nan)
    columns = []
    for label, column in table.items():
        numbers = pd.to_numeric(column, errors="coerce")
        wrong = column.notna() & (numbers.isna() | (column.dtype.kind in "mM"))
        if wrong.any():
            raise TreeRingError(f"{name} has {column[wrong].iloc[0]!r} under {label}, which is not a number.")
        columns.append(numbers.to_numpy(dtype=np.float64, na_value=np.nan))
    return np.column_stack(columns)
