"""What a column holds, told from its cells.

Most cells decide, so that one mistyped cell is refused by its row and does not hide its column.
"""

import re
from collections.abc import Iterable

from angular_dask.errors import InputError
from angular_dask.formats import series_names
from angular_dask.tables import dates, numbers
from angular_dask.tables.table import Table

_SAMPLED_TEXTS = 200
_OF_TIME = re.compile("date|time|day|week|as_?of|issue|version|vintage|published")


def holds_dates(table: Table, column: str) -> bool:
    # A count of 45,000 is a date to a spreadsheet, so a bare number needs a date's name.
    may_be_serial = bool(_OF_TIME.search(column))
    return _mostly(
        any(day is not None for day in dates.readings(text))
        and (may_be_serial or len(text) == len("20240106") or not _is_number(text))
        for text in sample_of(table, column)
    )


def holds_numbers(table: Table, column: str) -> bool:
    return _mostly(map(_is_number, sample_of(table, column)))


def texts_of(table: Table, column: str) -> list[str]:
    """The distinct cells; none if they cannot be read."""
    try:
        return table.labels(column, blank=True).used()
    except InputError:
        return []


def sample_of(table: Table, column: str) -> list[str]:
    """Some of the distinct cells that are not missing."""
    texts = texts_of(table, column)[:_SAMPLED_TEXTS]
    return [text for text in texts if text.lower() not in numbers.MISSING]


def plain_code(code: str) -> str:
    """The form that `CA` and `ca` share, or `all` and `total`."""
    return "all" if series_names.is_total(code) else code.casefold()


def loose_code(code: str) -> str:
    """As `plain_code`, and also without leading zeros."""
    return series_names.loosely(plain_code(code))


def loosest_code(code: str) -> str:
    """As `loose_code`, and also whatever joins its words."""
    return series_names.slug(loose_code(code))


def _is_number(text: str) -> bool:
    found = numbers.readings(text)
    return found.point is not None or found.comma is not None


def _mostly(answers: Iterable[bool]) -> bool:
    listed = list(answers)
    return 2 * sum(listed) > len(listed)
