"""Data frames given to `evaluate`, kept as files in its output so that the pipeline can rerun."""

from dataclasses import dataclass, field, replace

from angular_dask.ingestion.frames import Frame, Holder
from angular_dask.pipeline.asked import Asked
from angular_dask.store.location import Location


@dataclass
class HeldFrames:
    """Frames written to a scratch folder, from which each target's folder gets a copy."""

    scratch: Location
    names: list[str] = field(default_factory=list)

    def hold(self, frame: Frame, stem: str) -> Location:
        file = Holder(self.scratch).hold(frame, stem)
        self.names.append(file.name)
        return file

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
