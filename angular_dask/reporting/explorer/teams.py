"""Each forecaster's and combiner's record by series, origin and horizon, and its worst forecasts.

A record is set against the typical member: the median of the members' scores in the same cell.
"""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from angular_dask.evaluation.averaging import VAST
from angular_dask.evaluation.diagnostics import diagnostics_of
from angular_dask.evaluation.metrics import cell_metrics
from angular_dask.evaluation.results import CELL
from angular_dask.outputs import output_of
from angular_dask.reporting.explorer.packing import packed

_METRICS = ("coverage_50", "coverage_95", "bias")
_SUMS = ("asked", "sent", "n", "score", "typical", *_METRICS)
# Of the worst forecast in a row. `excess` is how far it scored above the typical member, in units
# of that member's median score in the series; the next three are positions.
_WORST = ("excess", *CELL, "worst_score", "worst_typical", "observed", "median")
COLUMNS = (*_SUMS, *_WORST)

_MOST_WORST = 20


class TeamTotals:
    """Tables of (row, entrant, column). Entrants are the combiners and then the forecasters."""

    def __init__(self, results: xr.Dataset, series_count: int, window: str) -> None:
        entrants = results.sizes["combiner"] + results.sizes["forecaster"]
        rows = {**results.sizes, "series": series_count}
        self._window = window
        self._sums = {dim: np.zeros((rows[dim], entrants, len(_SUMS))) for dim in CELL}
        self._worst = {dim: np.full((rows[dim], entrants, len(_WORST)), -np.inf) for dim in CELL}
        self._list = np.empty((0, entrants, len(_WORST)))

    def add(self, some: xr.Dataset, rows: list[int]) -> None:
        """Count a batch of series, which have these places on the page."""
        cells = _cells(some.sel(window=self._window, drop=True))
        cells["series"] = np.reshape(rows, (-1, 1, 1, 1))
        for axis, dim in enumerate(CELL):
            others = tuple(other for other in range(len(CELL)) if other != axis)
            which = rows if dim == "series" else slice(None)
            for column, name in enumerate(_SUMS):
                self._sums[dim][which, :, column] += cells[name].sum(axis=others)
            old, new = self._worst[dim][which], _worst_along(cells, (axis,))
            self._worst[dim][which] = np.where(new[..., :1] > old[..., :1], new, old)
        # One for each series and origin, or a single bad round would fill the list.
        listed = np.concatenate([self._list, _worst_along(cells, (0, 1))])
        order = np.argsort(-listed[..., :1], axis=0, kind="stable")[:_MOST_WORST]
        self._list = np.take_along_axis(listed, order, axis=0)

    def packed(self) -> Iterator[str]:
        """The text for each entrant."""
        no_sums = np.zeros((len(self._list), len(_SUMS)))
        for at in range(self._list.shape[1]):
            tables = {dim: [self._sums[dim][:, at], self._worst[dim][:, at]] for dim in CELL}
            tables["worst"] = [no_sums, self._list[:, at]]
            yield packed(
                {name: (("column", "row"), np.hstack(parts).T) for name, parts in tables.items()}
            )


def _cells(some: xr.Dataset) -> dict[str, np.ndarray]:
    """Every column but the series' place, by series, origin, horizon and entrant."""
    sides = _side(some, "", "combiner"), _side(some, "forecaster_", "forecaster")
    cells = {name: np.concatenate([side[name] for side in sides], axis=-1) for name in sides[0]}
    member = some["member"].transpose("series", "origin", "forecaster").values[:, :, None]
    typical = _median(np.where(member, sides[1]["score"], np.nan))
    score = cells["score"]
    counted = ~np.isnan(score) & ~np.isnan(typical)
    usual = _median(np.where(typical > 0, typical, np.nan).reshape(len(typical), -1))
    excess = (score - typical) / np.nan_to_num(usual, nan=1)[..., None, None]
    sums = {name: np.where(counted, cells[name], 0) for name in ("score", *_METRICS)}
    return {
        **cells,
        **sums,
        "asked": np.broadcast_to(cells["sent"].any(axis=-1, keepdims=True), score.shape),
        "n": counted,
        "typical": np.where(counted, typical, 0),
        "excess": np.where(counted, excess, -np.inf),
        "origin": np.arange(score.shape[1])[:, None, None],
        "horizon": np.arange(score.shape[2])[:, None],
        "worst_score": score,
        "worst_typical": typical,
        "observed": some["observed"].transpose(*CELL).values[..., None],
    }


def _side(some: xr.Dataset, prefix: str, dim: str) -> dict[str, np.ndarray]:
    """The combiners' or the forecasters' cells, by the score that the leaderboard uses."""
    score = some[f"{prefix}score"]
    found = dict.fromkeys(("median", *_METRICS), score * np.nan)
    if output_of(some).has_quantiles:
        diagnostics = diagnostics_of(some, prefix)
        metrics = cell_metrics(diagnostics, some["quantile"].values)
        found = {name: metrics[name] for name in _METRICS}
        found["median"] = diagnostics.sel(diagnostic="miss", drop=True) + some["observed"]
        score = metrics["wis"]
    if (forecast := some.get(f"{prefix}forecast")) is not None:
        sent = forecast.notnull().any([axis for axis in forecast.dims if axis not in score.dims])
    else:
        combined = some["member"] if prefix else some["member"].any("forecaster")
        sent = score.notnull() | (combined & some["observed"].isnull())
    found |= {"score": score.clip(max=VAST), "sent": sent}
    return {name: values.transpose(*CELL, dim).values for name, values in found.items()}


def _median(values: np.ndarray) -> np.ndarray:
    """Of what is there along the last axis, which stays. NumPy's own warns where nothing is."""
    ordered, count = np.sort(values), (~np.isnan(values)).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, -1) for at in ((count - 1) // 2, count // 2))
    return (low + high) / 2


def _worst_along(cells: dict[str, np.ndarray], kept: tuple[int, ...]) -> np.ndarray:
    """(row, entrant, column): the worst forecast at each place along those axes."""
    shape = cells["excess"].shape
    numbered = np.arange(math.prod(shape[:-1])).reshape(shape[:-1])
    rows = math.prod(shape[axis] for axis in kept)
    places = np.moveaxis(numbered, kept, range(len(kept))).reshape(rows, -1)
    worst = cells["excess"].reshape(-1, shape[-1])[places].argmax(axis=1)
    cell = np.unravel_index(np.take_along_axis(places, worst, axis=1), shape[:-1])
    index = (*cell, np.arange(shape[-1]))
    return np.stack([np.broadcast_to(cells[name], shape)[index] for name in _WORST], axis=-1)
