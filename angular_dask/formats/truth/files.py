"""Tables that may hold truth, and what their paths say."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

from angular_dask.errors import InputError
from angular_dask.store.location import Location
from angular_dask.store.overlap import overlapped
from angular_dask.tables.content import read_content
from angular_dask.tables.dates import date_in_name
from angular_dask.tables.files import TABLE_SUFFIX, is_table_file, parse_table
from angular_dask.tables.table import Table
from angular_dask.tables.text import column_key

_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_]?)(\d\d)\2(\d\d)(?!\d)")
_PARTITION = re.compile(r"(?<==)[^/]*(?=/)")
_EDITION = re.compile(r"(?:19|20)\d\d(?:[-_/]?\d\d)*|latest|current|season|archived?|snapshots?")


class TruthFile(NamedTuple):
    """A table, parsed on demand. `path` is the part of its name below the folder that was given."""

    name: str
    path: str
    # Given the columns wanted, and those of them that are measurements.
    parse: Callable[[Collection[str], Collection[str]], Table]
    content: Callable[[], bytes]

    @classmethod
    def at(cls, file: Location, path: str, encoding: str | None) -> "TruthFile":
        name = str(file)
        content = cache(partial(read_content, file, name))

        def parse(wanted: Collection[str], measures: Collection[str]) -> Table:
            return parse_table(content(), name, wanted, measures, encoding)

        return cls(name, path, parse, content)

    def whole(self, known: Table, measures: Collection[str], more: Collection[str] = ()) -> Table:
        """With every column that has a name of its own, those that are `known`, and `more`."""
        counts = Counter(map(column_key, known.header))
        keys = {key for key, count in counts.items() if key and count == 1}
        return self.parse({*keys, *known.columns, *more}, measures)


def files_at(place: Location, encoding: str | None) -> list[TruthFile]:
    """The file itself, or the tables below a folder."""
    if not place.is_dir():
        return [TruthFile.at(place, "", encoding)]
    return files_in(place, sorted(filter(is_table_file, place.files())), encoding)


def files_in(folder: Location, paths: Sequence[str], encoding: str | None) -> list[TruthFile]:
    """These tables of a folder. Remote ones are fetched together, and fail only when parsed."""

    def fetch(file: TruthFile) -> None:
        with suppress(InputError):
            file.content()

    files = [TruthFile.at(folder / path, path, encoding) for path in paths]
    if not folder.is_local:
        overlapped(fetch, files)
    return files


def snapshot_date(path: str) -> int | None:
    """The date in a file's name or else its folder's, in seconds. A partition's does not count."""
    for part in reversed(_PARTITION.sub("", path).split("/")):
        if len(found := _DATE.findall(part)) == 1:
            year, _, month, day = found[0]
            return date_in_name(f"{year}-{month}-{day}")
    return None


def family(path: str) -> str:
    """What the snapshots, or the partitions, of one table have in common."""
    folder, _, name = _DATE.sub("*", _PARTITION.sub("*", path)).rpartition("/")
    return f"{folder}/{'*' if '=' in folder or name.startswith('part-') else name}"


def stem(path: str) -> tuple[str, ...]:
    """What a table's name shares with its other seasons, snapshots and copies."""
    name = TABLE_SUFFIX.sub("", path.rpartition("/")[2]).casefold()
    return tuple(re.findall(r"[^\W_]+", _EDITION.sub(" ", name)))
