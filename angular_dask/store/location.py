"""A file or folder, on a local disk or at an fsspec URL."""

from __future__ import annotations

import math
import os
import re
import shutil
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from angular_dask.errors import InputError
from angular_dask.store import s3
from angular_dask.store.credentials import Keyring, Keys, StorageOptions, keyring, names_its_signer
from angular_dask.store.disk import ABSENT, in_folder, walk, write_whole
from angular_dask.store.overlap import overlapped
from angular_dask.store.retrying import retry
from angular_dask.store.s3_errors import answer_in, explain_refusal

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

Result = TypeVar("Result")

_VAGUE = (400, 403, 501)
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.:-]+://")
_USER_AND_PASSWORD = re.compile(r"(?<=://)[^/]*@")


class FileInfo(NamedTuple):
    """A file's size, and text that changes when the file does."""

    size: int
    stamp: str

    @classmethod
    def of(cls, status: os.stat_result) -> FileInfo:
        return cls(status.st_size, str(status.st_mtime_ns))


@dataclass(frozen=True, repr=False)
class Location:
    """Where something lies, with the settings to reach it from any worker. Make one with `of`."""

    url: str
    options: StorageOptions = field(default_factory=dict, hash=False)
    loan: Keys | None = None

    @classmethod
    def of(
        cls,
        place: str | os.PathLike[str] | Location,
        storage_options: StorageOptions | None = None,
    ) -> Location:
        """The location of a path or URL. Options are ignored for a local path."""
        if isinstance(place, Location):
            return place
        if not isinstance(place, str | os.PathLike):
            raise InputError(f"Expected a path or URL, not a {type(place).__name__}.")
        # pathlib turns s3://bucket into s3:/bucket, which would name a local folder.
        text = re.sub(r"^(s3a?|gs|https?):/(?!/)", r"\1://", os.fspath(place))
        text = text.removeprefix("file://")
        if not text:
            raise InputError("A path is empty. Name a file, folder or URL.")
        if not _URL.match(text):
            # Absolute, because workers may have another working directory.
            return cls(os.path.abspath(os.path.expanduser(text)))  # noqa: PTH100, PTH111
        options = dict(storage_options or {})
        if text.startswith(("s3://", "s3a://")):
            return cls(*s3.s3_settings(text, options))
        return cls(text.rstrip("/"), options)

    def __str__(self) -> str:
        if self.is_local:
            return self.url
        return _USER_AND_PASSWORD.sub("", self._split()[0])

    def __repr__(self) -> str:
        return f"Location({str(self)!r})"

    def __truediv__(self, relative: str) -> Location:
        base, query = self._split()
        url = f"{base.rstrip('/')}/{relative}{query}"
        return Location(url, self.options, self.loan) if relative else self

    def _split(self) -> tuple[str, str]:
        """The URL before its query, which may hold a token, and the query."""
        if not self.url.startswith(("http://", "https://")):
            return self.url, ""
        base, mark, query = self.url.partition("?")
        return base, mark + query

    @property
    def is_local(self) -> bool:
        return not _URL.match(self.url)

    @property
    def is_s3(self) -> bool:
        return self.url.startswith("s3://")

    @property
    def name(self) -> str:
        return Path(str(self)).name

    @property
    def parent(self) -> Location:
        if self.is_local:
            return replace(self, url=str(Path(self.url).parent))
        base, query = self._split()
        above = base.rpartition("/")[0]
        return replace(self, url=above + query) if "://" in above else self

    @property
    def _keyring(self) -> Keyring | None:
        if not self.is_s3 or names_its_signer(self.options):
            return None
        return keyring(self.path.partition("/")[0], self.options, self.loan)

    @property
    def fs(self) -> AbstractFileSystem:
        """The fsspec file system. Wrap calls on it in `attempt` to have them retried."""
        return self._resolved()[0]

    def _resolved(self) -> tuple[AbstractFileSystem, str]:
        from fsspec.core import url_to_fs

        try:
            if ring := self._keyring:
                return ring.fs, self.path
            return url_to_fs("file:///" if self.is_local else self.url, **self.options)
        except (ImportError, ValueError) as error:
            raise InputError(f"Cannot use {self}: {error}") from None

    @property
    def path(self) -> str:
        """The path within `fs`."""
        if self.is_s3:
            return self.url.removeprefix("s3://")
        return self.url if self.is_local else self._resolved()[1]

    def attempt(self, request: Callable[[], Result]) -> Result:
        """Make a request about this location, again if it fails in a way that may pass."""
        if self.is_local:
            return request()
        try:
            return retry(lambda: self._signed(request), str(self))
        except Exception as error:
            signed = not self.options.get("anon")
            if self.is_s3 and (refusal := explain_refusal(error, str(self), signed)):
                raise refusal from None
            if isinstance(error, FileNotFoundError):
                raise FileNotFoundError(f"{self} does not exist.") from None
            if isinstance(status := getattr(error, "status", None), int):
                raise InputError(f"Cannot use {self}: the server answered {status}.") from None
            raise

    def _signed(self, request: Callable[[], Result]) -> Result:
        def with_its_cause() -> Result:
            try:
                return request()
            except OSError as error:
                answer = answer_in(error)
                # The answer to a HEAD has no body, and so no code. That to a GET has.
                if answer and answer.operation == "HeadObject" and answer.status in _VAGUE:
                    s3.get_object(self.fs, self.path, Range="bytes=0-0")
                raise

        ring = self._keyring
        return ring.sign(with_its_cause) if ring else with_its_cause()

    def read_bytes(self) -> bytes:
        return self._read()[0]

    def _read(self) -> tuple[bytes, float]:
        if self.is_local:
            return Path(self.url).read_bytes(), math.nan
        if self.is_s3:
            return self.attempt(lambda: s3.get_object(self.fs, self.path))
        return self.attempt(lambda: self.fs.cat_file(self.path)), math.nan

    def read_dated(self) -> tuple[bytes | None, float]:
        """The file if it is there, and when S3 says that it was written; elsewhere NaN."""
        try:
            return self._read()
        except (*ABSENT, IsADirectoryError):
            return None, math.nan

    def read_if_present(self) -> bytes | None:
        return self.read_dated()[0]

    def read_many(self, names: Iterable[str]) -> list[bytes | None]:
        """These files below this folder, fetched together. None for one that is not there."""
        return overlapped(lambda name: (self / name).read_if_present(), names, not self.is_local)

    def write_bytes(self, content: bytes) -> None:
        """Write the whole file or none of it, making its folders."""
        if self.is_local:
            write_whole(Path(self.url), content)
            return
        try:
            if self.is_s3:
                self.attempt(lambda: s3.put_object(self.fs, self.path, content))
            else:
                self.attempt(lambda: self.fs.pipe_file(self.path, content))
        except FileNotFoundError:
            raise InputError(f"Cannot write {self}: its bucket does not exist.") from None

    def write_many(self, files: Mapping[str, bytes]) -> None:
        """Write these files below this folder, together and in no order."""
        overlapped(lambda name: (self / name).write_bytes(files[name]), files, not self.is_local)

    def create(self, content: bytes) -> bool:
        """On S3, write the object unless it exists or the server cannot tell. True if written."""
        return self.attempt(lambda: s3.create_object(self.fs, self.path, content))

    def _kind(self) -> str | None:
        try:
            return self.attempt(lambda: self.fs.info(self.path))["type"]
        except ABSENT:
            return None

    def exists(self) -> bool:
        return Path(self.url).exists() if self.is_local else self._kind() is not None

    def is_file(self) -> bool:
        if self.is_s3:
            return self.attempt(lambda: s3.has_object(self.fs, self.path))
        return Path(self.url).is_file() if self.is_local else self._kind() == "file"

    def is_dir(self) -> bool:
        return Path(self.url).is_dir() if self.is_local else self._kind() == "directory"

    def files(self) -> dict[str, FileInfo]:
        """Every file below this folder, by relative path, sorted. Empty if it is not a folder."""
        if not self.is_local:
            return self._remote_files()
        found = {}
        for name, entry in walk(self.url):
            with suppress(FileNotFoundError):
                found[name] = FileInfo.of(entry.stat())
        return dict(sorted(found.items()))

    def file_names(self) -> set[str]:
        """The keys of `files`, found more cheaply."""
        return {name for name, _ in walk(self.url)} if self.is_local else set(self.files())

    def _remote_files(self) -> dict[str, FileInfo]:
        prefix = self.path.rstrip("/") + "/"
        try:
            if self.is_s3:
                objects = self.attempt(lambda: sorted(s3.list_objects(self.fs, self.path)))
                return {name: FileInfo(size, stamp) for name, size, stamp in objects}
            listing = self.attempt(lambda: self.fs.find(self.path, detail=True))
        except FileNotFoundError:
            return {}
        stamps = ("ETag", "etag", "mtime", "LastModified", "updated", "created")
        return {
            path.removeprefix(prefix): FileInfo(
                info.get("size") or 0, next((str(info[key]) for key in stamps if key in info), "")
            )
            for path, info in sorted(listing.items())
            if path.startswith(prefix) and not path.endswith("/")
        }

    def remove_files(self, names: Iterable[str]) -> None:
        """Delete these files below this folder, if they are there."""
        paths = [f"{self.path}/{name}" for name in names]
        if self.is_local:
            for path in paths:
                Path(path).unlink(missing_ok=True)
        elif self.is_s3:
            self.attempt(lambda: s3.delete_objects(self.fs, paths))
        else:
            for path in paths:
                with suppress(FileNotFoundError):
                    self.attempt(lambda: self.fs.rm_file(path))  # noqa: B023

    def remove_folder(self) -> None:
        """Delete this folder and all below it, if it is there."""
        if self.is_local:
            shutil.rmtree(self.url, ignore_errors=True)
        else:
            self.remove_files(self.file_names())

    def remove_if_empty(self) -> None:
        if self.is_local:
            with suppress(OSError):
                Path(self.url).rmdir()

    def hand_over(self, target: Location) -> None:
        """Put this file at `target` in one step: renamed on a disk, else copied by the server."""
        if self.is_local:
            in_folder(Path(target.url), lambda: Path(self.url).replace(target.url))
        elif self.is_s3:
            self.attempt(lambda: s3.copy_object(self.fs, self.path, target.path))
        else:
            self.attempt(lambda: self.fs.cp_file(self.path, target.path))
