"""Bytes as text, and the plain form of a cell or a column's name."""

import codecs
import re
import unicodedata
from datetime import date, datetime
from functools import lru_cache
from typing import Any, NamedTuple

from angular_dask.errors import InputError

UNREADABLE = "\ufffd"
WESTERN = "read as Windows-1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like when read as the Western one.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}"
    r"|(?<![A-Za-z\x80-\uffff])[À-ÿ]{2,}(?![A-Za-z\x80-\uffff])"
    r"|[À-ÿ][†‡ˆ‰‹›ƒ˜¡-©¬¯±-³¶-¹¼-¿]|[†‡ˆ‰ƒ˜¢-¨¬¯±-³¶¸¹¼-¾][A-Za-zÀ-ÿ]"
    r"|[ÂÃ][^\x00-\x7fÀ-ÿ]|\ufffd"
)
_SPACES = re.compile("[\u00a0\u2007\u2009\u202f]")
_INVISIBLE = re.compile("[\x00\u200b\ufeff]")


class Decoded(NamedTuple):
    """Text, with UNREADABLE for bytes of an unknown code page, and any guess that was made."""

    text: str
    guess: str | None = None


def decode_text(content: bytes, name: str, encoding: str | None = None) -> str:
    """A whole document as text, with any byte-order mark removed and line ends made `\\n`."""
    text = re.sub(r"\r\n?", "\n", decode(content, name, encoding).text)
    if UNREADABLE in text:
        line = text.count("\n", 0, text.index(UNREADABLE)) + 1
        raise InputError(f"{name}, line {line}: the text's encoding is unclear. Save it as UTF-8.")
    return text


def decode(content: bytes, name: str, encoding: str | None = None) -> Decoded:
    """Decode by the file's own marks, else as UTF-8, else by `encoding`, else as Western text."""
    if wide := wide_encoding(content):
        return Decoded(_strictly(content, name, wide))
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return Decoded(content.decode())
    except UnicodeDecodeError:
        pass
    if encoding:
        return Decoded(_strictly(content, name, encoding))
    western = content.decode("cp1252", errors="replace")
    if not _NOT_WESTERN.search(western):
        return Decoded(western, WESTERN)
    return Decoded(content.decode(errors="replace"))


def wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:8]
    if len(start) == 8 and start.count(0) == 4:
        return {(0, 4): "utf-16-le", (4, 0): "utf-16-be"}.get(
            (start[::2].count(0), start[1::2].count(0))
        )
    return None


def _strictly(content: bytes, name: str, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{name}: byte {error.start} is not valid {encoding}. Save the file again as UTF-8."
        ) from None


@lru_cache(maxsize=2**14)
def clean(cell: str) -> str:
    """A cell without padding or invisible characters, and with its accents composed."""
    text = unicodedata.normalize("NFC", _INVISIBLE.sub("", _SPACES.sub(" ", cell))).strip()
    # A space after the separator hides a field's quotes from the parser.
    if cell.startswith(" ") and len(text) > 1 and text[0] == text[-1] == '"':
        return text[1:-1].strip()
    return text


@lru_cache(maxsize=2**12)
def column_key(name: str) -> str:
    """`Target End Date`, `target.end.date` and `target_end_date` are one column."""
    return re.sub(r"[\s.\-]+", "_", clean(name).casefold())


def cell_text(value: Any) -> str:
    """A typed cell of a workbook or Parquet file, as CSV would spell it."""
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, datetime):
        # pytz and zoneinfo keep a zone's name in different places.
        zone = getattr(value.tzinfo, "key", None) or getattr(value.tzinfo, "zone", None)
        return value.isoformat() + (f"[{zone}]" if zone and zone != "UTC" else "")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value)
