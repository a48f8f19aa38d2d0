"""Text in any encoding, as UTF-8."""

import codecs
import re

from data_loaders.errors import TreeRingError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, with which it starts
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western European text has its accents one or two at a time, in none of the bytes that
# Windows-1252 leaves undefined. Other scripts fill whole words, and C3 starts an accent in UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|\xc3[\x80-\xbf]")


def as_utf8(data: bytes, name: str, encoding: str | None, notes: list[str]) -> bytes:
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    stated, encoding = encoding, marked or encoding
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None and data.isascii():
        return data
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff").encode()
    except UnicodeError as error:
        if stated or encoding not in (None, "utf-8"):
            raise _undecodable(name, data.count(b"\n", 0, getattr(error, "start", 0)) + 1, encoding) from None
    return _line_by_line(data.removeprefix(codecs.BOM_UTF8), name, notes)


def _line_by_line(data: bytes, name: str, notes: list[str]) -> bytes:
    """For Windows-1252, alone or in rows that were added to a UTF-8 file."""
    lines = data.splitlines(keepends=True)
    accented = [place for place, line in enumerate(lines) if not line.isascii()]
    foreign = [place for place in accented if lines[place].decode(errors="ignore").encode() != lines[place]]
    mixed = len(foreign) < len(accented)
    for place in foreign:
        if not _NOT_WESTERN.search(lines[place]):
            lines[place] = lines[place].decode("cp1252").encode()
        elif mixed or re.search(rb"\xc3[\x80-\xbf]", lines[place]):
            raise TreeRingError(
                f"{name}, row {place + 1}: the file seems to mix UTF-8 with another encoding. Save it all as "
                "UTF-8 or, if it has just one encoding, name it with --encoding."
            )
        else:
            raise _undecodable(name, place + 1, None)
    notes.append(
        f"{name} mixes encodings: {len(foreign):,} rows, from row {foreign[0] + 1}, were read as "
        "Windows-1252, and the rest as UTF-8."
        if mixed
        else f"{name} is not UTF-8 and was read as Windows-1252. If that is wrong, give --encoding."
    )
    return b"".join(lines)


def _undecodable(name: str, row: int, encoding: str | None) -> TreeRingError:
    return TreeRingError(
        f"{name}, row {row}: the text is not {encoding or 'UTF-8'}. "
        "Name its encoding, such as --encoding cp1251."
    )
