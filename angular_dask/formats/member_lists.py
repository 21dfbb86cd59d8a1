"""A hub's weekly lists of the models in its ensemble: the European, US and CDC forms."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account, series_names
from angular_dask.store.location import Location
from angular_dask.tables.files import is_table_file, read_table
from angular_dask.tables.table import Labels, Table
from angular_dask.tables.text import column_key

MODELS = ("model", "model_id", "forecaster")
TARGETS = ("target_variable", "target")
EVERYWHERE = ""

_PLACES = ("location", "series")
_US = "overall_eligibility"
_FLAGS = ("included_in_ensemble", "included", "eligible", "designated", "designated_model")
_TRUE, _FALSE = ("true", "t", "1", "yes"), ("false", "f", "0", "no", "na", "")
_US_NAME = "-model-eligibility"

COLUMNS = (*MODELS, *_PLACES, *TARGETS, *_FLAGS, _US)


def list_files(place: Location, target: str | None) -> list[Location]:
    """The lists that may be for this target, of any week."""
    if not place.exists():
        raise InputError(f"{place} does not exist. Check the path given as --eligibility.")
    if not place.is_dir():
        return [place]
    files = [place / path for path in sorted(place.file_names()) if is_table_file(path)]
    # The US hub keeps the lists for all its targets, and its weights, in one folder.
    if any(_US_NAME in file.name for file in files):
        ending = f"-{column_key(target)}{_US_NAME}" if target else _US_NAME
        return [file for file in files if ending in file.name.casefold()]
    return files


def eligible_models(table: Table, target: str | None) -> dict[str, set[str]]:
    """By location, or under `EVERYWHERE`. Whoever is not listed is not eligible."""
    model = table.require(*MODELS)
    if target is not None and (column := table.find(*TARGETS)):
        table = table.take(table.labels(column).where(lambda t: t.casefold() == target.casefold()))
    models, included, place = table.labels(model), _verdicts(table), table.find(*_PLACES)
    places = table.labels(place) if place else Labels.constant(EVERYWHERE, len(table))
    verdicts = np.zeros((len(places.texts), len(models.texts)), dtype=bool)
    verdicts[places.codes[included], models.codes[included]] = True
    contradicted = ~included & verdicts[places.codes, models.codes]
    table.refuse(contradicted, model, "is listed both as eligible and as not. Keep one row.")
    found = defaultdict(set)
    for row, at in np.argwhere(verdicts).tolist():
        found[places.texts[row]].add(models.texts[at])
    return {text: found[text] for text in places.texts}


def at_locations(listed: Mapping[str, set[str]], locations: Sequence[str]) -> list[set[str]]:
    """Who is eligible at each location, which the list may give without its leading zeros."""
    if EVERYWHERE in listed:
        return [listed[EVERYWHERE]] * len(locations)
    listed, theirs = dict(listed), series_names.spellings(listed)
    for loose, ours in series_names.spellings(locations).items():
        if len(ours) == len(theirs.get(loose, ())) == 1:
            listed[ours[0]] = listed[theirs[loose][0]]
    return [listed.get(location, set()) for location in locations]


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


def unknown_flags(file: Location, table: Table, encoding: str | None = None) -> set[str]:
    """In a list that gives no verdict, the other columns that say FALSE of some model."""
    others = {key for key in map(column_key, table.header) if key and key not in table}
    if not others or table.find(*_FLAGS, _US):
        return set()
    whole = read_table(file, (*MODELS, *others), encoding=encoding)
    present = (key for key in others if key in whole)
    return {key for key in present if "false" in map(str.casefold, whole.raw(key).texts)}


def unheeded_notice(columns: set[str]) -> str:
    named = account.some(f"`{name}`" for name in sorted(columns))
    return (
        f"Every model in the eligibility lists is a member, though some are FALSE in {named}. If "
        "that decides, rename the column `eligible`."
    )
