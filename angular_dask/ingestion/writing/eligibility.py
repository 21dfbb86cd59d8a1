"""A hub's weekly lists of the models in its ensemble: the European, US and FluSight forms."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account, series_names
from angular_dask.formats.account import Tally
from angular_dask.formats.options import Options
from angular_dask.ingestion.layout.axes import Axes
from angular_dask.store.location import Location
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.tables.dates import WEEK, date_in_name, spelt
from angular_dask.tables.files import is_table_file, read_table
from angular_dask.tables.table import Table
from angular_dask.tables.text import column_key

_MODELS = ("model", "model_id", "forecaster")
_PLACES = ("location", "series")
_TARGETS = ("target_variable", "target")
_US = "overall_eligibility"
_FLAGS = ("included_in_ensemble", "included", "eligible", "designated", "designated_model")
_TRUE, _FALSE = ("true", "t", "1", "yes"), ("false", "f", "0", "no", "na", "")
_US_NAME = "-model-eligibility"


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
    wanted = (*_MODELS, *_PLACES, *_TARGETS, *_FLAGS, _US)
    broken, listed, unheeded = [], set(), set()
    for origin, file in _files_by_origin(place, axes, target).items():
        try:
            table = read_table(file, wanted, encoding=options.encoding)
            eligible[:, origin] = _eligible(table, locations, axes, target)
            listed.add(origin)
            unheeded |= _unknown_flags(file, table, options.encoding)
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
        tally.notices.append(
            f"Every model in the eligibility lists is a member, though some are FALSE in "
            f"{account.some(f'`{name}`' for name in sorted(unheeded))}. If that decides, rename "
            "the column `eligible`."
        )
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
    if not place.exists():
        raise InputError(f"{place} does not exist. Check the path given as --eligibility.")
    files = [place]
    if place.is_dir():
        files = [place / path for path in place.files() if is_table_file(path)]
        # The US hub keeps the lists for all its targets, and its weights, in one folder.
        if any(_US_NAME in file.name for file in files):
            ending = f"-{column_key(target)}{_US_NAME}" if target else _US_NAME
            files = [file for file in files if ending in file.name.casefold()]
    found: dict[int, Location] = {}
    for file in files:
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


def _eligible(table: Table, locations: list[str], axes: Axes, target: str | None) -> np.ndarray:
    """By series and forecaster. Whoever is not listed is not eligible."""
    model = table.require(*_MODELS)
    if target is not None and (column := table.find(*_TARGETS)):
        table = table.take(table.labels(column).where(lambda t: t.casefold() == target.casefold()))
    models = table.labels(model)
    forecaster = np.array([axes.places[3].get(name, -1) for name in models.texts], dtype=int)
    forecaster = forecaster[models.codes]
    included = _verdicts(table)
    place = table.find(*_PLACES)
    texts, codes = table.labels(place) if place else (("",), np.zeros(len(table), dtype=int))
    # One spare row for locations that the file lacks, and one spare column for unknown models.
    verdicts = np.zeros((len(texts) + 1, len(axes.forecasters) + 1), dtype=bool)
    verdicts[codes[included], forecaster[included]] = True
    contradicted = ~included & (forecaster >= 0) & verdicts[codes, forecaster]
    table.refuse(contradicted, model, "is listed both as eligible and as not. Keep one row.")
    if not place:
        return verdicts[[0] * len(locations), :-1]
    rows = {text: at for at, text in enumerate(texts)}
    if not rows.keys() >= set(locations):
        theirs = series_names.spellings(texts)
        for loose, ours in series_names.spellings(locations).items():
            if len(ours) == len(theirs.get(loose, ())) == 1:
                rows[ours[0]] = rows[theirs[loose][0]]
    return verdicts[[rows.get(location, -1) for location in locations], :-1]


def _verdicts(table: Table) -> np.ndarray:
    if _US in table:
        return table.labels(_US, blank=True).where(lambda text: text.casefold() == "eligible")
    if not (flag := table.find(*_FLAGS)):
        if table.find(*_PLACES):
            table.require(_FLAGS[0], _US)
        return np.ones(len(table), dtype=bool)
    verdicts = table.labels(flag, blank=True).renamed(str.casefold)
    unclear = verdicts.where(lambda text: text not in _TRUE + _FALSE)
    table.refuse(unclear, flag, "is neither TRUE nor FALSE. Correct it.")
    return verdicts.where(lambda text: text in _TRUE)


def _unknown_flags(file: Location, table: Table, encoding: str | None) -> set[str]:
    """In a list that gives no verdict, the other columns that say FALSE of some model."""
    others = {key for key in map(column_key, table.header) if key and key not in table}
    if not others or table.find(*_FLAGS, _US):
        return set()
    whole = read_table(file, (*_MODELS, *others), encoding=encoding)
    present = (key for key in others if key in whole)
    return {key for key in present if "false" in map(str.casefold, whole.raw(key).texts)}
