"""Names to show for series, from a hub's table of locations or from the user's."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account, series_names
from angular_dask.formats.account import Tally
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source
from angular_dask.store.location import Location
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.tables.files import is_table_file, read_grids, read_table

_PLACES = ("location", "region", "state", "country", "county", "geo", "area", "series")
_CODES = (
    *(f"{place}{ending}" for place in _PLACES for ending in ("", "_code", "_id")),
    *("code", "id", "unique_id", "fips", "geo_value", "abbreviation", "abbr"),
    *("iso2_code", "iso3_code", "iso2", "iso3", "iso2c", "iso3c", "iso_code", "site_id"),
)
_NAMES = (*(f"{place}_name" for place in _PLACES), "name", "label", "full_name", "site_name")
_LISTS_PLACES = re.compile(r"locat|region|state|countr|count(y|ies)|fips|geo|site|names", re.I)
_HOLDS_TRUTH = re.compile(r"(target-data|data-truth|truth)[/.-]")
_DATED = re.compile(r"\d{4}-\d\d-\d\d")
_LARGEST_FILE = 20_000_000
_MOST_FILES = 4
_LEAST_SHARE, _AMPLE_SHARE = 0.5, 0.9


def find_series_names(
    source: Source, series: Sequence[str], columns: Sequence[str], options: Options, tally: Tally
) -> np.ndarray | None:
    """The text to show for each series, or None if the codes are all there is.

    Args:
        source: The hub, whose tables are searched unless `options.names` gives one.
        series: The series, with their parts still joined.
        columns: The column that each part came from.
        options: The options of the ingest.
        tally: Takes the guess, or a notice of series that the user's table lacks.
    """
    if options.names:
        return _given_names(options.names, series, columns, options.encoding, tally)
    path, names = _widest(source, series, columns, options.encoding, tally)
    if len(names) < _LEAST_SHARE * len(series):
        return None
    what, why = (
        f"The series' names are from {path}",
        f"it lists their codes, as in {_example(names)}",
    )
    tally.guesses.append(
        {"what": what, "why": why, "flag": "--names FILE", "choice": {"names": path}}
    )
    return _distinct(names, series)


def _widest(
    source: Source,
    series: Sequence[str],
    columns: Sequence[str],
    encoding: str | None,
    tally: Tally,
) -> tuple[str, dict[str, str]]:
    """The first table that names nearly all of the series, or else the one that names most."""
    best: tuple[str, dict[str, str]] = "", {}
    for path, file in _candidates(source):
        try:
            names = _best(_lookups(file, columns, encoding), series, columns)
        except (InputError, OSError) as error:
            if isinstance(error, StorageRefusal) or "--encoding" in str(error):
                tally.notices.append(f"No names were taken from {error}")
            continue
        if len(names) > len(best[1]) and _example(names):
            best = path, names
        if len(best[1]) >= _AMPLE_SHARE * len(series):
            break
    return best


def _given_names(
    file: Location,
    series: Sequence[str],
    columns: Sequence[str],
    encoding: str | None,
    tally: Tally,
) -> np.ndarray:
    if not file.exists() or file.is_dir():
        raise InputError(f"{file} is not a file. Check the path given as --names.")
    names = _best(_lookups(file, columns, encoding), series, columns)
    if not names:
        with suppress(InputError):
            names = _best(_two_columns(file, encoding), series, columns)
    if not names:
        raise InputError(
            f"{file} names none of the series {account.some(map(series_names.shown, series), 3)}. "
            "Give --names a table with their codes under `code` and their names under `name`."
        )
    if unnamed := [series_names.shown(name) for name in series if name not in names]:
        tally.notices.append(f"{file.name} has no name for {account.some(unnamed)}.")
    return _distinct(names, series)


def _candidates(source: Source) -> Iterator[tuple[str, Location]]:
    """Tables of locations, nearest first; then the smallest truth files, which often have names."""
    if source.is_file:
        if source.folder.is_local and (source.folder / "locations.csv").exists():
            yield "locations.csv", source.folder / "locations.csv"
        return
    sizes = {
        path: info.size
        for path, info in source.files.items()
        if info.size <= _LARGEST_FILE and not _DATED.search(path) and is_table_file(path)
    }
    lists = [path for path in sizes if _LISTS_PLACES.search(path.rpartition("/")[2])]
    lists.sort(key=lambda path: ("location" not in path.casefold(), path.count("/"), len(path)))
    truth = sorted(filter(_HOLDS_TRUTH.match, sizes), key=sizes.__getitem__)
    for path in dict.fromkeys([*lists[:_MOST_FILES], *truth[:_MOST_FILES]]):
        yield path, source.folder / path


def _lookups(file: Location, columns: Sequence[str], encoding: str | None) -> list[dict[str, str]]:
    """For each column that may hold codes, the name of each code."""
    titles = (*(f"{column}_name" for column in columns), *_NAMES)
    keys = dict.fromkeys((*columns, *(f"{column}_code" for column in columns), *_CODES))
    table = read_table(file, (*keys, *titles), encoding=encoding)
    if not (title := table.find(*titles)):
        return []
    names, lookups = table.labels(title, blank=True), []
    for key in filter(table.__contains__, keys):
        codes = table.labels(key, blank=True)
        pairs = np.unique(codes.codes.astype(np.int64) * len(names.texts) + names.codes)
        rows = [divmod(pair, len(names.texts)) for pair in pairs.tolist()]
        # A code with several names, as a state in a list of counties, is not what is named.
        uses = Counter(code for code, _ in rows)
        lookups.append({codes.texts[c]: names.texts[n] for c, n in rows if uses[c] == 1})
    return lookups


def _two_columns(file: Location, encoding: str | None) -> list[dict[str, str]]:
    """A table whose first two columns are the codes and the names, whatever its header."""
    grids = read_grids(file, encoding=encoding).values()
    rows = [row for grid in grids for row in grid.rows if len(row) > 1]
    # A column of numbers, such as populations, is not the names.
    return [
        {row[at]: row[1 - at] for row in rows if any(map(str.isalpha, row[1 - at]))}
        for at in (0, 1)
    ]


def _best(
    lookups: list[dict[str, str]], series: Sequence[str], columns: Sequence[str]
) -> dict[str, str]:
    """The names by series, from the lookup and the part of the series that give the most."""
    parts = sorted(range(len(columns)), key=lambda at: columns[at] not in _CODES)
    tries = (_named(lookup, series, at) for lookup in lookups for at in (None, *parts))
    return max(tries, key=len, default={})


def _named(lookup: dict[str, str], series: Sequence[str], at: int | None) -> dict[str, str]:
    """With the part `at` named, or the whole series. A spreadsheet may have made 6 of 06."""
    spellings = series_names.spellings(lookup)
    loose = {form: lookup[codes[0]] for form, codes in spellings.items() if len(codes) == 1}
    names = {}
    for name in series:
        parts = [series_names.shown(name)] if at is None else name.split(series_names.JOINT)
        code = parts[at or 0]
        if text := lookup.get(code) or loose.get(series_names.loosely(code)):
            parts[at or 0] = text
            names[name] = "/".join(parts)
    return names


def _example(names: dict[str, str]) -> str | None:
    pairs = ((series_names.shown(code), name) for code, name in names.items())
    return next((f"{name} for {code}" for code, name in pairs if code != name), None)


def _distinct(names: dict[str, str], series: Sequence[str]) -> np.ndarray:
    """A name that several series share is followed by the code."""
    codes = list(map(series_names.shown, series))
    texts = [names.get(name, code) for name, code in zip(series, codes, strict=True)]
    uses = Counter(texts)
    pairs = zip(texts, codes, strict=True)
    return np.array([t if uses[t] == 1 else f"{t} ({code})" for t, code in pairs], dtype=object)
