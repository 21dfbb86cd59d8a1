"""Where in a source truth may lie, the likeliest places first."""

import re
from collections import defaultdict
from typing import NamedTuple

from angular_dask.formats.source import Source
from angular_dask.formats.truth import oracle
from angular_dask.formats.truth.files import family, snapshot_date, stem
from angular_dask.formats.truth.wanted import WantedCells
from angular_dask.formats.truth.words import AGAINST
from angular_dask.tables.files import TABLE_SUFFIX, is_table_file

STANDARD, LEGACY, TRUTH_FOLDER, ELSEWHERE = range(4)
TIME_SERIES = "target-data/time-series"

_OF_TRUTH = re.compile(r"target|truth|observ|surveillance|ground|actual|time.?series|oracle", re.I)
_OF_DATA = re.compile(r"(^|/)[^/]*(auxiliary|data)[^/]*/", re.I)
_OF_SNAPSHOTS = re.compile(r"[^/]*(snapshot|vintage)[^/]*/", re.I)
_NOT_TRUTH = re.compile(
    r"(^|/)(hub-config|model-output|data-processed|data-forecasts|[^/]*metadata)/", re.I
)


class Place(NamedTuple):
    """One table: a file, its partitions, or its snapshots. Paths start at the source's folder."""

    name: str
    paths: list[str]
    rank: int
    # Whether `name` is a path that holds these files and no others.
    can_be_named: bool = True

    @property
    def depth(self) -> int:
        return self.paths[0].count("/")

    @property
    def is_snapshots(self) -> bool:
        return all(snapshot_date(path) is not None for path in self.paths)


def places_in(source: Source, wanted: WantedCells) -> list[Place]:
    """The source's tables that could be truth, or snapshots of it, by their paths."""
    tables = _tables(source, wanted)
    places = [place for name in (TIME_SERIES, oracle.ORACLE) for place in _standard(name, tables)]
    taken = {path for place in places for path in place.paths}
    families = defaultdict(list)
    for path in tables:
        is_likely = _OF_TRUTH.search(path) or _OF_DATA.search(path) or _is_beside(path, wanted)
        if is_likely and path not in taken and wanted.target.support(path) != AGAINST:
            families[family(path)].append(path)
    legacy = [path for path in tables if path.startswith("data-truth/")]
    for pattern, paths in families.items():
        rank = TRUTH_FOLDER if _OF_TRUTH.search(paths[0]) else ELSEWHERE
        if paths[0] in legacy and (len(legacy) == 1 or wanted.target.support(paths[0]) > 0):
            rank = LEGACY
        folder = pattern.partition("*")[0].rpartition("/")[0]
        if len(paths) == 1:
            # A dated file has another name next week.
            places.append(Place(paths[0], paths, rank, snapshot_date(paths[0]) is None))
        elif paths == [path for path in tables if path.startswith(f"{folder}/")]:
            places.append(Place(folder, paths, rank))
        else:
            places.append(Place(pattern.lstrip("/"), paths, rank, can_be_named=False))
    return sorted(places, key=lambda place: (place.rank, place.rank and place.depth))


def _is_beside(path: str, wanted: WantedCells) -> bool:
    """A folder of tables may keep its truth among them, or under the target's name."""
    hub = wanted.hub
    is_among = bool(hub.layout.forecaster) and "/" not in path
    return hub.is_plain_table and (is_among or wanted.target.is_named_in(path))


def named_for_others(source: Source, wanted: WantedCells) -> list[str]:
    """The tables of truth that are passed over because their paths speak of another target."""
    tables = filter(_OF_TRUTH.search, _tables(source, wanted))
    return [path for path in tables if wanted.target.support(path) == AGAINST]


def _tables(source: Source, wanted: WantedCells) -> list[str]:
    others = source.files.keys() - wanted.hub.files.keys() - set(wanted.hub.stray_files)
    return [path for path in sorted(others) if is_table_file(path) and not _NOT_TRUTH.search(path)]


def snapshots_of(paths: list[str], places: list[Place]) -> list[Place]:
    """The dated copies of the table that is at these paths."""
    stems = set(map(stem, paths))
    return [
        place
        for place in places
        if place.is_snapshots
        and place.paths[0] not in paths
        and (stem(place.paths[0]) in stems or not stem(place.paths[0]))
    ]


def snapshots_beside(paths: list[str], places: list[Place]) -> list[Place]:
    """The dated tables of any name in a folder such as `snapshots` beside these paths."""
    folders = {path[: path.rfind("/") + 1] for path in paths}
    return [
        place
        for place in places
        if place.is_snapshots
        and (first := place.paths[0]) not in paths
        and any(first.startswith(it) and _OF_SNAPSHOTS.match(first, len(it)) for it in folders)
    ]


def _standard(name: str, tables: list[str]) -> list[Place]:
    if found := [path for path in tables if TABLE_SUFFIX.sub("", path) == name]:
        return [Place(found[0], found, STANDARD, len(found) == 1)]
    found = [path for path in tables if path.startswith(f"{name}/")]
    return [Place(name, found, STANDARD)] if found else []
