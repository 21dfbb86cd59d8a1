"""Data given to `evaluate` in memory, kept in its output so that the pipeline can rerun."""

from dataclasses import dataclass, replace

import dask
import dask.threaded
import xarray as xr

from angular_dask.formats.datasets import completed
from angular_dask.formats.options import Options
from angular_dask.ingestion.reading.frames import FrameFolder
from angular_dask.pipeline.request import EvaluateRequest
from angular_dask.store.location import Location
from angular_dask.store.transaction import write_dataset

_DATASET = "dataset.zarr"


@dataclass
class HeldFrames(FrameFolder):
    """A scratch folder, from which each target's folder gets a copy."""

    output: Location | None = None
    has_dataset: bool = False

    @property
    def names(self) -> list[str]:
        return [f"{stem}.parquet" for stem in self.stems] + [_DATASET] * self.has_dataset

    def hold_dataset(self, dataset: xr.Dataset | xr.DataArray, options: Options) -> Location:
        # A cluster's workers may not see this folder.
        with dask.config.set(scheduler=dask.threaded.get):
            write_dataset(completed(dataset, options), self.folder / _DATASET, kind="forecasts")
        self.has_dataset = True
        return self.folder / _DATASET

    def renamed(self, text: str, copies_in: Location | None = None) -> str:
        return super().renamed(text, self.output)

    def moved(self, request: EvaluateRequest, folder: Location) -> EvaluateRequest:
        """The request as it reads once the frames lie in `folder`."""
        places = {self.folder / name: folder / name for name in self.names}
        truth = tuple(places.get(place, place) for place in request.options.truth)
        source = places.get(request.source, request.source)
        return replace(request, source=source, options=replace(request.options, truth=truth))

    def copy_to(self, folder: Location) -> None:
        files = self.folder.file_names()
        if self.has_dataset:
            earlier = {f"{_DATASET}/{name}" for name in (folder / _DATASET).file_names()}
            folder.remove_files(earlier - files)
        for name in files:
            content = (self.folder / name).read_bytes()
            # An untouched file keeps its stamp, so an update need not read it.
            if (folder / name).read_if_present() != content:
                (folder / name).write_bytes(content)
