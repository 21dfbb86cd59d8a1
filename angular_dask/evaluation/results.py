"""Results as the statistics take them: their labels, their burn-in and their blocks."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from itertools import compress
from numbers import Integral

import dask
import numpy as np
import xarray as xr

from angular_dask.engine.rescoring import with_scores_checked
from angular_dask.errors import InputError, unknown_name
from angular_dask.outputs import output_of
from angular_dask.store.opening import Place, as_results

Results = xr.Dataset | Place
BurnIn = int | Mapping[str, int] | None

DEFAULT_BURN_IN = 10
CELL = ("series", "origin", "horizon")
DIMS = ("window", "combiner", *CELL)

BLOCK_BYTES = 4_000_000
_OF_COMBINER = ("score", "forecast", "diagnostics", "path", "path_score")
_WITHOUT_HORIZON = ("member", "path_score", "forecaster_path_score")
_LABEL_DIMS = {
    "target_date": ("origin", "horizon"),
    "known_at": ("origin", "horizon"),
    "deadline": ("origin",),
    "series_name": ("series",),
}


def opened(results: Results) -> xr.Dataset:
    """The results, with no dimension dropped by `sel` and no name for two things."""
    dataset = with_scores_checked(as_results(results))
    for dim in DIMS:
        if dim in dataset.coords and dim not in dataset.dims:
            dataset = dataset.reset_coords(_LABEL_DIMS.keys() & set(dataset.coords))
            holders = [name for name in dataset.data_vars if _has_dim(str(name), dim)]
            restored = {name: dataset[name].expand_dims(dim) for name in holders}
            dataset = dataset.drop_vars([*holders, dim]).assign(restored)
    if empty := [dim for dim in DIMS if dataset.sizes[dim] == 0]:
        raise InputError(f"The results hold no {empty[0]}. Select at least one.")
    combiners, names = set(names_of(dataset, "combiner")), names_of(dataset, "forecaster")
    if combiners.isdisjoint(names):
        return dataset
    labels = [f"{name} (forecaster)" if name in combiners else name for name in names]
    return dataset.assign_coords(forecaster=np.array(labels, dtype=object))


def _has_dim(variable: str, dim: str) -> bool:
    of_combiner = variable in _OF_COMBINER or variable.startswith("chosen_")
    if variable in _LABEL_DIMS:
        return dim in _LABEL_DIMS[variable]
    if dim == "combiner":
        return of_combiner
    if dim == "window":
        return of_combiner or variable in ("score_by_angle", "weight")
    return dim != "horizon" or not (variable in _WITHOUT_HORIZON or variable.startswith("chosen_"))


def names_of(data: xr.Dataset | xr.DataArray, dim: str) -> list[str]:
    """The labels along a dimension, as plain text."""
    return [str(name) for name in data[dim].values] if dim in data.dims else []


def series_names(results: xr.Dataset) -> dict[str, str]:
    """What to show for each series' code. A name that two series share gets the code too."""
    codes = names_of(results, "series")
    if "series_name" not in results.variables:
        return dict(zip(codes, codes, strict=True))
    given = zip(codes, results["series_name"].values.tolist(), strict=True)
    names = {code: name if name and isinstance(name, str) else code for code, name in given}
    uses = Counter(names.values())
    return {code: name if uses[name] == 1 else f"{name} ({code})" for code, name in names.items()}


def references(results: xr.Dataset) -> list[str]:
    """The forecasters that are only ever compared with."""
    if "reference" not in results.variables:
        return []
    return list(compress(names_of(results, "forecaster"), results["reference"].values))


def score_name(results: xr.Dataset) -> str:
    """The score that the backtest chose by, as its configuration names it."""
    return str(results.attrs.get("configuration", {}).get("score", "mqs"))


def refuse_without_quantiles(results: xr.Dataset) -> None:
    if not (output := output_of(results)).has_quantiles:
        raise InputError(
            f"This needs quantiles, and these results hold {output.noun}. The summary, the "
            "leaderboard and the report take those, though not on the log scale."
        )


def kept(results: xr.Dataset, variable: str) -> xr.DataArray:
    """A variable of quantiles, which the backtest may have been told not to store."""
    refuse_without_quantiles(results)
    if variable not in results:
        raise InputError(
            f"This needs the variable `{variable}`, which these results do not hold. Backtest "
            "again without --keep, which stores every variable."
        )
    return results[variable]


def pick(data: xr.Dataset | xr.DataArray, dim: str, name: str | None) -> str:
    """A checked label of a dimension; the first if none is asked for."""
    known = names_of(data, dim)
    if name is not None and name not in known:
        raise unknown_name(dim, str(name), known)
    return known[0] if name is None else name


def in_window(results: Results, window: str | None) -> xr.Dataset:
    """The results with one window; the first if none is asked for."""
    dataset = opened(results)
    name = pick(dataset, "window", window)
    return dataset.sel(window=[name]) if dataset.sizes["window"] > 1 else dataset


def after_burn_in(results: xr.Dataset, burn_in: BurnIn = None) -> xr.DataArray:
    """True at the origins that count, by series too where the burn-in is a mapping."""
    stored = results.attrs.get("configuration", {}).get("burn_in", DEFAULT_BURN_IN)
    asked = stored if burn_in is None else burn_in
    for count in asked.values() if isinstance(asked, Mapping) else [asked]:
        if not isinstance(count, Integral) or int(count) < 0:
            raise InputError(f"The burn-in must be a number of origins, 0 or more, not {count!r}.")
    position = xr.DataArray(
        np.arange(results.sizes["origin"]), {"origin": results["origin"].values}
    )
    if not isinstance(asked, Mapping):
        return position >= asked
    series = names_of(results, "series")
    if burn_in is not None and (strangers := sorted(set(asked) - set(series))):
        raise unknown_name("series in the burn-in", strangers[0], series)
    counts = xr.DataArray([asked.get(name, DEFAULT_BURN_IN) for name in series], dims="series")
    first = results["member"].any("forecaster").argmax("origin")
    return position >= first.reset_coords(drop=True) + counts


def in_blocks(values: xr.DataArray) -> xr.DataArray:
    """Small Dask chunks merged, first along origins, so that tasks outweigh their overhead."""
    values = values.reset_coords(drop=True)
    if values.chunks is None or not values.size:
        return values
    return rechunked(values, block_sizes(values))


def block_sizes(values: xr.DataArray) -> dict[Hashable, int]:
    """The shape of as many whole chunks as fit in a block; -1 for a whole dimension."""
    sizes: dict[Hashable, int] = dict.fromkeys(values.dims, -1)
    block = values.nbytes / (values.sizes["series"] * values.sizes["origin"])
    stored = {dim: max(values.chunksizes[dim]) for dim in ("origin", "series")}
    block *= stored["origin"] * stored["series"]
    for dim, size in stored.items():
        sizes[dim] = min(values.sizes[dim], size * max(1, int(BLOCK_BYTES / block)))
        block *= sizes[dim] / size
    return sizes


def chunked_like(values: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    """The smaller array cut to fit the larger, which then need not be cut to fit it."""
    values = values.reset_coords(drop=True)
    if other.chunks is None:
        return in_blocks(values)
    return rechunked(values, {dim: other.chunksizes[dim] for dim in values.dims})


def whole_along(values: xr.DataArray, dims: Iterable[Hashable]) -> xr.DataArray:
    """The array with one chunk along these dimensions."""
    return values if values.chunks is None else rechunked(values, dict.fromkeys(dims, -1))


def rechunked(
    values: xr.DataArray, sizes: Mapping[Hashable, int | tuple[int, ...]]
) -> xr.DataArray:
    """As `chunk`, for which Dask would import `distributed` only to choose a method."""
    with dask.config.set({"array.rechunk.method": "tasks"}):
        return values.chunk(sizes)
