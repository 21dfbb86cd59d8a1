"""Where a pipeline's input lies and its output goes."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from angular_dask.errors import InputError
from angular_dask.store.location import Location

_INSIDE_A_HUB = ("model-output", "data-processed", "data-forecasts")


def beneath(folder: Location, path: str, options: Mapping[str, Any] | None = None) -> Location:
    """`path` taken from `folder`, unless it is absolute or a URL."""
    if _is_anchored(path):
        return Location.of(path, options)
    for part in _parts(path):
        folder = folder.parent if part == ".." else folder / part
    return folder


@dataclass(frozen=True)
class DataFolder:
    """The folder that input paths start from."""

    location: Location
    options: Mapping[str, Any] | None = None
    own_folder: str | None = None

    @classmethod
    def holding(
        cls, location: Location, paths: list[str], options: Mapping[str, Any] | None
    ) -> "DataFolder":
        """Allow for `location` being the folder that the first path starts with, not its parent."""
        first = "" if _is_anchored(paths[0]) else next(iter(_parts(paths[0])), "")
        if first in ("", "..") or (location / first).exists():
            return cls(location, options)
        inside = ["/".join(parts[1:]) for parts in map(_parts, paths) if parts[:1] == (first,)]
        signs = [sign for sign in (*inside, *_INSIDE_A_HUB) if sign]
        is_own = location.name == first or any((location / sign).exists() for sign in signs)
        return cls(location, options, first if is_own else None)

    def locate(self, path: str) -> Location:
        if not _is_anchored(path) and _parts(path)[:1] == (self.own_folder,):
            path = "/".join(_parts(path)[1:])
        return beneath(self.location, path, self.options)

    def find(self, key: str, path: str) -> Location:
        """Where the value of `key` points, if there is anything there."""
        found = self.locate(path)
        if not found.exists():
            raise InputError(
                f"`{key}` points to {found}, which does not exist. Correct it, or give the "
                "folder that holds the data with --data."
            )
        return found


def _is_anchored(path: str) -> bool:
    return "://" in path or path.startswith(("~/", f"~{os.sep}")) or Path(path).is_absolute()


def _parts(path: str) -> tuple[str, ...]:
    return PurePosixPath(path.replace("\\", "/")).parts
