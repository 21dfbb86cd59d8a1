"""A look at a few files, from which to tell a source's format and its columns."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, zip_longest

from angular_dask.errors import InputError
from angular_dask.formats.detection import Source
from angular_dask.formats.layout import Layout
from angular_dask.tables import limits
from angular_dask.tables.content import read_content
from angular_dask.tables.files import is_table_file, parse_table
from angular_dask.tables.table import Table

MOST_FILES = 8


def first_header(
    source: Source, files: Collection[str], wanted: Collection[str], encoding: str | None = None
) -> Table:
    """The columns of the first file that has any of those wanted, with no rows."""
    failures: list[Table | InputError] = []
    for path in files:
        try:
            table = _start_of(source, path, wanted, (), encoding, head=True)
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
        """Those that can be read, in their long form. The scan reports the others."""
        for path in self._chosen:
            if (key := (path, layout.wanted)) not in self._read:
                try:
                    measures = layout.value + layout.observed
                    table = _start_of(self.source, path, layout.wanted, measures, self.encoding)
                    self._read[key] = layout.long_form(table)
                except InputError:
                    self._read[key] = None
            if found := self._read[key]:
                yield found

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


def _start_of(
    source: Source,
    path: str,
    wanted: Collection[str],
    measures: Collection[str],
    encoding: str | None,
    head: bool = False,
) -> Table:
    if path not in source.fetched:
        limits.check_file_size(source.files[path].size, path)
        source.fetched.clear()
        source.fetched[path] = read_content(source.folder / path, path)
    return parse_table(source.fetched[path], path, wanted, measures, encoding, head)
