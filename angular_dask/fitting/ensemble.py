"""`fit`, and the fitted ensemble that it gives."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.clock import Clock, OpenClock
from angular_dask.combiners.naming import Request, ScoreRequest
from angular_dask.engine.backtest import lazy_results
from angular_dask.engine.graph.summaries import summarize
from angular_dask.engine.job import make_job, plan_for, with_calendar
from angular_dask.engine.learning.block_past import Cutoff, Summary
from angular_dask.engine.negatives import note_negative_forecasts
from angular_dask.engine.next_round import can_predict, predict_round
from angular_dask.engine.plan import Plan
from angular_dask.engine.settings import Settings, check_settings, path_count
from angular_dask.engine.shares import shares
from angular_dask.errors import InputError
from angular_dask.fitting import display, storage
from angular_dask.fitting.merging import is_observations, merged, observations_on
from angular_dask.fitting.next_calendar import cutoff_of, expected_round, followed_by, open_clock
from angular_dask.fitting.paths import with_paths
from angular_dask.fitting.reading import read_history, read_newer
from angular_dask.fitting.rounds import PlacedRound, conformed, placed
from angular_dask.formats.choices import Choices, CommonChoices
from angular_dask.formats.times.spelling import Spelling
from angular_dask.ingestion.in_memory import ForecastsLike
from angular_dask.outputs import output_of
from angular_dask.python_errors import in_python_terms
from angular_dask.store.location import Location, StorageOptions
from angular_dask.store.opening import Place
from angular_dask.store.schema import check_forecasts

logger = logging.getLogger(__name__)

# A history up to this size is held in memory, so that it outlives the store that it came from.
_MOST_HELD_BYTES = 2**30


def fit(
    history: ForecastsLike,
    combiner: Request,
    *,
    window: str = "expanding",
    score: ScoreRequest = "mqs",
    paths: int | None = None,
    target: str | None = None,
    storage_options: StorageOptions | None = None,
    **choices: Unpack[CommonChoices],
) -> FittedEnsemble:
    """Learn from past rounds, so as to combine the next as the backtest would.

    Args:
        history: Past forecasts with their observations: a store, a Dataset or a DataFrame. An
            observation counts only for rounds whose deadline is after it was known.
        combiner: One combiner, as `backtest` takes it: a name, a function or a learner.
        window: `"expanding"`, `"rolling:N"` or `"decay:N"`.
        score: What it learns by, as for `backtest`.
        paths: How many sample paths each prediction draws. By default, none.
        target: The target to take, from a DataFrame that has several.
        storage_options: Settings for the store's file system.
        **choices: How to read a DataFrame, as for `forecasts_from`.

    Returns:
        The fitted ensemble.

    Raises:
        InputError: A name or option is wrong, or these are not forecasts.

    Example:
        >>> forecasts = ad.open_forecasts("angular-dask-demo/forecasts.zarr")
        >>> model = ad.fit(forecasts.isel(origin=slice(-1)), "steady")
        >>> model.predict(forecasts.isel(origin=[-1]))["forecast"].dims
        ('series', 'origin', 'horizon', 'quantile')
    """
    settings = replace(one_run(combiner, window, score), paths=path_count(paths))
    return _fitted(read_history(history, {**choices, "target": target}, storage_options), settings)


def load(
    path: Place,
    *,
    combiner: Request | None = None,
    score: ScoreRequest | None = None,
    storage_options: StorageOptions | None = None,
) -> FittedEnsemble:
    """Open an ensemble that was saved. It holds no code, and nothing is imported on its say.

    Args:
        path: A folder, or an fsspec URL such as `s3://bucket/model.zarr`.
        combiner: Your own function or learner, if it was fitted with one. If that has changed
            since, the ensemble is fitted again from the past cells that it holds.
        score: Likewise, your own score.
        storage_options: Settings for the URL's file system.

    Returns:
        The fitted ensemble. Its past cells are read only if they are needed.

    Raises:
        InputError: There is no whole ensemble there, or it needs code that you did not give.

    Example:
        >>> ad.fit("angular-dask-demo/forecasts.zarr", "boa").save("boa.zarr")
        >>> ad.load("boa.zarr").combiner
        'boa'
    """
    saved = storage.read(Location.of(path, storage_options), combiner, score)
    if saved.summary is None:
        return _fitted(saved.history, saved.settings)
    return FittedEnsemble(saved.history, saved.settings, saved.summary, saved.weights)


def one_run(combiner: Request, window: str, score: ScoreRequest) -> Settings:
    settings = check_settings(combiners=combiner, windows=window, score=score, burn_in=0)
    if len(settings.combiners) > 1 or len(settings.windows) > 1:
        raise InputError(
            f"An ensemble has one combiner and one window, not {len(settings.combiners)} and "
            f"{len(settings.windows)}. Compare them with `backtest`, then fit the one to keep."
        )
    return settings


class FittedEnsemble:
    """A combiner with what it has learned. It never changes: `update` gives a new one.

    Args:
        history, settings, summary, weights: Given by `fit` and `load`.

    Example:
        >>> model = ad.fit("angular-dask-demo/forecasts.zarr", "weighted-angular")
        >>> most_trusted = model.weights.idxmax()
    """

    def __init__(
        self,
        history: xr.Dataset,
        settings: Settings,
        summary: Summary,
        weights: pd.Series | None = None,
    ) -> None:
        self._history, self._summary, self._weights = history, summary, weights
        # As asked for, since forecasts of categories give some names another meaning.
        self._settings, self._plan = settings, plan_for(history, settings)

    @property
    def combiner(self) -> str:
        """Its label."""
        return self._plan.settings.combiners[0].label

    @property
    def window(self) -> str:
        return self._plan.settings.windows[0].label

    @property
    def last_origin(self) -> pd.Timestamp:
        """The latest round that it was fitted to."""
        return pd.Timestamp(self._history["origin"].values[-1])

    @property
    def weights(self) -> pd.Series:
        """Each member's mean share, largest first, if the last round's forecasts came next."""
        if self._weights is None:
            expected, last = expected_round(self._clock), self._history.isel(origin=[-1])
            again = placed(self._history, last.assign_coords(origin=expected.origins))
            found = self._one_round(again._replace(clock=expected)) or self._by_backtest(last)
            self._weights = display.mean_shares(found["weight"])
        return self._weights

    @in_python_terms
    def predict(
        self,
        new_round: ForecastsLike,
        *,
        paths: int | None = None,
        target: str | None = None,
        **choices: Unpack[CommonChoices],
    ) -> xr.Dataset:
        """Combine a round exactly as a backtest of the history and that round would.

        Args:
            new_round: The members' forecasts, as `fit` takes them. It may have new series and
                members. Several rounds, or the last one fitted to, cost as much as a backtest.
            paths: How many sample paths to draw, in place of the number given to `fit`.
            target: The target to take, from a DataFrame that has several.
            **choices: How to read a DataFrame, as for `forecasts_from`.

        Returns:
            `forecast` (series, origin, horizon, quantile); `weight`, the share that each member
            really had; and a `chosen_…` for each setting that the combiner chooses. With paths,
            also `path` (series, origin, horizon, sample).

        Raises:
            InputError: The round is before the last one fitted to, or has other levels.
        """
        count = path_count(paths) or self._settings.paths
        given = self._newer(new_round, {**choices, "target": target, "paths": bool(count)})
        first, last = given["origin"].values[0], self._history["origin"].values[-1]
        if first < last:
            spelt = Spelling.of(self._history).origin
            raise InputError(
                f"The round of {spelt(first)} is before the last that the ensemble was "
                f"fitted to, {spelt(last)}. Fit it on earlier rounds, or use `backtest`."
            )
        is_next = first > last and given.sizes["origin"] == 1
        found = self._one_round(placed(self._history, given)) if is_next else None
        found = self._by_backtest(given) if found is None else found
        if self._history.attrs.get("lower_bound") is None:
            note_negative_forecasts(found, given["forecast"])
        if count and "path" not in given and not _keeps_past(self._plan):
            logger.warning(
                "Note: fitted without `paths`, %s kept no past to shape its paths by.",
                self.combiner,
            )
        return with_paths(found, given, self._history, self._plan, count) if count else found

    @in_python_terms
    def update(self, newer: ForecastsLike, **choices: Unpack[Choices]) -> FittedEnsemble:
        """The ensemble fitted to its history with this laid over it. Nothing is taken away.

        Args:
            newer: Later rounds, or earlier ones with new or revised observations, as `fit` takes
                them. Or observations alone: a DataFrame of `series`, `target_date`, `observed`
                and perhaps `known_at`.
            **choices: How to read a DataFrame, as for `forecasts_from`.

        Returns:
            A new fitted ensemble.
        """
        if isinstance(newer, pd.DataFrame | xr.Dataset) and is_observations(newer):
            if not _keeps_past(self._plan):
                return self
            given = observations_on(self._history, newer)
        else:
            given = self._newer(newer, choices)
        return _fitted(check_forecasts(merged(self._history, given)), self._settings)

    @in_python_terms
    def save(
        self, path: Place, *, overwrite: bool = False, storage_options: StorageOptions | None = None
    ) -> None:
        """Write it as a Zarr store, for `load`. A store that is replaced stays whole until then.

        Args:
            path: A folder, or an fsspec URL such as `s3://bucket/model.zarr`.
            overwrite: Replace an ensemble that is there.
            storage_options: Settings for the URL's file system.
        """
        location = Location.of(path, storage_options)
        saved = storage.SavedEnsemble(self._history, self._settings, self._summary, self.weights)
        storage.write(saved, location, overwrite)
        if self._history["forecast"].chunks:
            # They may have been read from the store that has just been replaced.
            self._history = storage.read_history(location)

    def __repr__(self) -> str:
        return display.as_text(self._plan, self._history, self.weights)

    def _repr_html_(self) -> str:
        return display.as_html(self._plan, self._history, self.weights)

    @cached_property
    def _clock(self) -> OpenClock:
        return open_clock(Clock.of(self._history))

    def _newer(self, newer: ForecastsLike, choices: Choices) -> xr.Dataset:
        return conformed(self._history, with_calendar(read_newer(newer, self._history, choices)))

    def _one_round(self, new: PlacedRound) -> xr.Dataset | None:
        """None if its calendar changes what earlier rounds could use."""
        longer, summary = followed_by(self._clock, new.clock, len(new.labels.series)), self._summary
        if (cutoff := cutoff_of(self._clock, longer)) is None:
            return None
        if not can_predict(summary, cutoff):
            summary = _summary(self._history, self._settings, cutoff)
        cells = new.cells(self._plan.score, longer)
        made = predict_round(self._plan, summary, new.labels, cutoff, cells)
        series, horizons, members = new.places
        made["forecast"] = made["forecast"][np.ix_(series, horizons)]
        made["weight"] = made["weight"][np.ix_(series, horizons, members)]
        made |= {name: array[series] for name, array in made.items() if array.ndim == 1}
        return self._dataset(new.round, {name: array[:, None] for name, array in made.items()})

    def _by_backtest(self, given: xr.Dataset) -> xr.Dataset:
        whole = check_forecasts(merged(self._history, given))
        results = lazy_results(make_job(whole, replace(self._settings, paths=0), None))
        names = ["forecast", *(f"chosen_{name}" for name in self._plan.chosen_axes)]
        results = results[names].assign(weight=shares(results)).isel(window=0, combiner=0)
        at = {dim: given[dim].values for dim in ("origin", "horizon")}
        at |= {dim: given[dim].values.astype(str) for dim in ("series", "forecaster")}
        found = results.sel(at).compute()
        return self._dataset(given, {str(name): found[name].values for name in found.data_vars})

    def _dataset(self, given: xr.Dataset, made: Mapping[str, np.ndarray]) -> xr.Dataset:
        last = given["forecast"].dims[-1]
        cell = "series", "origin", "horizon"
        dims = {"forecast": (*cell, last), "weight": (*cell, "forecaster")}
        labels = *cell, "forecaster", "target_date", "deadline", "series_name", "category"
        coords = {name: given.variables[name] for name in labels if name in given.variables}
        if output_of(given).has_quantiles:
            coords["quantile"] = xr.Variable("quantile", self._plan.score.levels)
        combiner = self._plan.settings.combiners[0]
        while len(combiner.parts) == 1 and not combiner.axes:
            combiner = combiner.parts[0]
        axes = {f"chosen_{axis.name}" for axis in combiner.axes}
        variables = {
            n: (dims.get(n, cell[:2]), it) for n, it in made.items() if n in dims.keys() | axes
        }
        attrs: dict[str, object] = {"combiner": self.combiner, "window": self.window}
        if (spelling := Spelling.of(self._history)) != Spelling():
            attrs["source"] = {"time": spelling.as_attribute()}
        return xr.Dataset(variables, coords, attrs)


def _fitted(forecasts: xr.Dataset, settings: Settings) -> FittedEnsemble:
    history = storage.as_history(with_calendar(forecasts))
    job = make_job(history, settings, None)
    if not _keeps_past(job.plan):
        last = history.drop_dims(["truth_date", "revision"], errors="ignore").isel(origin=[-1])
        return FittedEnsemble(last.load(), settings, {})
    if history.nbytes <= _MOST_HELD_BYTES:
        history = history.compute().copy(deep=True)
    clock = open_clock(Clock.of(history))
    longer = followed_by(clock, expected_round(clock), history.sizes["series"])
    expected = cutoff_of(clock, longer) or Cutoff(
        0, np.zeros((1, *clock.known_at.shape[-2:]), bool)
    )
    return FittedEnsemble(history, settings, _summary(history, settings, expected))


def _keeps_past(plan: Plan) -> bool:
    """Paths follow past observations even where the combiner learns nothing."""
    return plan.settings.combiners[0].learns or plan.settings.paths > 0


def _summary(history: xr.Dataset, settings: Settings, cutoff: Cutoff) -> Summary:
    return summarize(make_job(history, replace(settings, paths=0), None), cutoff)
