"""Targets with no horizon, such as a peak's size, and the seasons that their rounds fall into."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats.account import Guess
from angular_dask.formats.hub import Hub
from angular_dask.formats.previews import Previews
from angular_dask.tables.dates import DAY
from angular_dask.tables.table import Table

# A longer pause between rounds ends a season. Holidays and outages are shorter.
LONGEST_PAUSE = 100 * DAY


@dataclass(frozen=True)
class Seasons:
    """Each season's first and last date, in seconds."""

    firsts: np.ndarray
    lasts: np.ndarray

    @classmethod
    def of(cls, dates: Iterable[int]) -> "Seasons":
        """From the dates of rounds, and of the weeks that they forecast."""
        rising = np.array(sorted(set(dates)))
        pauses = np.flatnonzero(np.diff(rising) > LONGEST_PAUSE)
        return cls(rising[np.append(0, pauses + 1)], rising[np.append(pauses, -1)])

    def __len__(self) -> int:
        return len(self.firsts)

    def holding(self, dates: np.ndarray) -> np.ndarray:
        """The season nearest to each date; -1 if all are more than a pause away."""
        distances = np.maximum(self.firsts - dates[:, None], dates[:, None] - self.lasts)
        return np.where(distances.min(axis=1) <= LONGEST_PAUSE, distances.argmin(axis=1), -1)


def with_no_horizon_found(hub: Hub, previews: Previews) -> Hub:
    """The hub with no horizon, if the target's rows leave blank both that and the target date."""
    layout = hub.layout
    tables = previews.of_target(layout, hub.target) if hub.target else ()
    blanks = (_is_blank(table, (*layout.horizon, *layout.target_date)) for table in tables)
    if not (next(blanks, False) and all(blanks)):
        return hub
    guess = Guess(
        what="The target has no horizon",
        why="its rows leave the horizon and the target date blank",
        flag="--column horizon=NAME",
    )
    return hub.guessing(guess, layout=replace(layout, horizon=(), target_date=(), no_horizon=True))


def _is_blank(table: Table, columns: Iterable[str]) -> bool:
    try:
        cells = {
            it for name in columns if name in table for it in table.labels(name, blank=True).used()
        }
    except InputError:
        return False
    return bool(cells) and {cell.casefold() for cell in cells} <= {"", "na", "nan"}
