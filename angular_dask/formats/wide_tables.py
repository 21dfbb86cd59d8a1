"""Tables with a column for each quantile level, and their long form."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from angular_dask.errors import InputError
from angular_dask.tables.numbers import parse_number
from angular_dask.tables.table import Column, Labels, Table
from angular_dask.tables.text import column_key

_PREFIX = r"(?:(?:quantile|percentile|pred|prediction|value|q|p|x)[ _.-]?)"
_FRACTION = re.compile(rf"{_PREFIX}?0?[.,_](\d+)", re.I)
_PERCENT = re.compile(rf"{_PREFIX}?(\d\d?(?:[.,_]\d+)?) ?%|{_PREFIX}(\d\d?[.,_]\d+)", re.I)
_BOUND = re.compile(r"(?:(lower|low|lo)|upper|high|hi)[ _.-]?(\d\d)%?", re.I)
_DIGITS = re.compile(r"(?:quantile|percentile|q|p)[ _.-]?(\d{1,3})", re.I)


# The long form's own columns. No file's can be called so, and `value` stays free for another role.
LEVEL, VALUE = "(level)", "(value)"


class WideColumn(NamedTuple):
    """A column of one level's values, and its forecaster if no other column names that."""

    column: str
    level: float
    forecaster: str | None = None


def level_columns(head: Table) -> tuple[WideColumn, ...]:
    """The columns called such things as 0.25, q0.25, 25%, q25 or p975, if there are several."""
    numbered = _numbered_levels(head.header)
    levels: dict[str, float] = {}
    for name in head.header:
        if match := _PERCENT.fullmatch(name):
            levels[name] = float(re.sub("[,_]", ".", match[1] or match[2])) / 100
        if "%" not in name and (match := _FRACTION.fullmatch(name)):
            levels[name] = float(f"0.{match[1]}")
        elif 0 < (number := parse_number(name) or 0) < 1:
            levels[name] = number
    # q1, q2 and q3 are more likely quartiles than the lowest percentiles.
    every = [*numbered.values(), *levels.values()]
    if numbered and min(every) < 0.5 < max(every):
        levels |= numbered
    middles = ["median"]
    if len(levels) < 2:
        levels = _interval_levels(head.header)
        middles += ["pred", "prediction"]
    if not levels:
        return ()
    found = [name for key in middles for name in head.header if column_key(name) == key]
    if found and 0.5 not in levels.values():
        levels[found[0]] = 0.5
    ordered = sorted(levels.items(), key=lambda it: it[1])
    return tuple(WideColumn(column_key(name), round(level, 10)) for name, level in ordered)


def _interval_levels(header: Sequence[str]) -> dict[str, float]:
    """lower_90 and upper_90 are 0.05 and 0.95. Without a partner, the number may be a level."""
    bounds = {name: match for name in header if (match := _BOUND.fullmatch(name))}
    widths = {name: int(it[2]) / (-200 if it[1] else 200) for name, it in bounds.items()}
    if sorted(widths.values()) != sorted(-width for width in widths.values()):
        return {}
    return {name: 0.5 + width for name, width in widths.items()}


def _numbered_levels(header: Sequence[str]) -> dict[str, float]:
    """Percents; but beside q975, three digits are thousandths."""
    digits = {name: match[1] for name in header if (match := _DIGITS.fullmatch(name))}
    in_thousandths = any(int(it) > 100 for it in digits.values())
    return {
        name: int(it) / (1000 if in_thousandths and len(it) == 3 else 100)
        for name, it in digits.items()
    }


def melted(table: Table, wide: Sequence[WideColumn]) -> Table:
    """A row for each wide cell, with its LEVEL, its VALUE and any `forecaster`."""
    present = [it for it in wide if it.column in table]
    if not present:
        raise InputError(
            f"{table.name}: has none of the other files' columns of levels, such as "
            f"`{wide[0].column}`. Correct its header, or move it out of the folder."
        )
    which = np.tile(np.arange(len(present), dtype=np.int32), len(table))
    values = np.column_stack([table.numbers(it.column) for it in present])
    columns: dict[str, Column] = {VALUE: pa.array(values.ravel())}
    for name, cells in (
        (LEVEL, [repr(it.level) for it in present]),
        ("forecaster", [it.forecaster for it in present if it.forecaster]),
    ):
        if cells:
            texts, codes = Labels.of(cells)
            columns[name] = Labels(texts, codes.take(which))
    rows = np.arange(len(table)).repeat(len(present))
    return rebuilt(table, rows, columns, without=[it.column for it in present])


def rebuilt(
    table: Table, rows: np.ndarray, columns: Mapping[str, Column], without: Sequence[str] = ()
) -> Table:
    """A table of these rows, which may repeat, with new columns. Rows keep their numbers."""
    at = rows if table.selection is None else table.selection[rows]
    kept = {
        name: Labels(cells.texts, cells.codes.take(at))
        if isinstance(cells, Labels)
        else cells.take(at)
        for name, cells in table.columns.items()
        if name not in without and name not in columns
    }
    return _Rebuilt.of(
        replace(table, columns=kept | dict(columns), size=len(at), selection=None), at
    )


@dataclass
class _Rebuilt(Table):
    """Messages give the number of the file's row from which each of these rows came."""

    sources: np.ndarray = field(kw_only=True)

    @classmethod
    def of(cls, table: Table, sources: np.ndarray) -> "_Rebuilt":
        return cls(**{it.name: getattr(table, it.name) for it in fields(Table)}, sources=sources)

    def _showing(self, selection: np.ndarray | None) -> Table:
        return self.of(super()._showing(selection), self.sources)

    def row_numbers(self) -> np.ndarray:
        shown = self.sources if self.selection is None else self.sources[self.selection]
        return self.first_row + shown

    def row_number(self, index: int) -> int:
        return self.first_row + int(self.sources[super().row_number(index) - self.first_row])
