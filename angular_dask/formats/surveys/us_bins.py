"""The bins of the US survey. Its files do not name them, and they have changed over the years."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from angular_dask.formats.surveys.answers import Quarter, blanks_as_zero, is_whole


class BinLayout(NamedTuple):
    """From round `since`, a row holds `years` blocks of columns, each from the highest bin down."""

    since: Quarter
    years: int
    edges: tuple[float, ...]

    @property
    def bins(self) -> int:
        return len(self.edges) + 1

    def fits(self, cells: Sequence[float]) -> bool:
        """Whether a row's percentages, NaN where blank, fall into this layout's blocks."""
        filled = [at for at, cell in enumerate(cells) if not math.isnan(cell)]
        width = filled[-1] + 1
        # The published files spell out their zeros, so a row ends where a block does.
        spelt_out = len(filled) == width and 0 in cells
        if width > self.years * self.bins or (spelt_out and width % self.bins):
            return False
        blocks = [blanks_as_zero(cells[at : at + self.bins]) for at in range(0, width, self.bins)]
        return all(is_whole(block) or not any(block) for block in blocks)


def _even(low: float, high: float, step: float) -> tuple[float, ...]:
    return tuple(low + step * count for count in range(round((high - low) / step) + 1))


# To follow a change in the survey, add its layout and move LAST_CHECKED.
LAST_CHECKED = Quarter(2024, 2)
LAYOUTS = {
    # Until 1981Q2, PRGDP asked about nominal output.
    "growth": (
        BinLayout(Quarter(1981, 3), 2, _even(-2, 6, 2)),
        BinLayout(Quarter(1992, 1), 2, _even(-2, 6, 1)),
        BinLayout(Quarter(2009, 2), 4, _even(-3, 6, 1)),
        BinLayout(Quarter(2020, 2), 4, (-12, -6, -3, 0, 1.5, 2.5, 4, 7, 10, 16)),
        BinLayout(Quarter(2024, 2), 4, (-5.1, -3, -1.5, 0, 1.5, 2.5, 4, 5.5, 7, 9)),
    ),
    "inflation": (
        BinLayout(Quarter(1968, 4), 1, _even(-3, 10, 1)),
        BinLayout(Quarter(1973, 2), 1, _even(-1, 12, 1)),
        BinLayout(Quarter(1974, 4), 1, _even(3, 16, 1)),
        BinLayout(Quarter(1981, 3), 2, _even(4, 12, 2)),
        BinLayout(Quarter(1985, 2), 2, _even(2, 10, 2)),
        BinLayout(Quarter(1992, 1), 2, _even(0, 8, 1)),
        BinLayout(Quarter(2014, 1), 2, _even(0, 4, 0.5)),
    ),
}


def layout_of(series: str, held: Quarter) -> BinLayout | None:
    """The layout of a round; None if the series was not yet asked about."""
    return next((layout for layout in reversed(LAYOUTS[series]) if layout.since <= held), None)
