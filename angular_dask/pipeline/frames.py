"""Data frames given to `evaluate`, kept as files in its output so that the pipeline can rerun."""

from dataclasses import dataclass, field, replace
from typing import Protocol, TypeGuard

import pyarrow as pa
import pyarrow.parquet as pq

from angular_dask.pipeline.asked import Asked
from angular_dask.store.location import Location


class Frame(Protocol):
    """A pandas or Polars DataFrame, or an Arrow table."""

    def __arrow_c_stream__(self) -> object: ...


def is_frame(given: object) -> TypeGuard[Frame]:
    return hasattr(given, "__arrow_c_stream__")


@dataclass
class HeldFrames:
    """Frames written to a scratch folder, from which each target's folder gets a copy."""

    scratch: Location
    names: list[str] = field(default_factory=list)

    def hold(self, frame: Frame, stem: str) -> Location:
        self.names.append(f"{stem}.parquet")
        pq.write_table(pa.table(frame), (self.scratch / self.names[-1]).url)
        return self.scratch / self.names[-1]

    def moved(self, asked: Asked, folder: Location) -> Asked:
        """The request as it reads once the frames lie in `folder`."""
        places = {self.scratch / name: folder / name for name in self.names}
        truth = tuple(places.get(place, place) for place in asked.options.truth)
        source = places.get(asked.source, asked.source)
        return replace(asked, source=source, options=replace(asked.options, truth=truth))

    def copy_to(self, folder: Location) -> None:
        for name in self.names:
            content = (self.scratch / name).read_bytes()
            # An untouched file keeps its stamp, so an update need not read it.
            if (folder / name).read_if_present() != content:
                (folder / name).write_bytes(content)
