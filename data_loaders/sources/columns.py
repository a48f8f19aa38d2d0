"""A sheet's cells as typed columns, and the refusal of a row whose values are wrong."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.arrays import Ints
from data_loaders.identity import normalise_ticker
from data_loaders.reading.dates import read_dates
from data_loaders.reading.numbers import read_numbers
from data_loaders.reading.options import ImportOptions
from data_loaders.reading.sheet import Sheet, column_name
from data_loaders.reading.text import NO_VALUE, read_text, respelled
from data_loaders.tables import NO_NUMBER, Column

LARGEST_CODE = {"cik": 2**31 - 1, "sic": 9999}
_SPELLINGS: dict[str, Callable[[str], str]] = {
    "ticker": normalise_ticker,
    "primary_ticker": normalise_ticker,
    "currency": lambda code: "GBX" if code == "GBp" else code.upper(),  # pence are not pounds
    "country": str.upper,
    "field": column_name,
    "series": lambda name: re.sub(r"[\s-]+", "_", name.lower()),
    "kind": str.lower,
    "reason": str.lower,
}


def read_columns(
    sheet: Sheet, columns: Sequence[Column], options: ImportOptions, as_written: Sequence[str] = ()
) -> pd.DataFrame:
    values: dict[str, Any] = {}
    values |= read_dates(sheet, {c.name: c.missing for c in columns if c.type == "date"}, options.date_order)
    values |= read_numbers(sheet, [c.name for c in columns if c.type == "number"], options.decimal)
    for column in columns:
        name = column.name
        if column.type == "text":
            values[name] = respelled(
                read_text(sheet, name), str if name in as_written else _SPELLINGS.get(name, str)
            )
        elif column.type == "code":
            values[name] = _read_codes(sheet, name)
        elif column.type == "number" and column.default is not None and np.isnan(values[name]).any():
            values[name] = np.nan_to_num(values[name], nan=column.default)
    sheet.columns.clear()  # the cells are many times the size of their values
    return pd.DataFrame(values, copy=False)


def _read_codes(sheet: Sheet, name: str) -> Ints:
    text = read_text(sheet, name)
    codes = []
    for value in text.categories.tolist():
        spelled = re.fullmatch(r"(?:cik)?\s*(\d{1,3}(?:[,. ]\d{3})+|\d{1,12})(?:[.,]0{1,2})?", value.lower())
        code = int(re.sub(r"\D", "", spelled[1])) if spelled else 0
        if code > LARGEST_CODE[name] or not (spelled or value.lower() in NO_VALUE):
            raise sheet.error(int(np.argmax(text == value)), f"{value[:60]!r} is not a {name.upper()} code.")
        codes.append(code or NO_NUMBER)
    return np.array([*codes, NO_NUMBER], np.int32)[text.codes]


def refuse(sheet: Sheet, wrong: Any, cause: str, shown: pd.Series | None = None) -> None:
    """Raise for the first wrong row, putting its value of `shown` in the cause's braces."""
    rows = np.flatnonzero(wrong)
    if len(rows):
        others = f" {len(rows) - 1:,} more rows have this fault." if len(rows) > 1 else ""
        raise sheet.error(rows[0], (cause if shown is None else cause.format(shown.iloc[rows[0]])) + others)
