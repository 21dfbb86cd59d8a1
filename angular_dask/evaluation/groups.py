"""Groups of series and periods of origins, by which results are summarised."""

import logging
from collections.abc import Iterable, Mapping
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.errors import InputError, unknown_name
from angular_dask.evaluation.results import names_of
from angular_dask.formats import parsing
from angular_dask.formats.times.spelling import Spelling
from angular_dask.formats.times.zones import zone_called

logger = logging.getLogger(__name__)

Groups = Mapping[str, str] | str | None
Day = str | int | date | np.datetime64 | None
Periods = Mapping[str, tuple[Day, Day]]

ALL = "all"
CALENDAR = {"month": "M", "quarter": "Q", "year": "Y"}
TIMES = ("origin", *CALENDAR)
_THIRDS = ("high", "medium", "low")


def series_groups(
    results: xr.Dataset, groups: Groups = None, alone: Iterable[str] = (), *, each: bool = False
) -> dict[str, list[int]]:
    """The positions of each group's series: `all`, then `groups`, then with `each` every series."""
    position = {name: i for i, name in enumerate(names_of(results, "series"))}
    singles = [alone] if isinstance(alone, str) else list(alone)
    if singles and groups != "rank":
        raise InputError("`alone` sets series apart from groups by rank: ask for groups 'rank'.")
    for name in singles:
        if name not in position:
            raise unknown_name("series", str(name), position)

    named: dict[str, list[int]] = {}
    if isinstance(groups, Mapping):
        named = _mapped(groups, position)
    elif groups == "rank":
        named = _thirds(results, {position[name] for name in singles})
    elif groups not in (None, "series"):
        raise unknown_name("kind of groups", str(groups), ["series", "rank"])

    taken = {ALL: list(position.values())} | named

    def on_their_own(names: Iterable[str]) -> dict[str, list[int]]:
        return {
            name if taken.get(name) in (None, [position[name]]) else f"{name} (series)": [
                position[name]
            ]
            for name in names
        }

    rest = on_their_own(position if each or groups == "series" else ())
    return {ALL: taken[ALL]} | on_their_own(singles) | named | rest


def largest_first(results: xr.Dataset) -> np.ndarray:
    """The positions of the series, by falling total of their observations."""
    return np.argsort(-results["observed"].sum(["origin", "horizon"]).values, kind="stable")


def _mapped(groups: Mapping[str, str], position: dict[str, int]) -> dict[str, list[int]]:
    named: dict[str, list[int]] = {}
    for name, group in groups.items():
        if name in position:
            named.setdefault(str(group), []).append(position[name])
    if ALL in named:
        raise InputError(f"The group {ALL!r} always holds every series. Choose another name.")
    # One list of regions should serve results that hold only some of its series.
    if strangers := [name for name in groups if name not in position]:
        if not named:
            raise unknown_name("series", str(strangers[0]), position)
        logger.warning(
            "The groups name %d series that the results lack, such as %r.",
            len(strangers),
            strangers[0],
        )
    return named


def _thirds(results: xr.Dataset, apart: set[int]) -> dict[str, list[int]]:
    ranked = np.array([i for i in largest_first(results) if i not in apart], dtype=int)
    thirds = zip(_THIRDS, np.array_split(ranked, 3), strict=True)
    return {name: third.tolist() for name, third in thirds if len(third)}


def periods_asked(
    results: xr.Dataset, by: list[str], named: Periods | None, others: Iterable[str]
) -> xr.DataArray | None:
    """The `origin_periods` that `by` or `named` asks for. `others` are the other known splits."""
    known = (*others, *TIMES)
    if strangers := [word for word in by if word not in known]:
        raise unknown_name("split", strangers[0], known)
    asked: list[Periods | str] = [word for word in TIMES if word in by]
    if named:
        asked.append(named)
    if len(asked) > 1:
        raise InputError(f"Split by only one of {', '.join(TIMES)} and named periods.")
    origins = pd.DatetimeIndex(results["origin"].values)
    return origin_periods(origins, asked[0], Spelling.of(results)) if asked else None


def origin_periods(
    origins: pd.DatetimeIndex, periods: Periods | str, spelling: Spelling
) -> xr.DataArray:
    """1 where an origin lies in a period: (origin, period). Named periods may overlap."""
    if isinstance(periods, str):
        codes, names = pd.factorize(_labels(origins, periods, spelling))
        inside = np.eye(len(names))[codes]
    else:
        names = list(periods)
        inside = np.stack(
            [_within(origins, name, periods[name], spelling) for name in names], axis=1
        )
    coords = {"origin": origins.values, "period": np.array(names, dtype=object)}
    return xr.DataArray(inside.astype(float), coords, ("origin", "period"))


def _labels(origins: pd.DatetimeIndex, period: str, spelling: Spelling) -> pd.Index:
    if period not in CALENDAR:
        return origins.astype(str) if spelling.has_plain_origins else origins.map(spelling.origin)
    if spelling.counts:
        raise InputError(f"The origins are whole numbers, and fall in no {period}. Name periods.")
    clocks = origins.tz_localize("UTC").tz_convert(zone_called(spelling.zone or "UTC"))
    return clocks.tz_localize(None).to_period(CALENDAR[period]).astype(str)


def _ends(ends: tuple[Day, Day], spelling: Spelling) -> list[str | pd.Timestamp | None]:
    """pandas reads a part of a plain date, such as 2024, as all of it."""
    if spelling.has_plain_origins:
        return [str(end) if end else None for end in ends]
    given = zip(ends, ("--from", "--to"), strict=True)
    places = [
        None if it in (None, "") else parsing.day(str(it), flag, spelling) for it, flag in given
    ]
    return [None if place is None else pd.Timestamp(place, unit="s") for place in places]


def _within(
    origins: pd.DatetimeIndex, name: str, ends: tuple[Day, Day], spelling: Spelling
) -> np.ndarray:
    try:
        first, last = _ends(ends, spelling)
        inside = np.zeros(len(origins), dtype=bool)
        inside[origins.slice_indexer(first, last)] = True
    except (TypeError, ValueError, KeyError, InputError) as error:
        raise InputError(
            f"The period {name!r} must be a first and a last date, such as "
            f"('2024-10-01', '2025-05-31'), not {ends!r}."
        ) from error
    if not inside.any():
        raise InputError(
            f"The period {name!r} holds no origin. They run from {spelling.origin(origins[0])} to "
            f"{spelling.origin(origins[-1])}."
        )
    return inside
