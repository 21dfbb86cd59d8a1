"""What the user named as a source, and the files that it holds."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from angular_dask.errors import InputError
from angular_dask.store.location import FileInfo, Location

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
