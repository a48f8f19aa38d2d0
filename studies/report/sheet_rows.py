"""The rows of a workbook's tables, written a column at a time. XlsxWriter takes several times as long."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np
import pandas as pd
from xlsxwriter.utility import xl_col_to_name

LONGEST_TEXT = 32_767
DAY_ZERO = np.datetime64("1899-12-30")
"""Of a spreadsheet's dates, from March 1900 on."""
COMPRESSION = 3

_CODED = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")
"""What the format writes as _xHHHH_: what XML cannot hold, and text that already looks like such a code."""


@dataclass(frozen=True)
class Body:
    """A table that goes below all else on its sheet. Its first row there has blank, styled cells."""

    table: pd.DataFrame
    first_row: int
    """From 0."""
    heights: Sequence[int]
    """Of each row, in points; empty to leave them as they are."""


def with_bodies(workbook: bytes, bodies: Mapping[int, Body]) -> bytes:
    """The workbook with these tables filled in, each by its sheet's place from 0."""
    parts, whole = {f"xl/worksheets/sheet{at + 1}.xml": body for at, body in bodies.items()}, io.BytesIO()
    with ZipFile(io.BytesIO(workbook)) as source, ZipFile(whole, "w") as target:
        for part in source.infolist():
            content = source.read(part)
            if part.filename in parts:
                content = _filled(content.decode(), parts[part.filename]).encode()
            target.writestr(ZipInfo(part.filename, part.date_time), content, ZIP_DEFLATED, COMPRESSION)
    return whole.getvalue()


def _filled(sheet: str, body: Body) -> str:
    start, stop = sheet.index(f'<row r="{body.first_row + 1}"'), sheet.index("</sheetData>")
    styles = re.findall(r' s="\d+"', sheet[start:stop])
    numbers = [str(body.first_row + 1 + row) for row in range(len(body.table))]
    heights = [f' ht="{height}" customHeight="1"' for height in body.heights] or [""] * len(numbers)
    columns = [[f'<row r="{number}"{height}>' for number, height in zip(numbers, heights, strict=True)]]
    for place, ((_, column), style) in enumerate(zip(body.table.items(), styles, strict=True)):
        letter, cells = xl_col_to_name(place), zip(numbers, _contents(column), strict=True)
        columns.append(
            [f'<c r="{letter}{number}"{style}{cell}</c>' if cell else "" for number, cell in cells]
        )
    rows = "</row>".join(map("".join, zip(*columns, strict=True))) + "</row>"
    reach = f'<dimension ref="A1:{xl_col_to_name(len(styles) - 1)}{numbers[-1]}"/>'
    return re.sub("<dimension [^>]*>", reach, sheet[:start], count=1) + rows + sheet[stop:]


def _contents(column: pd.Series) -> list[str]:
    if column.dtype == object:  # 1 and True would pass for the same value
        return [_content(value) for value in column]
    codes, values = pd.factorize(column)
    if isinstance(values, pd.DatetimeIndex):
        values = _serial(values.to_numpy())
    return np.array([*map(_content, values.tolist()), ""], object)[codes].tolist()


def _content(value: Any) -> str:
    """A cell's type and value, or nothing if that is missing. Text is never taken for a formula or a link."""
    if isinstance(value, float) or type(value) is int:
        return f"><v>{value:.16G}</v>" if math.isfinite(value) else ""
    if isinstance(value, str):
        text = escape(_CODED.sub(lambda found: f"_x{ord(found[0]):04X}_", value[:LONGEST_TEXT]))
        return f' t="inlineStr"><is><t xml:space="preserve">{text}</t></is>'
    if isinstance(value, bool):
        return f' t="b"><v>{value:d}</v>'
    return "" if pd.isna(value) else _content(float(_serial(np.datetime64(value))))


def _serial(dates: Any) -> Any:
    return (dates - DAY_ZERO) / np.timedelta64(1, "D")
