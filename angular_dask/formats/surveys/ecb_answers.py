"""One round of the ECB's survey: blocks of a caption, a header that names the bins, and rows."""

import math
import re
from itertools import pairwise
from typing import NamedTuple

from angular_dask.errors import InputError
from angular_dask.formats.losses import OTHER_PERIODS, OTHER_VARIABLES
from angular_dask.formats.surveys.answers import (
    Answer,
    Quarter,
    SurveyFile,
    blanks_as_zero,
    is_whole,
    read_forecaster,
    read_percentages,
)
from angular_dask.tables.files import TextGrid
from angular_dask.tables.header import positions
from angular_dask.tables.text import column_key

_CAPTIONS = {
    "inflation expectations": "inflation",
    "growth expectations": "growth",
    "expected unemployment": "unemployment",
    "core inflation": None,
    "assumptions": None,
}
_NUMBER = r"n?\d+_\d+"
_BIN = re.compile(rf"(?=.)(?:f({_NUMBER}))?(?:t({_NUMBER}))?")
_YEAR = re.compile(r"(\d{4})(?:[.,]0+)?")
# Names give a bin's ends to one decimal: F0_0T0_4 is followed by F0_5T0_9.
_LARGEST_GAP = 0.1 + 1e-9


class _Block(NamedTuple):
    series: str | None
    period: int
    forecaster: int
    bins: list[int]
    edges: tuple[float, ...]
    width: int


def is_header(row: list[str]) -> bool:
    return "fct_source" in map(column_key, row)


def read_round(grid: TextGrid, held: Quarter) -> SurveyFile:
    """The answers about the round's own year."""
    found = SurveyFile()
    block: _Block | None = None
    captions: list[str] = []
    years = set()
    for at, row in enumerate(grid.rows):
        where = f"{grid.name}, row {at + 1}"
        if not any(row):
            continue
        if not _is_data(row):
            if is_header(row):
                block = _block(row, _series_of(captions, where, found), where)
                captions = []
            elif words := " ".join(re.findall(r"[^\W\d_]+", " ".join(row).lower())):
                captions.append(words)
                block = None if words.startswith(tuple(_CAPTIONS)) else block
        elif block is None:
            raise InputError(f"{where}: has no header TARGET_PERIOD,FCT_SOURCE,… above it. Add it.")
        elif block.series is None:
            found.left_out[OTHER_VARIABLES] += 1
        else:
            _check_fields(row, block, where)
            year = _YEAR.fullmatch(row[block.period])
            years.add(int(year[1]) if year else math.inf)
            if not year or int(year[1]) != held.year:
                found.left_out[OTHER_PERIODS] += 1
                continue
            forecaster = read_forecaster(grid, at, block.forecaster)
            cells = blanks_as_zero(read_percentages(grid, at, block.bins))
            found.answers.append(Answer(block.series, held, forecaster, block.edges, cells, where))
    if min(years, default=None) != held.year:
        raise InputError(
            f"{grid.name}: is named for {held}, but {held.year} is not the first TARGET_PERIOD in "
            "it. Give the round's file as the ECB publishes it, under its own name."
        )
    _check_sums(found.answers, grid.name)
    if absent := set(filter(None, _CAPTIONS.values())) - {it.series for it in found.answers}:
        found.notices.append(f"{grid.name} has no rows on {' or '.join(sorted(absent))}.")
    return found


def _is_data(row: list[str]) -> bool:
    """Answers have a period and a forecaster; a caption or header has at most a row number."""
    return sum(cell[:1].isdigit() for cell in row) > 1


def _series_of(captions: list[str], where: str, found: SurveyFile) -> str | None:
    if not captions:
        raise InputError(
            f"{where}: this header has no caption above it to say what was forecast. Add the "
            "ECB's, such as GROWTH EXPECTATIONS."
        )
    for caption in reversed(captions):
        for start, series in _CAPTIONS.items():
            if caption.startswith(start):
                return series
    found.notices.append(f"Left out the unknown variable {captions[-1][:80].upper()!r}.")
    return None


def _block(header: list[str], series: str | None, where: str) -> _Block:
    if series is None:
        return _Block(None, 0, 0, [], (), 0)
    names = [key for key in map(column_key, header) if _BIN.fullmatch(key)]
    columns = positions(header, {"target_period", "fct_source", *names}, where)
    if "target_period" not in columns:
        raise InputError(f"{where}: has no column TARGET_PERIOD. Add it.")
    names.sort(key=_ends)
    ends = [_ends(name) for name in names]
    joined = all(0 <= above[0] - below[1] <= _LARGEST_GAP for below, above in pairwise(ends))
    is_open = len(ends) > 2 and ends[0][0] == -math.inf and ends[-1][1] == math.inf
    if not (is_open and joined and all(low < high for low, high in ends)):
        raise InputError(
            f"{where}: cannot read the bins of {series} ({', '.join(names).upper() or 'none'}). "
            "They must run without gap or overlap from an open bin such as TN1_0, through ones "
            "such as F0_0T0_4, to an open bin such as F4_0. Restore the published header."
        )
    return _Block(
        series,
        columns["target_period"],
        columns["fct_source"],
        [columns[name] for name in names],
        tuple(low for low, _ in ends[1:]),
        max(at for at, cell in enumerate(header) if cell) + 1,
    )


def _ends(name: str) -> tuple[float, float]:
    low, high = (end.replace("n", "-").replace("_", ".") for end in _BIN.findall(name)[0])
    return float(low or "-inf"), float(high or "inf")


def _check_fields(row: list[str], block: _Block, where: str) -> None:
    if any(cell[:1].isdigit() for cell in row[block.width :]):
        raise InputError(
            f"{where}: has a number beyond the header's last column. Look for a stray separator."
        )
    if block.period >= len(row) or not row[block.period]:
        raise InputError(f"{where}: has no TARGET_PERIOD. Fill it in.")


def _check_sums(answers: list[Answer], name: str) -> None:
    """One forecaster may slip; when most do, the columns are not what the header says."""
    for series in sorted({answer.series for answer in answers}):
        given = [it.percentages for it in answers if it.series == series and any(it.percentages)]
        if 2 * sum(map(is_whole, given)) < len(given):
            raise InputError(
                f"{name}: most answers on {series} do not sum to 100. Give percentages, each "
                "under its bin's name."
            )
