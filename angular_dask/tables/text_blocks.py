"""A long text cut into blocks of whole rows, in any encoding."""

import codecs
from collections.abc import Callable, Iterator

from angular_dask.errors import InputError
from angular_dask.tables.content import Stream
from angular_dask.tables.delimited import count_quotes
from angular_dask.tables.text import wide_encoding

_LINES_IN_A_CELL = 1000


def text_blocks(stream: Stream, start: bytes, size: int) -> Iterator[tuple[bytes, bool]]:
    """Blocks of about `size` bytes, each with whether it is the last. `start` was already read.

    A short last block joins the one before, since a few rows may not show how numbers are spelt.
    """
    read: Callable[[int], bytes] = stream.read
    if encoding := wide_encoding(start):
        recoder = _Recoder(stream, encoding)
        start, read = recoder.recoded(start), recoder.read
    block, ahead = start + read(max(size - len(start), 0)), size // 4
    while len(more := read(ahead)) >= ahead:
        if not (end := _end_of_rows(block)):
            raise InputError(
                f"{stream.name}: has a line of over {size:,} bytes, so it is not a table. "
                "Check the path."
            )
        yield block[:end], False
        block = b"".join([block[end:], more, read(size - ahead)])
    yield block + more, True


def _end_of_rows(block: bytes) -> int:
    """Where the last row ends that is surely whole. A line break in quotes ends none."""
    mark = b"\n" if b"\n" in block else b"\r"
    last = end = block.rfind(mark) + 1
    quotes = count_quotes(memoryview(block)[:end]) if b'"' in block else 0
    for _ in range(_LINES_IN_A_CELL):
        if end and quotes % 2 == 0:
            return end
        earlier = block.rfind(mark, 0, max(end - 1, 0)) + 1
        quotes -= block.count(b'"', earlier, end)
        end = earlier
    # So the odd mark opens no cell, as in 5" or a comment.
    return last


class _Recoder:
    """UTF-16 or UTF-32 as UTF-8, in which a line's end is one byte."""

    def __init__(self, stream: Stream, encoding: str) -> None:
        self._stream, self._encoding = stream, encoding
        self._decoder = codecs.getincrementaldecoder(encoding)()

    def read(self, size: int) -> bytes:
        """At least so many bytes, or fewer at the end."""
        content = b""
        while len(content) < size:
            content += self.recoded(more := self._stream.read(size))
            if not more:
                break
        return content

    def recoded(self, content: bytes) -> bytes:
        try:
            return self._decoder.decode(content, final=not content).encode()
        except UnicodeError:
            raise InputError(
                f"{self._stream.name}: is not valid {self._encoding}. Save it again as UTF-8."
            ) from None
