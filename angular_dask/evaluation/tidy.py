"""Results as a tidy table."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd
import xarray as xr

from angular_dask.engine.negatives import note_negative_forecasts
from angular_dask.errors import InputError, unknown_name
from angular_dask.evaluation.results import Results, opened
from angular_dask.formats.times.spelling import with_source_times
from angular_dask.store.location import StorageOptions
from angular_dask.store.opening import open_results

_LEADING = ("window", "combiner", "weighting", "forecaster", "series", "series_name", "origin")
_CELL_COLUMNS = ("horizon", "target_date")


def to_frame(
    results: Results,
    variables: str | Iterable[str] | None = None,
    *,
    storage_options: StorageOptions | None = None,
) -> pd.DataFrame:
    """Results as a tidy DataFrame, with a column for each label and a row for each value.

    Args:
        results: What `backtest`, `save` or a model's `predict` returned, or a selection of it; or
            the path or URL of a results store.
        variables: The columns of values. The first sets the rows, and those where it is missing
            are left out. By default `forecast`, `observed` and `score`.
        storage_options: For fsspec, when `results` is a URL.

    Returns:
        The labels, such as window, combiner, series, origin, horizon, target_date and quantile,
        and then the variables.

    Example:
        >>> ad.to_frame("angular-dask-demo/results.zarr", ["score", "chosen_angle"]).head()
    """
    if not isinstance(results, xr.Dataset):
        results = open_results(results, storage_options=storage_options)
    dataset = opened(results) if "score" in results else results
    if variables is None:
        variables = [name for name in ("forecast", "observed", "score") if name in dataset]
    names = [variables] if isinstance(variables, str) else list(variables)
    _check(dataset, names)
    chosen = dataset[names].compute()
    if "forecast" in names:
        note_negative_forecasts(dataset.assign(forecast=chosen["forecast"]))
    dims = _in_order(map(str, chosen[names[0]].dims))
    frame = with_source_times(chosen).to_dataframe(dims).reset_index()
    labels = _in_order(name for name in frame.columns if name not in names)
    return frame.dropna(subset=names[0])[[*labels, *names]].reset_index(drop=True)


def _check(dataset: xr.Dataset, names: list[str]) -> None:
    if not names:
        raise InputError("Name at least one variable, such as `forecast` or `score`.")
    for name in names:
        if name not in dataset.data_vars:
            raise unknown_name("variable", name, map(str, dataset.data_vars))
        if extra := set(dataset[name].dims) - set(dataset[names[0]].dims):
            raise InputError(
                f"`{name}` varies by {', '.join(sorted(map(str, extra)))}, and `{names[0]}`, which "
                "sets the rows, does not. Put it first, or ask for it in a call of its own."
            )


def _in_order(labels: Iterable[str]) -> list[str]:
    order = {name: at for at, name in enumerate((*_LEADING, *_CELL_COLUMNS))}
    return sorted(labels, key=lambda name: order.get(name, len(order)))
