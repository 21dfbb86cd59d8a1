"""What a format must be able to do: recognize a source, and either describe it or read it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

from angular_dask.formats.hub import Hub
from angular_dask.formats.inference import previewed_targets
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source

if TYPE_CHECKING:
    import xarray as xr

# Each target's output types.
TargetOutputs: TypeAlias = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class RowFormat:
    """Files of forecast rows. The format says what they mean, and they are read in parallel.

    Attributes:
        matches: Whether a source is in this format.
        describe: The source's files and the roles of their columns.
        listed_targets: The targets, where the source lists them and no rows need be read.
    """

    matches: Callable[[Source], bool]
    describe: Callable[[Source, Options], Hub]
    listed_targets: Callable[[Source, Options], TargetOutputs | None] | None = None

    def targets(self, source: Source, options: Options) -> TargetOutputs:
        listed = self.listed_targets(source, options) if self.listed_targets else None
        if listed is not None:
            return listed
        hub = self.describe(source, replace(options, target=None))
        return previewed_targets(source, hub, options)


@dataclass(frozen=True)
class DatasetFormat:
    """A small source that the format reads whole.

    Attributes:
        matches: Whether a source is in this format.
        build: The forecast store's dataset, with the attributes `source` and `account`.
    """

    matches: Callable[[Source], bool]
    build: Callable[[Source, Options], xr.Dataset]

    def targets(self, source: Source, options: Options) -> TargetOutputs:
        return {}


Format: TypeAlias = RowFormat | DatasetFormat
