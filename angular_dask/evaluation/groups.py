"""Groups of series and periods of origins, by which results are summarised."""

import logging
from collections.abc import Iterable, Mapping
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.errors import InputError, unknown_name
from angular_dask.evaluation.results import names_of

logger = logging.getLogger(__name__)

Groups = Mapping[str, str] | str | None
Day = str | date | np.datetime64 | None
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
    return origin_periods(pd.DatetimeIndex(results["origin"].values), asked[0]) if asked else None


def origin_periods(origins: pd.DatetimeIndex, periods: Periods | str) -> xr.DataArray:
    """1 where an origin lies in a period: (origin, period). Named periods may overlap."""
    if isinstance(periods, str):
        labels = origins.to_period(CALENDAR[periods]) if periods in CALENDAR else origins
        codes, names = pd.factorize(labels.astype(str))
        inside = np.eye(len(names))[codes]
    else:
        names = list(periods)
        inside = np.stack([_within(origins, name, periods[name]) for name in names], axis=1)
    coords = {"origin": origins.values, "period": np.array(names, dtype=object)}
    return xr.DataArray(inside.astype(float), coords, ("origin", "period"))


def _within(origins: pd.DatetimeIndex, name: str, ends: tuple[Day, Day]) -> np.ndarray:
    try:
        first, last = ends
        inside = np.zeros(len(origins), dtype=bool)
        inside[origins.slice_indexer(*(end and str(end) for end in (first, last)))] = True
    except (TypeError, ValueError, KeyError) as error:
        raise InputError(
            f"The period {name!r} must be a first and a last date, such as "
            f"('2024-10-01', '2025-05-31'), not {ends!r}."
        ) from error
    if not inside.any():
        raise InputError(
            f"The period {name!r} holds no origin. They run from {origins[0]:%Y-%m-%d} to "
            f"{origins[-1]:%Y-%m-%d}."
        )
    return inside
