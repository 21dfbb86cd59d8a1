"""Data frames given to `evaluate`, kept as files in its output so that the pipeline can rerun."""

from dataclasses import dataclass, field, replace

from angular_dask.formats.choices import FrameLike
from angular_dask.ingestion.reading.frames import FrameFolder
from angular_dask.pipeline.request import EvaluateRequest
from angular_dask.store.location import Location


@dataclass
class HeldFrames:
    """Frames written to a scratch folder, from which each target's folder gets a copy."""

    scratch: Location
    names: list[str] = field(default_factory=list)

    def hold(self, frame: FrameLike, stem: str) -> Location:
        file = FrameFolder(self.scratch).hold(frame, stem)
        self.names.append(file.name)
        return file

    def moved(self, request: EvaluateRequest, folder: Location) -> EvaluateRequest:
        """The request as it reads once the frames lie in `folder`."""
        places = {self.scratch / name: folder / name for name in self.names}
        truth = tuple(places.get(place, place) for place in request.options.truth)
        source = places.get(request.source, request.source)
        return replace(request, source=source, options=replace(request.options, truth=truth))

    def copy_to(self, folder: Location) -> None:
        for name in self.names:
            content = (self.scratch / name).read_bytes()
            # An untouched file keeps its stamp, so an update need not read it.
            if (folder / name).read_if_present() != content:
                (folder / name).write_bytes(content)
