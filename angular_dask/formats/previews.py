"""A look at a few files, from which to tell a source's format and its columns."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import islice, zip_longest

from angular_dask.errors import InputError
from angular_dask.formats.layout import Layout, Names
from angular_dask.formats.source import Source
from angular_dask.store.location import FileInfo, Location
from angular_dask.tables.files import is_table_file
from angular_dask.tables.outline import first_rows, outline
from angular_dask.tables.pieces import TableFile
from angular_dask.tables.table import Table

MOST_FILES = 8


def first_header(
    source: Source, files: Collection[str], wanted: Collection[str], encoding: str | None = None
) -> Table:
    """The columns of the first file that has any of those wanted, with no rows."""
    failures: list[Table | InputError] = []
    for path in files:
        try:
            table = _fetched(source, path, encoding).head(wanted)
        except InputError as error:
            failures.append(error)
            continue
        if table.columns:
            return table
        failures.append(table)
    if isinstance(failures[0], InputError):
        raise failures[0]
    return failures[0]


def leading_headers(source: Source, wanted: Collection[str]) -> Iterator[Table]:
    """The columns of a source's first two tables, of which one may be its truth."""
    tables = (path for path in source.files if source.is_file or is_table_file(path))
    for path in islice(tables, 2):
        try:
            yield first_header(source, [path], wanted)
        except InputError:
            continue


@dataclass
class Previews:
    """The first rows of a few files, of different models and dates, each read when first needed."""

    source: Source
    files: Collection[str]
    encoding: str | None = None
    _read: dict[tuple[str, frozenset[str]], Table | None] = field(default_factory=dict)

    def header(self, wanted: Collection[str]) -> Table:
        return first_header(self.source, self.files, wanted, self.encoding)

    def tables(self, layout: Layout) -> Iterator[Table]:
        """Those that can be read, in their long form. The scan reports the others.

        A long table gives its first rows; and, if more is asked for, an outline of all of it.
        """
        for path in self._chosen:
            if (key := (path, layout.wanted)) not in self._read:
                self._read[key] = self._start_of(path, layout)
            if (start := self._read[key]) is None:
                continue
            if len(start):
                yield start
            if start.whole_texts and (rest := self._outline_of(path, layout)):
                yield rest

    def _start_of(self, path: str, layout: Layout) -> Table | None:
        try:
            file = _fetched(self.source, path, self.encoding)
            table = next(file.pieces(layout.wanted, layout.value + layout.observed))
            return layout.long_form(first_rows(table) if table.whole_texts else table)
        except InputError:
            return None

    def _outline_of(self, path: str, layout: Layout) -> Table | None:
        info = self.source.files[path]
        find = _outline if info.stamp else _outline.__wrapped__
        columns = layout.wanted, layout.value + layout.observed, layout.target
        try:
            return layout.long_form(find(self.source.folder, path, info, self.encoding, *columns))
        except InputError:
            return None

    def of_target(self, layout: Layout, target: str | None) -> Iterator[Table]:
        """Their rows of one target, where they have any."""
        for table in self.tables(layout):
            try:
                targets = layout.targets(table) if target else None
            except InputError:
                continue
            if targets and target:
                table = table.take(targets.where(lambda it: it.casefold() == target.casefold()))
            if len(table):
                yield table

    @cached_property
    def _chosen(self) -> list[str]:
        """From each folder in turn: its first file, then its last, then one between."""
        folders = defaultdict(list)
        for path in self.files:
            folders[path.rpartition("/")[0]].append(path)
        spread = list(folders.values())[:: len(folders) // MOST_FILES + 1]
        turns = []
        for turn, paths in enumerate(spread):
            ends = (paths[0], paths[-1])[:: -1 if turn % 2 else 1]
            turns.append(dict.fromkeys([*ends, *paths[:: len(paths) // MOST_FILES + 1]]))
        return list(
            islice(filter(None, (p for row in zip_longest(*turns) for p in row)), MOST_FILES)
        )


@lru_cache(maxsize=2 * MOST_FILES)
def _outline(
    folder: Location,
    path: str,
    info: FileInfo,
    encoding: str | None,
    wanted: frozenset[str],
    measures: Names,
    targets: Names,
) -> Table:
    """Remembered, since it takes a pass over the file and `evaluate` looks several times."""
    file = TableFile.fetch(folder / path, info.size, path, encoding)
    return outline(file.pieces(wanted, measures), targets)


def _fetched(source: Source, path: str, encoding: str | None) -> TableFile:
    if path in source.fetched:
        return TableFile(source.fetched[path], path, encoding)
    file = TableFile.fetch(source.folder / path, source.files[path].size, path, encoding)
    if isinstance(file.source, bytes):
        source.fetched.clear()
        source.fetched[path] = file.source
    return file
