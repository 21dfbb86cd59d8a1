"""The Philadelphia Fed's tables of individual probabilities, PRGDP and PRPGDP."""

import math
import re
from collections import defaultdict

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats.account import OTHER_ORIGINS, OTHER_SERIES
from angular_dask.formats.losses import EARLY_GROWTH, NOMINAL_GROWTH
from angular_dask.formats.options import Options
from angular_dask.formats.surveys.answers import (
    Answer,
    Quarter,
    SurveyFile,
    blanks_as_zero,
    checked_round,
    read_forecaster,
    read_percentages,
)
from angular_dask.formats.surveys.us_bins import LAST_CHECKED, BinLayout, layout_of
from angular_dask.tables.files import TextGrid
from angular_dask.tables.header import HEADER_ROWS, positions
from angular_dask.tables.text import column_key

FIRST_ROUND = Quarter(1968, 4)
# Studies since Lichtendahl, Grushka-Cockayne and Winkler (2013) start with the first whole year.
GROWTH_FROM = Quarter(1982, 1)
VARIABLES = {"prgdp": "growth", "prpgdp": "inflation"}

_KEYS = ("year", "quarter", "id")


def read_answers(grids: dict[str, TextGrid], name: str, options: Options) -> SurveyFile:
    """The answers on every sheet that has a table of either variable."""
    found = SurveyFile()
    tables = 0
    for grid in grids.values():
        for at, row in enumerate(grid.rows[:HEADER_ROWS]):
            for variable in VARIABLES:
                if f"{variable}1" in map(column_key, row):
                    _read_table(grid, at, variable, options, found)
                    tables += 1
    if not tables:
        raise InputError(
            f"{name}: has no column PRGDP1 or PRPGDP1. Give the file of individual responses as "
            "the Philadelphia Fed publishes it."
        )
    return found


def _columns(grid: TextGrid, header: int, variable: str) -> list[int]:
    """Where the year, quarter and forecaster lie, and then each bin."""
    keys = map(column_key, grid.rows[header])
    count = len({key for key in keys if re.fullmatch(rf"{variable}\d+", key)})
    wanted = [*_KEYS, *(f"{variable}{number + 1}" for number in range(count))]
    where = positions(grid.rows[header], wanted, grid.name)
    if missing := [key for key in wanted if key not in where]:
        raise InputError(
            f"{grid.name}: has no column {missing[0].upper()}. Give the file of individual "
            "responses with all its columns."
        )
    return [where[key] for key in wanted]


def _read_table(
    grid: TextGrid, header: int, variable: str, options: Options, found: SurveyFile
) -> None:
    year, quarter, forecaster, *bins = _columns(grid, header, variable)
    series = VARIABLES[variable]
    rounds = defaultdict(list)
    for row in range(header + 1, len(grid.rows)):
        cells = grid.rows[row]
        if any(cells) and cells != grid.rows[header] and not _is_note(cells):
            where = f"{grid.name}, row {row + 1}"
            if len(cells) <= max(bins) or any(cells[len(grid.rows[header]) :]):
                raise InputError(
                    f"{where}: has {len(cells)} fields, but the header has "
                    f"{len(grid.rows[header])}. Look for a cut-off line or a stray separator."
                )
            numbers = grid.number(row, year), grid.number(row, quarter)
            rounds[checked_round(*numbers, FIRST_ROUND, where)].append(row)
    for held, rows in rounds.items():
        layout = layout_of(series, held)
        if reason := _reason_to_skip(series, held, options):
            found.left_out[reason] += len(rows)
        elif layout:
            answers = {row: read_percentages(grid, row, bins) for row in rows}
            _check_layout(layout, list(answers.values()), f"{grid.name}, round {held}")
            found.answers += [
                Answer(
                    series,
                    held,
                    read_forecaster(grid, row, forecaster),
                    layout.edges,
                    blanks_as_zero(cells[: layout.bins])[::-1],
                    f"{grid.name}, row {row + 1}",
                )
                for row, cells in answers.items()
            ]
            if held > LAST_CHECKED:
                found.notices.append(
                    f"The files do not name their bins. Rounds after {LAST_CHECKED} are read with "
                    "that round's; check the survey's documentation for a change of edges."
                )


def _is_note(cells: list[str]) -> bool:
    """Whether a row is one piece of text, such as a credit below the table."""
    filled = [cell for cell in cells if cell]
    return len(filled) == 1 and not filled[0][0].isdigit()


def _reason_to_skip(series: str, held: Quarter, options: Options) -> str | None:
    if options.series and series not in options.series:
        return OTHER_SERIES
    if layout_of(series, held) is None:
        return NOMINAL_GROWTH
    if series == "growth" and held < GROWTH_FROM and options.start is None:
        return EARLY_GROWTH
    # Checked here too, so that --to can stop short of a round whose bins are unknown.
    return None if options.keeps_origins(np.array(held.start)) else OTHER_ORIGINS


def _check_layout(layout: BinLayout, rows: list[list[float]], where: str) -> None:
    """One forecaster may slip; when most do not fit, the survey's bins have changed."""
    answered = [cells for cells in rows if not all(map(math.isnan, cells))]
    fitting = sum(map(layout.fits, answered))
    if 2 * fitting < len(answered) or len(rows[0]) < layout.bins:
        raise InputError(
            f"{where}: the answers do not fit the known bins (up to {layout.years} blocks of "
            f"{layout.bins} columns, each summing to 100). If the survey has changed its bins, "
            "upgrade angular-dask, or stop before this round with --to."
        )
