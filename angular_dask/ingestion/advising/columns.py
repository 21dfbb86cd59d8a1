"""Which of a table's columns could play a role, and the roles that they have."""

import re
from collections.abc import Callable

from angular_dask.formats import account, wide_tables
from angular_dask.formats.layout import Layout
from angular_dask.formats.options import ROLES
from angular_dask.tables.numbers import parse_number
from angular_dask.tables.table import Table

_TEXTS_LOOKED_AT = 50
_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d|\d\d?[-/.]\d\d?[-/.]\d{4}")
_FRACTION = re.compile(r"-?\d*[.,]\d*[1-9]\d*")


def _is_number(text: str) -> bool:
    return any(parse_number(text, mark) is not None for mark in ".,")


def _is_time(text: str) -> bool:
    return any(map(str.isdigit, text)) and not _FRACTION.fullmatch(text)


def _is_name(text: str) -> bool:
    return not (_DATE.match(text) or _FRACTION.fullmatch(text))


_SUITS: dict[str, Callable[[str], bool]] = {
    **dict.fromkeys(("origin", "target_date", "date", "as_of"), _is_time),
    **dict.fromkeys(("value", "observed"), _is_number),
    "horizon": lambda text: any(map(str.isdigit, text)) and not _DATE.match(text),
    "quantile": lambda text: not _DATE.match(text),
}


def suited(table: Table, role: str) -> list[str]:
    """The columns whose first few cells could be of this role."""
    suits, found = _SUITS.get(role, _is_name), []
    for name in table.columns:
        texts = [it.strip() for it in table.raw(name).texts[:_TEXTS_LOOKED_AT]]
        texts = [it for it in texts if it.casefold() not in ("", "na", "nan")]
        if texts and 10 * sum(map(suits, texts)) >= 9 * len(texts):
            found.append(name)
    return found


def roles_of(table: Table, layout: Layout) -> dict[str, str]:
    """The role of each column that has one."""
    roles = {
        part: role
        for role in (*ROLES, "sample", "scenario")
        for name in getattr(layout, role)
        for part in name.split(",")
        if part in table
    }
    levels = getattr(layout, "wide", ()) or wide_tables.level_columns(table)
    return roles | {it.column: f"level {it.level:g}" for it in levels if it.column in table}


def roles_in_words(table: Table, layout: Layout) -> str:
    roles = roles_of(table, layout)
    given = {role.split()[0] for role in roles.values()}
    # Each need is met by any of these. A role that the layout does without is not needed.
    needs = {
        "series": (),
        "origin": (),
        "horizon": ("target_date",),
        "forecaster": (),
        "quantile": ("sample", "level"),
        "value": ("level",),
    }
    missing = [it for it in needs if getattr(layout, it) and given.isdisjoint((it, *needs[it]))]
    shown = account.some((f"`{it}` ({roles.get(it, 'none')})" for it in table.columns), 30)
    ending = f"\nNo column has the role of: {', '.join(missing)}." if missing else ""
    return f"The columns, each with the role that it was given: {shown}.{ending}"
