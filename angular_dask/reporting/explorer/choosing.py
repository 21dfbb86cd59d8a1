"""Which series the page holds. They are given by position, the one to show first leading."""

from collections.abc import Iterable

import xarray as xr

from angular_dask.errors import unknown_name
from angular_dask.evaluation.groups import largest_first
from angular_dask.evaluation.results import series_names
from angular_dask.reporting.explorer.series import bytes_per_series, series_per_chunk

_BRIEF_BYTES = 1_000_000_000


def named_series(results: xr.Dataset, asked: str | Iterable[str]) -> list[int]:
    """Those asked for by code or name; or else all, the largest first."""
    wanted = [asked] if isinstance(asked, str) else list(asked)
    if not wanted:
        return largest_first(results).tolist()
    names = series_names(results)
    places = {name: at for labels in (names.values(), names) for at, name in enumerate(labels)}
    if strangers := [name for name in wanted if name not in places]:
        raise unknown_name("series", str(strangers[0]), places)
    return list(dict.fromkeys(places[name] for name in wanted))


def affordable_series(results: xr.Dataset) -> list[int]:
    """The largest series, as many as can be had from a bounded number of bytes read."""
    ranked, run = largest_first(results).tolist(), series_per_chunk(results)
    most_chunks = max(1, _BRIEF_BYTES // (run * bytes_per_series(results)))
    chunks = set()
    for taken, position in enumerate(ranked):
        chunks.add(position // run)
        if len(chunks) > most_chunks:
            return ranked[:taken]
    return ranked
