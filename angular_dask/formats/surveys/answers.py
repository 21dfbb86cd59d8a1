"""One forecaster's probabilities for a survey's bins, and the CDF that they describe."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from angular_dask.errors import InputError
from angular_dask.tables.files import TextGrid

# How far an answer's percentages may sum from 100, since forecasters round them.
ROUNDING = 2


class Quarter(NamedTuple):
    year: int
    quarter: int

    def __str__(self) -> str:
        return f"{self.year}Q{self.quarter}"

    @property
    def start(self) -> np.datetime64:
        return np.datetime64(f"{self.year}-{3 * self.quarter - 2:02}-01", "s")

    @property
    def ordinal(self) -> int:
        return 4 * self.year + self.quarter - 1

    @classmethod
    def at(cls, ordinal: int) -> "Quarter":
        return cls(ordinal // 4, ordinal % 4 + 1)


class Answer(NamedTuple):
    """Percentages for the round's own year, from the lowest bin up, and the bins' inner edges."""

    series: str
    round: Quarter
    forecaster: int
    edges: tuple[float, ...]
    percentages: tuple[float, ...]
    where: str

    def knots(self) -> tuple[np.ndarray, np.ndarray]:
        """Values and probabilities. Open bins are as wide as their neighbours; empty ends go."""
        inner = self.edges
        edges = np.array([2 * inner[0] - inner[1], *inner, 2 * inner[-1] - inner[-2]], dtype=float)
        used = np.flatnonzero(self.percentages)
        totals = np.cumsum([0.0, *self.percentages])
        kept = slice(used[0], used[-1] + 2)
        return edges[kept], totals[kept] / totals[-1]


class Outcome(NamedTuple):
    """A calendar year's figure, and the first round that could use it."""

    value: float
    known_in: Quarter


Outcomes = dict[tuple[str, int], Outcome]


@dataclass
class SurveyFile:
    """What a file gave: answers and the rows that were not, or outcomes by series and year."""

    answers: list[Answer] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    outcomes: Outcomes = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


def is_whole(percentages: Sequence[float]) -> bool:
    return abs(sum(percentages) - 100) <= ROUNDING + 1e-9


def checked_round(year: float, quarter: float, first: Quarter, where: str) -> Quarter:
    """A round that can have been held. A mistyped year must not stretch the store."""
    if year in range(first.year, date.today().year + 2) and quarter in range(1, 5):
        found = Quarter(int(year), int(quarter))
        if found >= first:
            return found
    raise InputError(
        f"{where}: year {year:g}, quarter {quarter:g} is not a round of this survey, which began "
        f"in {first}. Correct it."
    )


def read_forecaster(grid: TextGrid, row: int, column: int) -> int:
    number = grid.number(row, column)
    if not number.is_integer():
        raise InputError(
            f"{grid.name}, row {row + 1}, column {column + 1}: needs the forecaster's whole "
            "number. Fill it in."
        )
    return int(number)


def read_percentages(grid: TextGrid, row: int, columns: Sequence[int]) -> list[float]:
    """A row's cells, NaN where blank."""
    cells = [grid.number(row, column) for column in columns]
    for column, cell in zip(columns, cells, strict=True):
        if cell < 0 or cell > 100 + ROUNDING:
            raise InputError(
                f"{grid.name}, row {row + 1}, column {column + 1}: {cell:g} is not a percentage "
                "from 0 to 100. Correct it."
            )
    return cells


def blanks_as_zero(cells: Sequence[float]) -> tuple[float, ...]:
    return tuple(0.0 if math.isnan(cell) else cell for cell in cells)
