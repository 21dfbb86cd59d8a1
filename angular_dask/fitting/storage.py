"""A fitted ensemble as a Zarr store, which docs/stores.md describes. It holds no code."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd
import xarray as xr

from angular_dask.combiners.naming import Request, ScoreRequest, parse_built_in, parse_score
from angular_dask.combiners.scores import ScoreKind
from angular_dask.engine.learning.block_past import Summary
from angular_dask.engine.settings import Settings, check_settings
from angular_dask.errors import InputError
from angular_dask.store.location import Location
from angular_dask.store.metadata import Document
from angular_dask.store.opening import open_store
from angular_dask.store.schema import check_forecasts
from angular_dask.store.transaction import write_dataset
from angular_dask.version import __version__

logger = logging.getLogger(__name__)

KIND = "ensemble"
# Raise this when a summary's layout or a built-in learner's state changes its meaning. An ensemble
# that was saved with another is then fitted again from the past cells that it holds.
STATE_VERSION = 1

_STATE, _WEIGHT = "state_", "latest_weight"
_HISTORY = (
    *("forecast", "probability", "member", "observed", "known_at", "vintage", "vintage_as_of"),
    *("target_date", "deadline", "reference", "series_name"),
)
_HISTORY_ATTRS = ("lower_bound", "upper_bound", "levels", "source", "reading")


class SavedEnsemble(NamedTuple):
    """`summary` is None if it no longer holds, and must be made again from the history."""

    history: xr.Dataset
    settings: Settings
    summary: Summary | None
    weights: pd.Series | None


def as_history(forecasts: xr.Dataset) -> xr.Dataset:
    """Only what learning reads."""
    unused = set(forecasts.variables) - set(_HISTORY) - set(forecasts.dims)
    history = forecasts.drop_vars(unused)
    history = history.drop_vars(
        set(history.dims) - {dim for it in history.values() for dim in it.dims}
    )
    history.attrs = {name: it for name, it in forecasts.attrs.items() if name in _HISTORY_ATTRS}
    return history


def write(saved: SavedEnsemble, location: Location, overwrite: bool) -> None:
    history, settings, summary, weights = saved
    assert summary is not None and weights is not None
    state = {
        f"{_STATE}{number}": xr.Variable(
            [f"{_STATE}{number}_axis_{axis}" for axis in range(array.ndim)], array, {"holds": name}
        )
        for number, (name, array) in enumerate(summary.items())
    }
    names = history["forecaster"].values.astype(str)
    state[_WEIGHT] = xr.Variable("forecaster", weights.reindex(names).to_numpy(float))
    attrs = {
        "package_version": __version__,
        "state_version": STATE_VERSION,
        "configuration": settings.as_attribute(),
        "request": settings.combiners[0].request,
    }
    dataset = history.assign(state).assign_attrs(attrs)
    write_dataset(dataset, location, kind=KIND, overwrite=overwrite)


def read(location: Location, combiner: Request | None, score: ScoreRequest | None) -> SavedEnsemble:
    stored = open_store(location, KIND)
    try:
        settings = _settings(stored.attrs, location, combiner, score)
        state = stored[[name for name in stored if str(name).startswith(_STATE)] + [_WEIGHT]]
        is_current = _is_current(stored.attrs, settings)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{location} is damaged, or is no ensemble that `save` wrote ({error!r}). Fit it again."
        ) from None
    history = _history(stored)
    if not is_current:
        logger.warning("Note: fitting %s again, since it was saved by other code.", location)
        return SavedEnsemble(history, settings, None, None)
    state = state.load()
    summary = {it.attrs["holds"]: it.values for name, it in state.items() if name != _WEIGHT}
    weights = state[_WEIGHT].to_series().dropna().sort_values(ascending=False, kind="stable")
    return SavedEnsemble(history, settings, summary, weights.rename("weight"))


def read_history(location: Location) -> xr.Dataset:
    return _history(open_store(location, KIND))


def _history(stored: xr.Dataset) -> xr.Dataset:
    history = check_forecasts(as_history(stored))
    return history.assign(known_at=history["known_at"].compute())


def _settings(
    attrs: Document, location: Location, combiner: Request | None, score: ScoreRequest | None
) -> Settings:
    saved = attrs["configuration"]
    (label,), (window,) = saved["combiners"], saved["windows"]
    if combiner is None and attrs["request"] is None:
        raise InputError(
            f"{location} was fitted with code of your own, {label}, which it does not hold. Give "
            "that again, as in load(path, combiner=…)."
        )
    if score is None and saved["score_definition"]["code"]:
        raise InputError(
            f"{location} was fitted with a score of your own, {saved['score']}, which it does not "
            "hold. Give that again, as in load(path, score=…)."
        )
    if score is None and ":" in saved["score"]:
        raise ValueError(f"the score {saved['score']!r} is not built in")
    kind: ScoreKind = parse_score(saved["score"] if score is None else score)
    asked = parse_built_in(attrs["request"]) if combiner is None else combiner
    settings = check_settings(
        combiners=asked, windows=window, score=kind, burn_in=0, paths=saved.get("paths")
    )
    if len(settings.combiners) > 1:
        raise InputError("An ensemble has one combiner. Give the one that it was fitted with.")
    return settings


def _is_current(attrs: Document, settings: Settings) -> bool:
    def what_counts(configuration: Mapping[str, object]) -> object:
        definitions = configuration["definitions"]
        assert isinstance(definitions, dict)
        return list(definitions.values()), configuration["score_definition"]

    same = what_counts(attrs["configuration"]) == what_counts(settings.as_attribute())
    return bool(same and attrs["state_version"] == STATE_VERSION)
