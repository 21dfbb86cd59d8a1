"""Who is a member at each origin, by a hub's weekly lists."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account, member_lists, series_names
from angular_dask.formats.account import Tally
from angular_dask.formats.options import Options
from angular_dask.ingestion.layout.axes import Axes
from angular_dask.store.location import Location
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.tables.dates import WEEK, date_in_name, spelt
from angular_dask.tables.files import read_table


def read_eligibility(
    place: Location,
    axes: Axes,
    columns: Sequence[str],
    target: str | None,
    options: Options,
    tally: Tally,
) -> tuple[np.ndarray, list[dict[str, str]]]:
    """Who is eligible, by series, origin and forecaster; and the files that are broken."""
    eligible = np.ones((*axes.shape[:2], len(axes.forecasters)), dtype=bool)
    at = columns.index("location") if "location" in columns else 0
    locations = [name.split(series_names.JOINT)[at] for name in axes.series]
    broken, listed, unheeded, tally.listed = [], set(), set(), {}
    for origin, file in _files_by_origin(place, axes, target).items():
        try:
            table = read_table(file, member_lists.COLUMNS, encoding=options.encoding)
            models = member_lists.eligible_models(table, target)
            by_series = member_lists.at_locations(models, locations)
            eligible[:, origin] = [
                [name in listed_names for name in axes.forecasters] for listed_names in by_series
            ]
            tally.listed[spelt(axes.origins[origin])] = sorted(set().union(*by_series))
            listed.add(origin)
            unheeded |= member_lists.unknown_flags(file, table, options.encoding)
        except StorageRefusal:
            raise
        except InputError as error:
            broken.append(account.broken_file(str(file), error) | {"file": file.name})
    if listed and not eligible[:, sorted(listed)].any():
        raise InputError(
            f"{place}: makes no forecaster eligible for any series. Check that its models, "
            f"locations and target are the hub's: {account.some(axes.forecasters, 3)}; "
            f"{account.some(sorted(set(locations)), 3)}; {target}."
        )
    if unheeded:
        tally.notices.append(member_lists.unheeded_notice(unheeded))
    if empty := [spelt(axes.origins[at]) for at in sorted(listed) if not eligible[:, at].any()]:
        tally.notices.append(f"No forecaster is eligible on {account.some(empty)}.")
    if unlisted := [spelt(day) for at, day in enumerate(axes.origins) if at not in listed]:
        tally.notices.append(
            f"There is no eligibility list for {account.some(unlisted)}, so every forecaster is "
            "a member then."
        )
    return eligible, broken


def _files_by_origin(place: Location, axes: Axes, target: str | None) -> dict[int, Location]:
    """Each file is dated on its origin or within the week after."""
    found: dict[int, Location] = {}
    for file in member_lists.list_files(place, target):
        date = date_in_name(file.name)
        if date is None or (origin := bisect_right(axes.origins, date) - 1) < 0:
            continue
        if date - axes.origins[origin] < WEEK and found.setdefault(origin, file) != file:
            raise InputError(
                f"{found[origin]} and {file} are both eligibility lists for "
                f"{spelt(axes.origins[origin])}. Name the folder of one ensemble, or remove one."
            )
    if not found:
        raise InputError(
            f"{place}: has no eligibility list for the forecasts' origins, "
            f"{spelt(axes.origins[0])} to {spelt(axes.origins[-1])}. Each file's name must hold a "
            "date such as 2024-01-06, on its origin or in the six days after."
        )
    return found
