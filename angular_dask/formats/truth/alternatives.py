"""How tables that could be the truth stand to one another."""

import posixpath
from typing import NamedTuple

import numpy as np

from angular_dask.formats.truth.candidates import TruthReading
from angular_dask.formats.truth.files import stem
from angular_dask.formats.truth.places import (
    ELSEWHERE,
    Place,
)

# Sources that are kept up may differ this much in how far they reach.
_TRAILING_DATES = 3


class TruthTable(NamedTuple):
    """A table of the source, read as the truth."""

    place: Place
    reading: TruthReading

    @property
    def support(self) -> int:
        return self.reading.support + self.reading.wanted.target.support(self.place.name)


def is_sound(candidate: TruthTable) -> bool:
    """Outside the folders of truth, a table must speak of the target or follow it closely."""
    fit = candidate.reading.fit
    if candidate.place.rank < ELSEWHERE or not candidate.reading.fits:
        return candidate.reading.fits
    return fit is not None and (fit.is_close or (fit.is_fair and candidate.support > 0))


def last_observed(candidate: TruthTable) -> int:
    return int(candidate.reading.observed.nonzero()[1].max(initial=-1))


def ends_early(one: TruthTable, other: TruthTable) -> bool:
    """Whether it was given up while the other, which has all that it has, went on."""
    is_within = not (one.reading.observed & ~other.reading.observed).any()
    return is_within and not _keeps_up(one, other)


def is_working_copy(one: TruthTable, other: TruthTable) -> bool:
    """Whether it lies below, or dated beside, a table that bears the target's whole name."""
    target, path = other.reading.wanted.target, other.place.paths[0]
    if other.place.is_snapshots or not target.is_named_in(posixpath.basename(path)):
        return False
    is_inside = one.place.paths[0].startswith(posixpath.join(posixpath.dirname(path), ""))
    is_lesser = one.place.is_snapshots or one.place.depth > other.place.depth
    return is_inside and is_lesser and _keeps_up(other, one)


def _keeps_up(one: TruthTable, other: TruthTable) -> bool:
    return last_observed(one) + _TRAILING_DATES >= last_observed(other)


def merit(candidate: TruthTable) -> tuple[int, int, bool]:
    """Among equals: the newest, the fullest, and then the one that is called the truth."""
    is_called_so = "truth" in stem(candidate.place.paths[0])
    return last_observed(candidate), int(candidate.reading.observed.sum()), is_called_so


def is_alternative(other: TruthTable, best: TruthTable) -> bool:
    """Seasons of one table may overlap a little, and the later then has the revised values."""
    shared = (other.reading.observed & best.reading.observed).sum()
    is_namesake = stem(other.place.paths[0]) == stem(best.place.paths[0])
    if is_namesake and 2 * shared < other.reading.observed.sum():
        return False
    return not (best.reading.fits and other.reading.agrees_with(best.reading))


def with_every_series(
    one: TruthTable, alternatives: list[TruthTable], every: list[TruthTable]
) -> list[str]:
    """What to name as the truth to choose this table, and lose no series that another has."""
    names = [_with_other_series(one, every)]
    within = (it for it in every if names[0] in (it.place.name, _folder(it)))
    seen = np.any([_series(it) for it in within], axis=0)
    contested = set(map(_folder, alternatives))
    others = [it for it in every if _is_alike(it.reading, one.reading)]
    while adding := [it for it in others if (_series(it) & ~seen).any()]:
        # A source that was not chosen is the last to fill in for the one that was.
        best = max(adding, key=lambda it: (_folder(it) not in contested, merit(it)))
        names.append(best.place.name)
        seen = seen | _series(best)
    return names


def _series(candidate: TruthTable) -> np.ndarray:
    return np.asarray(candidate.reading.observed.any(axis=1))


def _folder(candidate: TruthTable) -> str:
    return posixpath.dirname(candidate.place.name)


def _is_alike(one: TruthReading, other: TruthReading) -> bool:
    return one.truth.code_columns == other.truth.code_columns and one.offset == other.offset


def _with_other_series(one: TruthTable, every: list[TruthTable]) -> str:
    """The table's folder, if the candidates there are for different series; else its own name."""
    beside = [it for it in every if _folder(it) == _folder(one)]
    givers = np.sum([_series(it) for it in beside], axis=0)
    return _folder(one) if len(beside) > 1 and givers.max() == 1 else one.place.name


def complements(other: TruthTable, chosen: TruthTable, seen: np.ndarray, is_namesake: bool) -> bool:
    """Whether a table of the same kind has series, or for a namesake dates, not yet `seen`."""
    reading, first = other.reading, chosen.reading
    alike = _is_alike(reading, first)
    if not (alike and reading.fits and reading.columns.get("value") == first.columns.get("value")):
        return False
    new_series = reading.observed.any(axis=1) & ~seen.any(axis=1)
    if not is_namesake:
        is_apart = np.array_equal(new_series, reading.observed.any(axis=1))
        return bool(new_series.any() and is_apart and other.support == chosen.support)
    return bool(new_series.any() or (reading.observed.any(axis=0) & ~seen.any(axis=0)).any())
