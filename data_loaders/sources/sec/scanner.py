"""A compiled reader of company facts documents, as the SEC lays them out.

It makes no Python object for a fact, which is where a JSON library spends its time. It is strict: at anything
unexpected it gives up, and the ordinary reader either copes or says what is wrong.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from data_loaders.core.arrays import Floats, Ints
from data_loaders.core.days import DAWN, NEVER
from data_loaders.runtime.jit import inner_kernel

Bytes = NDArray[np.uint8]

GAVE_UP = -1
SHORTEST_FACT = 64
"""Bytes. With only the keys that it needs, a fact is longer than this."""
FACTS_DEPTH = 5
"""The document, "facts", a taxonomy, a concept and "units" enclose each list of facts."""
EXACT_DIGITS = 15
"""Up to here a decimal's digits and its power of ten are both exact floats, and so is their quotient."""
START, END, FILED, ACCESSION, FORM, VALUE_AT = range(6)
REMEMBERED_FILINGS = 1021
"""A filing's facts all repeat its text from "accn" to "filed", which is quicker to recognise than to read."""

_QUOTE, _BACKSLASH, _COLON, _COMMA, _MINUS, _POINT, _ZERO = b'"\\:,-.0'
_OPEN, _CLOSE, _OPEN_LIST, _CLOSE_LIST, _SPACE = b"{}[] "
_IN_SCALAR = np.isin(np.arange(256), list(b"0123456789+-.eE null true false".replace(b" ", b"")))
# Text of up to eight bytes is held as one number.
_FACTS, _UNITS = int.from_bytes(b"facts"), int.from_bytes(b"units")
_FACT_KEYS = (b"start", b"end", b"val", b"accn", b"fy", b"fp", b"form", b"filed", b"frame")
_KEY_WORDS = tuple(int.from_bytes(b'"%b":' % key, "little") for key in _FACT_KEYS)
_KEY_SIZES = tuple(len(key) + 3 for key in _FACT_KEYS)
_START, _END, _VAL, _ACCN, _, _, _FORM, _FILED, _ = range(len(_FACT_KEYS))


class Scan(NamedTuple):
    facts: Ints
    """Column x fact: days, the accession number's digits, the form's bytes, and where a long value starts."""
    values: Floats
    """NaN for a value too long to convert exactly here."""
    series: Ints
    """For each list of facts: where its taxonomy, concept and unit start and stop, and its length."""
    span: tuple[int, int]
    """Of the value of "facts" in the document."""


def scan(document: bytes) -> Scan | None:
    room = len(document) // SHORTEST_FACT + 1
    facts, values, series = np.empty((6, room), np.int64), np.empty(room), np.empty((room, 7), np.int64)
    # The padding stops every loop at the end of the text, and lets a date be read without a bounds check.
    text = np.concatenate([np.frombuffer(document, np.uint8), np.zeros(32, np.uint8)])
    words = np.ndarray(len(text) - 7, "<i8", text, strides=(1,))  # the eight bytes from each place on
    count, lists, first, last = _scan(text, words, facts, values, series)
    return None if count == GAVE_UP else Scan(facts[:, :count], values[:count], series[:lists], (first, last))


@njit(cache=True, nogil=True)
def _scan(text: Bytes, words: Ints, facts: Ints, values: Floats, series: Ints) -> tuple[int, int, int, int]:
    keys = np.zeros((FACTS_DEPTH + 1, 2), np.int64)
    seen = np.zeros((REMEMBERED_FILINGS, 5), np.int64)  # that text's start and size, and what it says
    count = lists = first = last = 0
    at, depth = _blanks(text, 0), 1
    if text[at] != _OPEN:
        return GAVE_UP, 0, 0, 0
    at = _blanks(text, at + 1)
    while text[at] == _QUOTE:
        stop = _string_end(text, at)
        if stop == GAVE_UP:
            break
        keys[depth, 0], keys[depth, 1], key = at + 1, stop - 1, _packed(text, at + 1, stop - 1)
        at = _blanks(text, stop)
        if text[at] != _COLON:
            break
        at = _blanks(text, at + 1)
        if depth == FACTS_DEPTH:
            before = count
            at, count = _fact_list(text, words, at, facts, values, count, seen)
            if at == GAVE_UP or lists == len(series):
                break
            for place, level in enumerate((2, 3, FACTS_DEPTH)):
                series[lists, 2 * place], series[lists, 2 * place + 1] = keys[level, 0], keys[level, 1]
            series[lists, 6] = count - before
            lists += 1
        elif 1 < depth < 4 or key == (_FACTS if depth == 1 else _UNITS):
            if text[at] != _OPEN or (depth == 1 and first):
                break
            first = at if depth == 1 else first
            at, depth = _blanks(text, at + 1), depth + 1
            if text[at] != _CLOSE:
                continue
        else:
            at = _scalar_end(text, at)
            if at == GAVE_UP:
                break
        at = _blanks(text, at)
        while text[at] == _CLOSE and depth > 0:
            if depth == 4 and (lists == 0 or series[lists - 1, 2] != keys[3, 0]):
                return GAVE_UP, 0, 0, 0  # a concept with no units
            last = at + 1 if depth == 2 else last
            at, depth = _blanks(text, at + 1), depth - 1
        if depth == 0 and first and at == len(text) - 32:
            return count, lists, first, last
        if depth == 0 or text[at] != _COMMA:
            break
        at = _blanks(text, at + 1)
    return GAVE_UP, 0, 0, 0


@inner_kernel
def _fact_list(
    text: Bytes, words: Ints, at: int, facts: Ints, values: Floats, count: int, seen: Ints
) -> tuple[int, int]:
    if text[at] != _OPEN_LIST:
        return GAVE_UP, count
    at = _blanks(text, at + 1)
    if text[at] == _CLOSE_LIST:
        return at + 1, count
    while text[at] == _OPEN and count < len(values):
        start, end, filed, accession, form, value, value_at = DAWN, NEVER, NEVER, -1, 0, np.nan, 0
        key = since = slot = 0
        while True:
            before, (key, at) = key, _key(text, words, _blanks(text, at + 1))
            since = since if key == before + 1 else 0  # only the keys' usual order is remembered
            if key in (_START, _END, _FILED):
                day, stop = _day(text, at), at + len('"2020-12-31"')
                if day == NEVER:
                    return GAVE_UP, count
                start = day if key == _START else start
                end = day if key == _END else end
                filed = day if key == _FILED else filed
                if key == _FILED and since:
                    for place, item in enumerate((since, stop - since, accession, form, filed)):
                        seen[slot, place] = item
            elif key == _ACCN:
                slot = words[np.uint64(at + 13)] % REMEMBERED_FILINGS
                if _repeats(words, seen[slot, 0], at, seen[slot, 1]):
                    accession, form, filed = seen[slot, 2], seen[slot, 3], seen[slot, 4]
                    since, stop = 0, at + seen[slot, 1]
                else:
                    accession, since, stop = _accession(text, at), at, at + len('"0000320193-20-000062"')
                if accession < 0:
                    return GAVE_UP, count
            else:
                stop = _scalar_end(text, at)
                if stop == GAVE_UP or key == GAVE_UP:
                    return GAVE_UP, count
                if key == _VAL:
                    value, value_at = _number(text, at, stop), at
                elif key == _FORM:
                    form = _packed(text, at + 1, stop - 1) if text[at] == _QUOTE else -1
            at = _blanks(text, stop)
            if text[at] != _COMMA:
                break
        if text[at] != _CLOSE or max(end, filed) == NEVER or min(accession, form) < 0 or not value_at:
            break
        facts[START, count], facts[END, count], facts[FILED, count] = start, end, filed
        facts[ACCESSION, count], facts[FORM, count], facts[VALUE_AT, count] = accession, form, value_at
        values[count] = value
        count, at = count + 1, _blanks(text, at + 1)
        if text[at] == _CLOSE_LIST:
            return at + 1, count
        if text[at] != _COMMA:
            break
        at = _blanks(text, at + 1)
    return GAVE_UP, count


@inner_kernel
def _repeats(words: Ints, earlier: int, at: int, size: int) -> bool:
    if size == 0 or at + size > len(words):
        return False
    difference = words[np.uint64(earlier + size - 8)] ^ words[np.uint64(at + size - 8)]
    for place in range(0, size - 8, 8):
        difference |= words[np.uint64(earlier + place)] ^ words[np.uint64(at + place)]
    return difference == 0


@inner_kernel
def _key(text: Bytes, words: Ints, at: int) -> tuple[int, int]:
    """Which of a fact's keys is here, and where its value starts."""
    word = words[np.uint64(at)]
    for key in range(len(_KEY_WORDS)):
        if (word ^ _KEY_WORDS[key]) << (64 - 8 * _KEY_SIZES[key]) == 0:
            return key, _blanks(text, at + _KEY_SIZES[key])
    return GAVE_UP, at


@inner_kernel
def _blanks(text: Bytes, at: int) -> int:
    while 0 < text[np.uint64(at)] <= _SPACE:
        at += 1
    return at


@inner_kernel
def _string_end(text: Bytes, at: int) -> int:
    if text[at] != _QUOTE:
        return GAVE_UP
    while True:
        at += 1
        byte = text[np.uint64(at)]
        if byte == _QUOTE:
            return at + 1
        if byte < _SPACE:
            return GAVE_UP
        at += byte == _BACKSLASH


@inner_kernel
def _scalar_end(text: Bytes, at: int) -> int:
    if text[at] == _QUOTE:
        return _string_end(text, at)
    stop = at
    while _IN_SCALAR[text[np.uint64(stop)]]:
        stop += 1
    return stop if stop > at else GAVE_UP


@inner_kernel
def _packed(text: Bytes, first: int, stop: int) -> int:
    """Short, plain text as a number; else -1."""
    number = 0
    for at in range(first, stop):
        byte = text[np.uint64(at)]
        if stop - first > 8 or byte == _BACKSLASH or byte > 127:
            return -1
        number = number << 8 | byte
    return number


@inner_kernel
def _digits(text: Bytes, first: int, stop: int) -> int:
    number, valid = 0, True
    for place in range(stop - first):
        digit = int(text[np.uint64(first + place)]) - _ZERO
        number, valid = 10 * number + digit, valid & (digit >= 0) & (digit <= 9)
    return number if valid else -1


@inner_kernel
def _is_punctuated(text: Bytes, at: int, dash: int, other_dash: int, quote: int) -> bool:
    """Whether the text from here is in quotes and has two dashes, each at its stated place."""
    quoted = text[np.uint64(at)] == text[np.uint64(at + quote)] == _QUOTE
    return quoted and text[np.uint64(at + dash)] == text[np.uint64(at + other_dash)] == _MINUS


@inner_kernel
def _number(text: Bytes, at: int, stop: int) -> float:
    sign, at = (-1.0, at + 1) if text[at] == _MINUS else (1.0, at)
    point = at
    while point < stop and text[np.uint64(point)] != _POINT:
        point += 1
    if not 0 < stop - at <= EXACT_DIGITS or point == at:
        return np.nan
    whole, part, scale = (
        _digits(text, at, point),
        _digits(text, point + 1, stop),
        10 ** max(stop - point - 1, 0),
    )
    return sign * (whole * scale + part) / scale if min(whole, part) >= 0 else np.nan


@inner_kernel
def _day(text: Bytes, at: int) -> int:
    """The day number of "YYYY-MM-DD", held just inside our range; NEVER if it is no date."""
    year, month, day = (
        _digits(text, at + 1, at + 5),
        _digits(text, at + 6, at + 8),
        _digits(text, at + 9, at + 11),
    )
    if not (_is_punctuated(text, at, 5, 8, 11) and year >= 1 and 1 <= month <= 12):
        return NEVER
    number = _month_start(year, month) + day - 1
    if day < 1 or number >= _month_start(year, month + 1):
        return NEVER
    return min(max(number, DAWN + 1), NEVER - 1)


@inner_kernel
def _month_start(year: int, month: int) -> int:
    """Counting years from March puts the leap day last."""
    year, month = (year, month - 3) if month > 2 else (year - 1, month + 9)
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 - 719_468


@inner_kernel
def _accession(text: Bytes, at: int) -> int:
    """The 18 digits of "0000320193-20-000062"; else -1."""
    if not _is_punctuated(text, at, 11, 14, 21):
        return -1
    filer, year = _digits(text, at + 1, at + 11), _digits(text, at + 12, at + 14)
    serial = _digits(text, at + 15, at + 21)
    return (filer * 100 + year) * 1_000_000 + serial if min(filer, year, serial) >= 0 else -1
