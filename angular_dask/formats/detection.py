"""The formats that `ingest` knows, and telling which of them a source is in.

A format is a module with `matches(source) -> bool`, and one of:

- `describe(source, options) -> Hub`, for files of forecast rows, which are read in parallel;
- `build(source, options) -> xarray.Dataset`, for a small source that it reads whole. The dataset
  follows the forecast store's schema, with the attributes `source` and `account`.

It may also have `targets(source, options)`, if it can list them without looking at rows.
"""

import re
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.options import Options
from angular_dask.store.location import FileInfo, Location
from angular_dask.tables.dates import date_in_name
from angular_dask.tables.files import is_table_file

# Tried in this order. A long table comes last, because any table might be one.
FORMATS = (
    "surveys.us_spf",
    "surveys.ecb_spf",
    "hubverse",
    "legacy",
    "nixtla",
    "efi",
    "model_folders",
    "long_table",
)
_CONFIGURED = "/hub-config/tasks.json"
_REPOSITORY = re.compile(r"(https?://(?:www\.)?git(?:hub|lab)\.com/[\w.-]+/[\w.-]+)(/|/tree/.*)?")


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
        _refuse_repository_page(str(location))
        # On S3 a listing shows a folder to be one, which saves asking.
        listed = location.files() if location.is_s3 else {}
        if listed or location.is_dir():
            return cls(location, location, _without_outputs(listed or location.files()))
        if not location.exists():
            raise InputError(f"{location} does not exist. Check the path.")
        return cls(location, location.parent, {location.name: _describe_file(location)})

    @property
    def is_file(self) -> bool:
        return self.location != self.folder


def _refuse_repository_page(url: str) -> None:
    if match := _REPOSITORY.fullmatch(url):
        raise InputError(
            f"{url} is a repository's web page, not its files. Fetch them with `git clone --depth "
            f"1 {match[1]}`, and give the folder that this makes."
        )


def _refuse_parent_of_hubs(source: Source) -> None:
    """Read from above, a hub's files would be parted from their configuration."""
    hubs = [path.removesuffix(_CONFIGURED) for path in source.files if path.endswith(_CONFIGURED)]
    if not hubs or _CONFIGURED[1:] in source.files:
        return
    paths = [path for path in source.files if is_table_file(path) and date_in_name(path)]
    inside = sum(path.startswith(tuple(f"{hub}/" for hub in hubs)) for path in paths)
    if 2 * inside > len(paths):
        folders = account.some((source.folder / hub for hub in hubs), 10)
        raise InputError(f"{source.location} is not a hub, but holds some. Give one: {folders}.")


def _without_outputs(files: dict[str, FileInfo]) -> dict[str, FileInfo]:
    """An earlier evaluation's folder may lie inside its source."""
    mark = "results.zarr/zarr.json"
    folders = (path.removesuffix(mark) for path in files if path.endswith(f"/{mark}"))
    outputs = tuple(folder for folder in folders if f"{folder}pipeline.toml" in files)
    return {path: info for path, info in files.items() if not path.startswith(outputs)}


def _describe_file(file: Location) -> FileInfo:
    if file.is_local:
        status = Path(file.url).stat()
        return FileInfo(status.st_size, str(status.st_mtime_ns))
    details = file.attempt(lambda: file.fs.info(file.path))
    stamps = [str(details[key]) for key in ("ETag", "etag", "mtime") if key in details]
    return FileInfo(details.get("size") or 0, stamps[0] if stamps else "")


def detect(source: Source) -> ModuleType:
    """The module of the source's format."""
    _refuse_parent_of_hubs(source)
    for name in FORMATS:
        module = import_module(f"angular_dask.formats.{name}")
        if module.matches(source):
            return module
    raise InputError(
        f"Cannot tell what {source.location} holds. Give a hub's top folder (the one with "
        "hub-config in it, if it has one), a table or a folder of tables, or a survey's files."
    )


def list_targets(source: Source, options: Options) -> list[str]:
    """The names that --target takes; none if the source has no targets."""
    return sorted(target_outputs(source, options))


def target_outputs(source: Source, options: Options) -> dict[str, tuple[str, ...]]:
    """Each target's output types, by the hub's configuration or else the start of a few files."""
    from angular_dask.formats.inference import previewed_targets

    module = detect(source)
    if not hasattr(module, "describe"):
        return {}
    listed = module.targets(source, options) if hasattr(module, "targets") else None
    if listed is not None:
        return dict(listed)
    return previewed_targets(
        source, module.describe(source, replace(options, target=None)), options
    )
