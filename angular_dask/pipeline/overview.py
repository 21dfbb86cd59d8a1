"""The top of an output with several targets: a folder for each, and the page of them all."""

import hashlib
import re
from pathlib import Path

from angular_dask.errors import InputError
from angular_dask.pipeline.contents import Contents
from angular_dask.reporting.pages import templates
from angular_dask.reporting.verdict import TOO_EARLY
from angular_dask.store.location import Location

INDEX = "index.html"

_LONGEST_FOLDER = 60


def folder_name(text: str) -> str:
    """Text as a name that is safe in any file system, address and shell."""
    words = re.findall(r"[^\W_]+", text.casefold())
    return "-".join(words)[:_LONGEST_FOLDER].strip("-") or "target"


def _place_in_list(contents: Contents) -> tuple[bool, bool, bool]:
    """Proven gains come first, and targets with least to say last."""
    is_gain = contents.shown is not None and contents.shown.tone == "gain"
    return not contents.has_verdict, contents.strength == TOO_EARLY, not is_gain


class Overview:
    """The list of targets, in which those of earlier runs stay."""

    def __init__(self, folder: Location, source: Location, may_replace: bool) -> None:
        earlier = Contents.read(folder)
        if earlier and earlier.folders is None:
            raise InputError(
                f"{folder} holds the evaluation of one target. Give another --output for several."
            )
        if earlier and (other := Path(earlier.hub or "").name) != source.name:
            raise InputError(f"{folder} holds the evaluation of {other}. Give another --output.")
        if not earlier and not may_replace and (folder / INDEX).exists():
            raise InputError(
                f"{folder} already holds {INDEX}. Use --overwrite to replace it, or another "
                "--output."
            )
        self._folder, self._source = folder, source
        self._folders = dict(earlier.folders or {}) if earlier else {}
        self._failures = dict(earlier.failures) if earlier else {}

    def place_of(self, target: str) -> Location:
        known = {name.casefold(): folder for name, folder in self._folders.items()}
        name = known.get(target.casefold()) or folder_name(target)
        if target.casefold() not in known and name in known.values():
            name += "-" + hashlib.sha256(target.casefold().encode()).hexdigest()[:6]
        return self._folder / name

    def note(self, target: str, failure: str | None) -> None:
        """A failed target's old results are unlisted, so that no export takes them for new."""
        name = self.place_of(target).name
        for listed in (self._folders, self._failures):
            for other in [it for it in listed if it.casefold() == target.casefold()]:
                if other != target or (listed is self._folders) != (failure is None):
                    del listed[other]
        if failure is None:
            self._folders[target] = name
        else:
            self._failures[target] = failure
        if self._folders or Contents.read(self._folder):
            self._write()

    def _write(self) -> None:
        contents = Contents(hub=str(self._source), folders=self._folders, failures=self._failures)
        contents.write(self._folder)
        rows = [
            (target, name, found)
            for target, name in self._folders.items()
            if (found := Contents.read(self._folder / name))
        ]
        rows.sort(key=lambda row: _place_in_list(row[2]))
        page = (
            templates("angular_dask.pipeline")
            .get_template(INDEX)
            .render(hub=self._source.name, targets=rows, failures=self._failures)
        )
        (self._folder / INDEX).write_bytes(page.encode())
