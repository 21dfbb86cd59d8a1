"""Which part of a year is set against the year before, to measure growth or inflation."""

from collections.abc import Sequence

ANNUAL_AVERAGE = "annual-average"
DEFINITIONS = {
    ANNUAL_AVERAGE: "the change in the annual average",
    "fourth-quarter": "the change from one fourth quarter to the next",
    "year-end": "the change from one year's last month or quarter to the next's",
}


def yearly_level(levels: Sequence[float], definition: str | None) -> float:
    """The level that stands for a year, from all its months or quarters in order."""
    if definition == "fourth-quarter":
        levels = levels[-(len(levels) // 4) :]
    elif definition == "year-end":
        levels = levels[-1:]
    return sum(levels) / len(levels)


def needs_parts_of_years(definition: str | None) -> bool:
    return definition not in (None, ANNUAL_AVERAGE)
