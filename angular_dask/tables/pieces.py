"""A table of any length, read a piece at a time so that memory is bounded."""

import tempfile
from collections.abc import Collection, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cache
from typing import IO

import xxhash

from angular_dask.store.disk import writing_to
from angular_dask.store.location import Location
from angular_dask.tables import arrow, delimited, limits, workbook
from angular_dask.tables.content import (
    Stream,
    check_is_data,
    is_packed,
    read_packed,
    unpacked,
    unpacked_if_small,
)
from angular_dask.tables.files import parse_table, with_partitions
from angular_dask.tables.table import Table
from angular_dask.tables.text_blocks import text_blocks

PIECE_BYTES = 16 * 2**20
PIECE_ROWS = 500_000

_HEAD_BYTES = 2**20


@dataclass(frozen=True)
class TableFile:
    """A file's bytes, perhaps packed; or, if they are too many to hold, where they lie."""

    source: bytes | Location
    name: str
    encoding: str | None = None
    # Of a local file's bytes as they lie on disk, if they are held.
    digest: str = ""
    # A file of one piece is parsed once, for however many readers.
    _parsed: dict[tuple, Table] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def fetch(cls, file: Location, size: int, name: str, encoding: str | None) -> "TableFile":
        # A web server need not serve parts of a file.
        if size > PIECE_BYTES and not file.url.startswith(("http://", "https://")):
            return cls(file, name, encoding)
        limits.check_file_size(size, name)
        content = read_packed(file, name)
        digest = xxhash.xxh3_128_hexdigest(content) if file.is_local else ""
        return cls(unpacked_if_small(content, PIECE_BYTES), name, encoding, digest)

    def head(self, wanted: Collection[str]) -> Table:
        """The wanted columns. Rows need not be read."""
        with closing(self._pieces(frozenset(wanted), frozenset(), head=True)) as pieces:
            return next(pieces)[0]

    def whole(self, wanted: Collection[str], measures: Collection[str] = ()) -> Table:
        source, name = self.source, self.name
        if (key := (frozenset(wanted), frozenset(measures))) not in self._parsed:
            content = source if isinstance(source, bytes) else read_packed(source, name)
            self._parsed[key] = parse_table(unpacked(content, name), name, *key, self.encoding)
        return _copied(self._parsed[key])

    def pieces(self, wanted: Collection[str], measures: Collection[str] = ()) -> Iterator[Table]:
        """As `read_table`, but a long table comes as several, each with its `whole_texts`."""
        wanted, measures = frozenset(wanted), frozenset(measures)

        def whole_texts(columns: tuple[str, ...]) -> list[list[str]]:
            found: list[dict[str, None]] = [{} for _ in columns]
            for piece, _ in self._pieces(wanted, measures):
                for texts, column in zip(found, columns, strict=True):
                    texts |= dict.fromkeys(piece.raw(column).texts)
            return list(map(list, found))

        if (wanted, measures) in self._parsed:
            yield _copied(self._parsed[wanted, measures])
            return
        remembered = None
        for number, (piece, is_last) in enumerate(self._pieces(wanted, measures)):
            if number or not is_last:
                remembered = remembered or cache(whole_texts)
                piece = replace(piece, whole_texts=remembered)
            else:
                self._parsed[wanted, measures], piece = piece, _copied(piece)
            yield piece

    def _pieces(
        self, wanted: frozenset[str], measures: frozenset[str], head: bool = False
    ) -> Generator[tuple[Table, bool], None, None]:
        source, name = self.source, self.name
        if isinstance(source, bytes) and not is_packed(source):
            check_is_data(source, name)
            if source.startswith(arrow.MARKS):
                yield from self._of_arrow(source, wanted, measures, head)
                return
            if len(source) <= PIECE_BYTES:
                yield parse_table(source, name, wanted, measures, self.encoding, head), True
                return
        with Stream.over(source, name) as stream:
            check_is_data(start := stream.read(256), name)
            if start.startswith(workbook.MARKS):
                content = start + stream.read(limits.FILE_BYTES)
                limits.check_file_size(len(content), name)
                yield parse_table(content, name, wanted), True
            elif not start.startswith(arrow.MARKS):
                yield from self._of_text(stream, start, wanted, measures, head)
            elif not stream.packing:
                yield from self._of_arrow(stream.file, wanted, measures, head)
            else:
                with writing_to(tempfile.gettempdir()), tempfile.TemporaryFile() as file:
                    file.write(start)
                    stream.copy_to(file)
                    yield from self._of_arrow(file, wanted, measures, head)

    def _of_arrow(
        self, file: bytes | IO[bytes], wanted: frozenset[str], measures: frozenset[str], head: bool
    ) -> Iterator[tuple[Table, bool]]:
        pieces = arrow.read_pieces(file, self.name, wanted, measures, 0 if head else PIECE_ROWS)
        for piece, is_last in pieces:
            yield with_partitions(piece, wanted), is_last

    def _of_text(
        self,
        stream: Stream,
        start: bytes,
        wanted: frozenset[str],
        measures: frozenset[str],
        head: bool,
    ) -> Iterator[tuple[Table, bool]]:
        top, rows = b"", 0
        for block, is_last in text_blocks(stream, start, _HEAD_BYTES if head else PIECE_BYTES):
            piece = parse_table(top + block, self.name, wanted, measures, self.encoding, head, rows)
            top = top or block[: delimited.header_end(block, wanted)]
            rows += piece.size
            limits.check_rows(rows, self.name)
            yield piece, is_last


def _copied(table: Table) -> Table:
    return replace(table, columns=dict(table.columns), mended=table.mended.copy())
