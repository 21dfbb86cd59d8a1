"""Sample paths for a fitted ensemble's prediction: those that a backtest would draw."""

import numpy as np
import xarray as xr

from angular_dask.engine.combining.combined_paths import bounds_of
from angular_dask.engine.inputs.batches import BY_BLOCK
from angular_dask.engine.inputs.past_observations import PastObservations
from angular_dask.engine.job import make_job
from angular_dask.engine.plan import Plan
from angular_dask.engine.settings import check_settings
from angular_dask.errors import InputError
from angular_dask.fitting.merging import merged
from angular_dask.outputs import PATHS, output_of
from angular_dask.paths.drawing import PathDrawer
from angular_dask.store.schema import check_forecasts


def with_paths(
    prediction: xr.Dataset, given: xr.Dataset, history: xr.Dataset, plan: Plan, count: int
) -> xr.Dataset:
    """The prediction from the `given` rounds, with `path`."""
    if not (output := output_of(given)).has_quantiles:
        raise InputError(
            f"These forecasts are {output.noun}, which have no paths. Leave out --paths."
        )
    whole, past = _past(history, given)
    series, names = (list(map(str, given[dim].values)) for dim in ("series", "forecaster"))
    places = (
        whole.indexes["series"].get_indexer(series),
        whole.indexes["horizon"].get_indexer(given.indexes["horizon"]),
    )
    members = given["forecast"].notnull().any(output.dim) & given["member"]
    members = members & ~given["reference"] if "reference" in given.variables else members
    drawn = []
    for at, origin in enumerate(given["origin"].values):
        known = past.known_at(whole.indexes["origin"].get_loc(origin))
        drawer = PathDrawer(
            count,
            plan.score.levels,
            bounds_of(plan),
            series,
            origin,
            given["horizon"].values,
            names,
            members[:, at].values,
            given["path"][:, at].values if "path" in given else None,
            known[places[0]][..., places[1]],
        )
        quantiles, shares = (prediction[name].values[:, at] for name in ("forecast", "weight"))
        drawn.append(drawer.draw(quantiles, shares, plan.settings.combiners[0].dependence))
    path = ("series", "origin", "horizon", PATHS.dim), np.stack(drawn, axis=1)
    return prediction.assign(path=path).assign_coords({PATHS.dim: np.arange(count)})


def _past(history: xr.Dataset, given: xr.Dataset) -> tuple[xr.Dataset, PastObservations]:
    """The calendar of the history and the rounds together, and its observations."""
    # One forecaster is enough to carry them.
    old, new = (
        it.drop_vars("path", errors="ignore").isel(forecaster=[0]) for it in (history, given)
    )
    whole = check_forecasts(merged(old, new.assign_coords(forecaster=old["forecaster"].values)))
    return whole, past_of(whole)


def past_of(forecasts: xr.Dataset) -> PastObservations:
    job = make_job(forecasts, check_settings(combiners="vertical"), None)
    arrays = {name: job.forecasts[name].values for name in BY_BLOCK if name in forecasts.variables}
    return job.reader.past(arrays | {"past_observed": forecasts["observed"].values})
