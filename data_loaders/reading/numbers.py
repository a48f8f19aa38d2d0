"""Cells as numbers, with either decimal mark and any grouping of thousands."""

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.arrays import Floats
from data_loaders.reading.sheet import Sheet
from data_loaders.reading.text import NO_VALUE, as_strings


def _pattern(decimal: str, group: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}}"  # pairs of digits too, as in India
    return rf"^[-+]?((\d+|{grouped})({decimal}\d*)?|{decimal}\d+)([eE][-+]?\d+)?%?$"


_PATTERNS = {".": _pattern(r"\.", "[, ]"), ",": _pattern(",", "[. ]")}
_TIDYING = (
    (r"^[$€£¥]\s*|\s*[$€£¥]$", ""),
    ("−", "-"),
    (r"^\([$€£¥]?(.*)\)$|^-[$€£¥](.*)$|^([^-]+)-$", r"-\1\2\3"),  # as accountants write a negative
    ("[\u00a0\u202f\u2009'’]", " "),
    (" %", "%"),
)


def read_numbers(sheet: Sheet, names: Iterable[str], decimal: str | None) -> dict[str, Floats]:
    """Columns of numbers, with NaN for an empty cell.

    A file has one decimal mark, so a 0,5 in any column settles every 1,234.
    """
    numbers, texts = {}, {}
    for name in names:
        kind = sheet.columns[name].type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            numbers[name] = sheet.columns[name].cast(pa.float64(), safe=False).to_numpy()
        else:
            strings = pc.utf8_trim_whitespace(as_strings(sheet, name))
            texts[name] = pc.if_else(pc.is_in(pc.utf8_lower(strings), pa.array(NO_VALUE)), None, strings)
    numbers |= _read_plain(texts, decimal, sheet.separator) or _read_formatted(sheet, texts, decimal)
    for name, values in numbers.items():
        if (infinite := np.isinf(values)).any():
            raise sheet.error(int(infinite.argmax()), f"{name} is infinite.")
    return numbers


def _read_plain(
    texts: Mapping[str, pa.ChunkedArray], decimal: str | None, separator: str | None
) -> dict[str, Floats] | None:
    """The fast way, for numbers as programs write them."""
    if decimal == ",":
        return None
    try:
        numbers = {name: text.cast(pa.float64()).to_numpy() for name, text in texts.items()}
    except pa.ArrowInvalid:
        return None
    if decimal or separator == ",":
        return numbers
    # In other files, 1.234 may be over a thousand, unless some number shows that it is not.
    shown = not all(_matching(text, _PATTERNS[","], empty=True).all() for text in texts.values())
    pointed = not shown and any(_matching(text, r"\.", empty=False).any() for text in texts.values())
    return None if pointed else numbers


def _read_formatted(
    sheet: Sheet, texts: Mapping[str, pa.ChunkedArray], decimal: str | None
) -> dict[str, Floats]:
    tidy = dict(texts)
    for pattern, replacement in _TIDYING:
        tidy = {name: pc.replace_substring_regex(text, pattern, replacement) for name, text in tidy.items()}
    misfits = {
        mark: {name: ~_matching(text, pattern, empty=True) for name, text in tidy.items()}
        for mark, pattern in _PATTERNS.items()
    }
    counts = {mark: sum(wrong.sum() for wrong in columns.values()) for mark, columns in misfits.items()}
    mark = decimal or min(counts, key=lambda mark: counts[mark])
    for name, wrong in misfits[mark].items():
        if wrong.any():
            row = int(wrong.argmax())
            fits_other = not all(columns[name][row] for columns in misfits.values())
            detail = f" with the decimal mark {mark!r}, which the file uses" if fits_other else ""
            raise sheet.error(row, f"{name} {texts[name][row].as_py()[:60]!r} is not a number{detail}.")
    if decimal is None and not any(counts.values()):
        for name, text in tidy.items():
            if (marked := _matching(text, "[.,]", empty=False)).any():
                row = int(marked.argmax())
                raise sheet.error(
                    row,
                    f"{name} {texts[name][row].as_py()!r} can be read in two ways. "
                    "Name the decimal mark: --decimal . or --decimal ,",
                )
    numbers = {}
    for name, text in tidy.items():
        digits = pc.replace_substring_regex(text, r"^\+|[, %]" if mark == "." else r"^\+|[. %]", "")
        values = pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy()
        numbers[name] = np.where(_matching(text, "%", empty=False), values / 100, values)
    return numbers


def _matching(text: pa.ChunkedArray, pattern: str, empty: bool) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(text, pattern).fill_null(empty).to_numpy(), bool)
