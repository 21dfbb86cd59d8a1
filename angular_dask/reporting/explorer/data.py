"""The files that the page loads when it needs them, from one pass over the series."""

import hashlib
from collections.abc import Iterator

import xarray as xr

from angular_dask.progress import Stage
from angular_dask.reporting.explorer.catalogue import Catalogue, describe_series
from angular_dask.reporting.explorer.series import batches, packed_series
from angular_dask.reporting.explorer.shares import ShareTotals, shares_of
from angular_dask.reporting.explorer.teams import TeamTotals


def data_files(
    results: xr.Dataset, positions: list[int], catalogue: Catalogue, work: Stage
) -> Iterator[dict[str, str]]:
    """Batches of texts by key. Once the last has come, the catalogue holds the keys."""
    rows = {position: row for row, position in enumerate(positions)}
    teams = TeamTotals(results, len(positions), catalogue["board"]["window"])
    totals, shares, keys = ShareTotals(results), None, {}
    for batch, some in batches(results, positions):
        teams.add(some, [rows[position] for position in batch])
        if (shares := shares_of(some)) is not None:
            totals.add(some, shares)
        files: dict[str, str] = {}
        for position, text in zip(batch, packed_series(some, shares), strict=True):
            keys[position] = _filed(text, files)
            work.advance()
        yield files
    catalogue["series"] = describe_series(results, {at: keys[at] for at in positions})
    files = {}
    for entrant, text in zip(catalogue["entrants"], teams.packed(), strict=True):
        entrant["key"] = _filed(text, files)
    if shares is not None:
        catalogue["shares_key"] = _filed(totals.packed(), files)
    yield files


def key_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _filed(text: str, files: dict[str, str]) -> str:
    files[key := key_of(text)] = text
    return key
