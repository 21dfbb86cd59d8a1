"""Which columns date a table that has none of the usual ones."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats.account import Guess
from angular_dask.formats.hub import Hub
from angular_dask.formats.layout import Layout
from angular_dask.formats.options import Options
from angular_dask.formats.previews import Previews
from angular_dask.formats.times.notation import WORDS
from angular_dask.tables.dates import time_in_name
from angular_dask.tables.files import FILE_NAME
from angular_dask.tables.table import Table
from angular_dask.tables.text import column_key

_YEAR = r"(?:(?:epi|iso|mmwr)_?)?(?:year|yr)|anno|jahr|ano|annee"
_PART = "|".join(WORDS.values())
_TIME = re.compile(rf"{_YEAR}|{_PART}|(?:year|yr)_?(?:{_PART})|time|datetime|period|date|day")
_PREFIXES = {
    "origin": ("origin", "forecast", "issue", "init", "reference", "survey", "round"),
    "target_date": ("target", "valid", "event"),
}
_ALONE = {"origin": ("round", "round_id", "issued"), "target_date": ()}
_HINT = re.compile(r"date|time|issue|made|round|run|init|cutoff|day|week|when")


def with_time_columns(hub: Hub, options: Options, previews: Previews) -> Hub:
    """The hub with an origin and a target date, as far as they are needed and can be found.

    Any two of the origin, the horizon and the target date give the third.
    """
    head = previews.header(hub.layout.wanted)
    has = {it: head.find(*getattr(hub.layout, it)) for it in ("origin", "horizon", "target_date")}
    if has["origin"] and (has["horizon"] or has["target_date"]):
        return hub
    found = dict(_by_prefix(head, hub.layout))
    if not (has["origin"] or "origin" in found) and _names_are_times(hub, head):
        found["origin"] = FILE_NAME
    elif bare := next(calendar_columns(head), None):
        is_target = has["origin"] or "origin" in found or _is_staggered(hub, previews, bare)
        found.setdefault("target_date" if is_target else "origin", bare)
    for role, column in found.items():
        if not has[role] and role not in options.columns:
            hub, has[role] = _taking(hub, role, column), column
    if not has["origin"] and has["horizon"] and has["target_date"]:
        spare = set(map(column_key, head.header)) - hub.layout.wanted
        if not any(map(_HINT.search, spare)):
            return replace(hub, layout=replace(hub.layout, origin=(), leeway=None))
    return hub


def calendar_columns(head: Table, prefix: str = "") -> Iterator[str]:
    """A year with its week, month or quarter, as `year,week`; then any one column of times."""
    names = [key for key in map(column_key, head.header) if key.startswith(prefix)]
    years = [name for name in names if re.fullmatch(_YEAR, name[len(prefix) :])]
    for words in WORDS.values():
        parts = [name for name in names if re.fullmatch(words, name[len(prefix) :])]
        yield from (f"{year},{part}" for year in years for part in parts)
    # Without a prefix, `date` or `time` could as well be the origin as the target.
    times = [name for name in names if _TIME.fullmatch(name[len(prefix) :])]
    yield from (name for name in times if prefix or re.search(_PART, name))


def _by_prefix(head: Table, layout: Layout) -> Iterator[tuple[str, str]]:
    keys = set(map(column_key, head.header))
    for role, prefixes in _PREFIXES.items():
        columns = [it for prefix in prefixes for it in calendar_columns(head, f"{prefix}_")]
        columns += [name for name in _ALONE[role] if name in keys]
        if columns := [it for it in columns if it not in layout.wanted]:
            yield role, columns[0]


def _names_are_times(hub: Hub, head: Table) -> bool:
    """A single file's date may be that of a download, so it takes several."""
    names = set(map(time_in_name, hub.files))
    return None not in names and len(names) > 1


def _is_staggered(hub: Hub, previews: Previews, column: str) -> bool:
    """Whether later horizons begin at later times, as target dates do and origins do not."""
    layout = replace(hub.layout, origin=(column,))
    for table in previews.of_target(layout, hub.target):
        with suppress(InputError):
            horizons = table.raw(layout.column(table, "horizon")).codes
            texts, codes = table.raw(layout.column(table, "origin"))
            parts = [tuple(map(int, re.findall(r"\d+", text))) for text in texts]
            starts = {
                min(parts[code] for code in np.unique(codes[horizons == it]).tolist())
                for it in np.unique(horizons)
            }
            return len(starts) == len(np.unique(horizons)) > 1
    return False


def _taking(hub: Hub, role: str, column: str) -> Hub:
    where = "the time in each file's name" if column == FILE_NAME else f"given by `{column}`"
    guess = Guess(
        what=f"The {role.replace('_', ' ')} is {where}",
        why="no column has one of its usual names",
        flag=f"--column {role}=NAME",
    )
    return hub.guessing(guess, layout=hub.layout.with_roles({role: (column,)}))
