"""The formats that `ingest` knows, and telling which of them a source is in.

A format is a module with `matches(source) -> bool`, and one of:

- `describe(source, options) -> Hub`, for files of forecast rows, which are read in parallel;
- `build(source, options) -> xarray.Dataset`, for a small source that it reads whole. The dataset
  follows the forecast store's schema, with the attributes `source` and `account`.
"""

from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import ModuleType

from angular_dask.errors import InputError
from angular_dask.store.location import FileInfo, Location

# Tried in this order. A long table comes last, because any table might be one.
FORMATS = (
    "surveys.us_spf",
    "surveys.ecb_spf",
    "hubverse",
    "legacy",
    "long_table",
)


@dataclass(frozen=True)
class Source:
    """What the user named: a folder and the files below it, or one file in its folder."""

    location: Location
    folder: Location
    files: dict[str, FileInfo]
    # Files fetched to tell the format, so that each format does not fetch them again.
    fetched: dict[str, bytes] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def at(cls, location: Location) -> "Source":
        if location.is_dir():
            return cls(location, location, location.files())
        if not location.exists():
            raise InputError(f"{location} does not exist. Check the path.")
        return cls(location, location.parent, {location.name: _describe_file(location)})

    @property
    def is_file(self) -> bool:
        return self.location != self.folder


def _describe_file(file: Location) -> FileInfo:
    if file.is_local:
        status = Path(file.url).stat()
        return FileInfo(status.st_size, str(status.st_mtime_ns))
    details = file.attempt(lambda: file.fs.info(file.path))
    stamps = [str(details[key]) for key in ("ETag", "etag", "mtime") if key in details]
    return FileInfo(details.get("size") or 0, stamps[0] if stamps else "")


def detect(source: Source) -> ModuleType:
    """The module of the source's format."""
    for name in FORMATS:
        module = import_module(f"angular_dask.formats.{name}")
        if module.matches(source):
            return module
    raise InputError(
        f"Cannot tell what {source.location} holds. Give a hub's top folder (the one with "
        "model-output, data-processed or data-forecasts in it), a long table, or a survey's files."
    )
