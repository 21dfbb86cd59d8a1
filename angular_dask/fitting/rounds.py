"""Checking that new forecasts fit a history, and laying one round out on its labels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.clock import Clock
from angular_dask.combiners.pool import CellLabels
from angular_dask.combiners.scores import Score
from angular_dask.engine.inputs.cells import CellRows, read_cells
from angular_dask.errors import InputError
from angular_dask.formats.times.spelling import Spelling
from angular_dask.outputs import output_of
from angular_dask.store.schema import levels_of

_SHOWN = 8
# The position of a round's one origin.
_ONLY = np.zeros(1, np.int64)


class PlacedRound(NamedTuple):
    """One round on the history's labels, to which its new series and members are added last.

    `places` gives the positions of its own series, horizons and forecasters among those.
    """

    labels: CellLabels
    places: tuple[np.ndarray, np.ndarray, np.ndarray]
    clock: Clock
    round: xr.Dataset
    reference: np.ndarray

    def cells(self, score: Score, longer: Clock) -> CellRows:
        (series, horizons, members), labels, given = self.places, self.labels, self.round
        cells = len(labels.series), 1, len(labels.horizon)
        shape = *cells, len(labels.forecaster), given["forecast"].shape[-1]
        knots = {}
        for name in ("forecast", "probability") if "probability" in given else ("forecast",):
            knots[name] = np.full(shape, np.nan)
            knots[name][np.ix_(series, _ONLY, horizons, members)] = given[name].values
        member = np.zeros((*cells[:2], shape[3]), bool)
        member[np.ix_(series, _ONLY, members)] = given["member"].values
        return read_cells(
            score,
            labels._replace(origin=labels.origin[-1:]),
            self.reference,
            knots["forecast"],
            knots.get("probability"),
            member,
            np.full(cells, np.nan),
            np.broadcast_to(longer.target_numbers[..., -1:, :], cells),
            None,
        )


def placed(history: xr.Dataset, round_: xr.Dataset) -> PlacedRound:
    series, members = (_union(history, round_, dim) for dim in ("series", "forecaster"))
    horizons = history.indexes["horizon"]
    places = (
        series.get_indexer(_names(round_, "series")),
        horizons.get_indexer(round_.indexes["horizon"]),
        members.get_indexer(_names(round_, "forecaster")),
    )
    if (places[1] < 0).any():
        raise InputError(
            f"The round has the horizons {_listed(round_['horizon'].values)}, and the ensemble was "
            f"fitted to {_listed(horizons)}. Select those, or add the round with `update` first."
        )
    origins = np.append(history["origin"].values, round_["origin"].values)
    labels = CellLabels(tuple(series), origins, horizons.values, tuple(members))
    reference = np.zeros(len(members), bool)
    for dataset, at in ((history, slice(history.sizes["forecaster"])), (round_, places[2])):
        reference[at] |= dataset["reference"].values if "reference" in dataset.variables else False

    def spread(dates: np.ndarray | None) -> np.ndarray | None:
        if dates is None:
            return None
        shape = (len(series),) * (dates.ndim - 2) + (1, len(horizons))
        whole = np.full(shape, np.datetime64("NaT", "ns"))
        whole[np.ix_(*(places[0], _ONLY, places[1])[-dates.ndim :])] = dates
        return whole

    given = Clock.of(round_)
    known_at, targets = spread(given.known_at), spread(given.target_dates)
    assert known_at is not None
    clock = Clock(given.origins, horizons.values, known_at, given.deadlines, targets)
    return PlacedRound(labels, places, clock, round_, reference)


def conformed(history: xr.Dataset, newer: xr.Dataset) -> xr.Dataset:
    """The newer forecasts with the history's levels or categories, which they must share."""
    kinds = [_kind(dataset) for dataset in (history, newer)]
    if kinds[0] != kinds[1]:
        raise InputError(f"These forecasts are {kinds[1]}, and the ensemble's are {kinds[0]}.")
    newer = _on_the_same_axis(history, newer)
    if output_of(history).ids_are_labels:
        if extra := sorted(set(_names(newer, "category")) - set(_names(history, "category"))):
            raise InputError(
                f"These forecasts have the categories {_listed(extra)}, to which the ensemble was "
                "not fitted. Fit it again on forecasts that have them."
            )
        return newer.reindex(category=history["category"])
    if "probability" in history:
        return newer
    old, new = levels_of(history), levels_of(newer)
    if old.shape != new.shape or not np.allclose(old, new, rtol=0, atol=1e-7):
        odd = sorted(set(old.round(7)) ^ set(new.round(7)))
        raise InputError(
            f"These forecasts have {len(new)} quantile levels and the ensemble has {len(old)}; "
            f"only one of them has {_listed(odd)}. Give the same levels, or fit it again."
        )
    return newer if np.array_equal(old, new) else newer.assign_coords(quantile=old)


def _on_the_same_axis(history: xr.Dataset, newer: xr.Dataset) -> xr.Dataset:
    """One round may have whole horizons where others have halves, and is then read in wholes."""
    if "source" not in newer.attrs or "source" not in history.attrs:
        return newer
    old, new = Spelling.of(history), Spelling.of(newer)
    factor, rest = divmod(old.horizon_scale, new.horizon_scale)
    if rest or not old.shares_axis_with(replace(new, horizon_scale=old.horizon_scale)):
        raise InputError(
            "These forecasts' times or horizons are written in another way than those that the "
            f"ensemble was fitted to, as {old.origin(history['origin'].values[-1])}. Write them "
            "alike, or say what they are with --time-format or --time-zone."
        )
    return newer if factor == 1 else newer.assign_coords(horizon=newer["horizon"] * factor)


def _kind(forecasts: xr.Dataset) -> str:
    output = output_of(forecasts)
    return "whole distributions" if output.has_own_knots else output.noun


def _names(dataset: xr.Dataset, dim: str) -> pd.Index:
    return pd.Index([str(name) for name in dataset[dim].values.tolist()], dtype=object)


def _union(history: xr.Dataset, newer: xr.Dataset, dim: str) -> pd.Index:
    return _names(history, dim).union(_names(newer, dim), sort=False)


def _listed(values: Sequence[object] | np.ndarray | pd.Index) -> str:
    texts = [f"{it:g}" if isinstance(it, float) else str(it) for it in values]
    return ", ".join(texts[:_SHOWN]) + ", …" * (len(texts) > _SHOWN)
