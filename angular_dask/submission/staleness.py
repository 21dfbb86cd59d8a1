"""How a round's files in the hub differ from those that a forecast store read."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta

from angular_dask.errors import InputError
from angular_dask.formats.file_names import model_of, round_id_of, submissions
from angular_dask.formats.hub_config import HubConfig, as_date
from angular_dask.formats.source import Source
from angular_dask.ingestion.reading.digests import digest_of
from angular_dask.ingestion.updating.manifest import Manifest
from angular_dask.store.location import FileInfo, Location
from angular_dask.submission.feedback import is_marked
from angular_dask.submission.hub_rounds import LEGACY_GRACE, forecast_folder
from angular_dask.submission.issued import IssuedForecast
from angular_dask.submission.source import has_monday_rounds

Files = Mapping[str, FileInfo]


def files_read(store: Location) -> tuple[Files, Mapping[str, str]]:
    """The files and their digests; none if there is no such store, or it has no record of them."""
    if (manifest := Manifest.of_store(store)) is None:
        return {}, {}
    # Files that --append keeps after they have left the hub have no stamp.
    files = {path: it for path, it in manifest.stamps.items() if it.stamp}
    return files, {path: report.digest for path, report in manifest.reports.items()}


class HubFiles:
    """The forecast files that a hub has now."""

    def __init__(self, hub: Location, config: HubConfig) -> None:
        self._hub = hub
        self._top = forecast_folder(hub, config)
        self._files = {f"{self._top}/{path}": it for path, it in (hub / self._top).files().items()}
        self._readable: Files = {}
        rounds = [name for one in config.rounds for name in one.ids]
        with suppress(InputError):
            self._readable = submissions(Source(hub, hub, self._files), self._top, rounds).files

    def changes(self, store: Location, issued: IssuedForecast, own_model: str) -> dict[str, str]:
        """The round's files that were added, removed or changed since the store read them."""
        read, digests = files_read(store)
        if not any(path.startswith(f"{self._top}/") for path in read):
            # The store was made from another folder, so its paths are not these.
            return {}
        # A fresh clone gives every file a new time, and then only sizes and digests tell.
        trust_stamps = any(self._files.get(path) == it for path, it in read.items())
        found = {
            path: self._change(path, read.get(path), digests.get(path), trust_stamps)
            for path in sorted({*read, *self._readable})
            if _is_in_round(path, issued) and model_of(path) != own_model
        }
        return {
            path: change
            for path, change in found.items()
            if change and not is_marked(self._hub, model_of(path))
        }

    def _change(
        self, path: str, then: FileInfo | None, digest: str | None, trust_stamps: bool
    ) -> str | None:
        now = self._files.get(path)
        if then is None or now is None:
            return "added" if then is None else "removed"
        if then != now and digest and self._hub.is_local:
            return "changed" if digest_of(self._hub / path) != digest else None
        return "changed" if then.size != now.size or (trust_stamps and then != now) else None


def _is_in_round(path: str, issued: IssuedForecast) -> bool:
    name = round_id_of(path)
    day, issued_day = as_date(name), as_date(issued.round_id)
    if day and issued_day and has_monday_rounds(issued.source):
        return timedelta(0) <= issued_day + LEGACY_GRACE - day < timedelta(weeks=1)
    return name == issued.round_id
