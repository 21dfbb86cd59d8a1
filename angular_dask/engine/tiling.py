"""How the cells are cut up for tasks and for the store.

A block is some series over all origins. It is cut along origins into tiles, the least that a
task takes and that a stopped run keeps. A tile is cut into batches, which kernels take at once.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

from angular_dask.errors import InputError, unknown_name
from angular_dask.store.schema import CHUNK_BYTES, USUAL_BLOCK, block_shape

_BLOCK_BYTES = 128 * 2**20
_SMALL_CHUNK_BYTES = 2**20
# Enough that a task's fixed costs, of Python and of files, are small beside its arithmetic.
_ENOUGH_ROWS = 2**13
_MOST_ORIGINS_IN_A_TILE, _SHORT_HISTORY = 128, 32
_LEAST_TILES = 16
# Tiles keep every core busy, but are read once for each step.
_LEAST_BUSY = 0.75


class Region(NamedTuple):
    """Some neighbouring series and origins."""

    series: slice
    origins: slice

    @property
    def shape(self) -> tuple[int, int]:
        return self.series.stop - self.series.start, self.origins.stop - self.origins.start

    def cut(self, width: int) -> list["Region"]:
        return [Region(self.series, span) for span in _spans(self.origins, width)]

    def within(self, outer: "Region") -> slice:
        """These origins, counted from the first of the outer region."""
        first = outer.origins.start
        return slice(self.origins.start - first, self.origins.stop - first)


@dataclass(frozen=True)
class Tiling:
    """`block` counts series; `tile` and `batch` count origins. Only the data's shape sets them.

    `fits` says whether one task may hold a block.
    """

    series: int
    origins: int
    block: int
    tile: int
    batch: int
    fits: bool

    def blocks(self) -> list[Region]:
        whole = slice(0, self.origins)
        return [Region(span, whole) for span in _spans(slice(0, self.series), self.block)]

    def position(self, region: Region, width: int | None = None) -> tuple[int, int]:
        """A region's place among those of this many origins, or among tiles."""
        return region.series.start // self.block, region.origins.start // (width or self.tile)

    def stored_width(self, row_bytes: int) -> int:
        """The origins in a chunk of a variable: few objects, yet a new week rewrites little."""
        width = self.tile
        while width > self.batch and self.block * width * row_bytes > _SMALL_CHUNK_BYTES:
            width //= 2
        return width

    def by_block(self, cores: int) -> bool:
        """Whether a task should take a whole block, rather than a tile of one."""
        if self.tile >= self.origins or not self.fits:
            return self.tile >= self.origins
        full_turns, left = divmod(self.series, cores * self.block)
        longest = full_turns * self.block + min(left, self.block)
        return self.series >= _LEAST_BUSY * cores * longest


def make_tiling(
    series: int,
    origins: int,
    forecast_bytes: int,
    row_bytes: int,
    table_bytes: int,
    chunks: Mapping[str, int] | None,
) -> Tiling:
    """The bytes are one (series, origin)'s: its forecasts, largest array and candidate scores."""
    # The forecasts lead, so that blocks match their chunks and one more combiner seldom moves them.
    block, batch = block_shape(series, origins, forecast_bytes)
    while block > USUAL_BLOCK and block * origins > _ENOUGH_ROWS:
        block //= 4
    while block > 1 and block * batch * row_bytes > CHUNK_BYTES:
        block //= 2
    while block > 1 and block * origins * table_bytes > _BLOCK_BYTES:
        block //= 2
    asked = _checked(chunks, {"series": series, "origin": origins})
    block = asked.get("series", block)
    if "origin" in asked:
        return Tiling(series, origins, block, asked["origin"], asked["origin"], False)
    tile, blocks = _MOST_ORIGINS_IN_A_TILE, -(-series // block)
    # Chunks are padded to their full size, which a short history would be mostly made of.
    tile = _SHORT_HISTORY if origins <= _SHORT_HISTORY else tile
    while tile > batch and blocks * -(-origins // tile) < _LEAST_TILES:
        tile //= 2
    return Tiling(series, origins, block, tile, batch, block * origins * row_bytes <= _BLOCK_BYTES)


def _checked(chunks: Mapping[str, int] | None, sizes: dict[str, int]) -> dict[str, int]:
    if not isinstance(chunks, Mapping | None):
        raise InputError(f"Give chunks as in {{'series': 16, 'origin': 16}}, not {chunks!r}.")
    asked: dict[str, int] = {}
    for dim, size in (chunks or {}).items():
        if dim not in sizes:
            raise unknown_name("dimension to chunk", str(dim), sizes)
        if not isinstance(size, Integral) or (size < 1 and size != -1):
            raise InputError(f"A chunk holds 1 or more of each {dim}, or -1 for all, not {size!r}.")
        asked[dim] = sizes[dim] if size == -1 else min(int(size), sizes[dim])
    return asked


def _spans(whole: slice, step: int) -> list[slice]:
    return [slice(at, min(at + step, whole.stop)) for at in range(whole.start, whole.stop, step)]
