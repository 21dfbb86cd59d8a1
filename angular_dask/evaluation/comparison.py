"""Who is compared with whom, and on which cells. Every statistic starts from here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from angular_dask.errors import InputError, unknown_name
from angular_dask.evaluation.metrics import quantile_score
from angular_dask.store.opening import Place, as_results

Results = xr.Dataset | Place
BurnIn = int | Mapping[str, int] | None
Forecasters = bool | str | Iterable[str]

DEFAULT_BURN_IN = 10
_BLOCK_BYTES = 16_000_000
_DIMS = ("window", "combiner", "series", "origin", "horizon")


def opened(results: Results) -> xr.Dataset:
    """The results, with no dimension dropped by `sel` and no name for two things."""
    dataset = as_results(results)
    for dim in _DIMS:
        if dim in dataset.coords and dim not in dataset.dims:
            dataset = dataset.reset_coords({"target_date"} & set(dataset.coords))
            holders = [name for name in dataset.data_vars if _has_dim(str(name), dim)]
            restored = {name: dataset[name].expand_dims(dim) for name in holders}
            dataset = dataset.drop_vars([*holders, dim]).assign(restored)
    if empty := [dim for dim in _DIMS if dataset.sizes[dim] == 0]:
        raise InputError(f"The results hold no {empty[0]}. Select at least one.")
    combiners, names = set(names_of(dataset, "combiner")), names_of(dataset, "forecaster")
    if combiners.isdisjoint(names):
        return dataset
    labels = [f"{name} (forecaster)" if name in combiners else name for name in names]
    return dataset.assign_coords(forecaster=np.array(labels, dtype=object))


def _has_dim(variable: str, dim: str) -> bool:
    of_combiner = variable in ("score", "forecast") or variable.startswith("chosen_")
    if variable == "target_date":
        return dim in ("origin", "horizon")
    if dim == "combiner":
        return of_combiner
    if dim == "window":
        return of_combiner or variable in ("score_by_angle", "weight")
    return dim != "horizon" or not (variable == "member" or variable.startswith("chosen_"))


def names_of(data: xr.Dataset | xr.DataArray, dim: str) -> list[str]:
    """The labels along a dimension, as plain text."""
    return [str(name) for name in data[dim].values] if dim in data.dims else []


def pick(data: xr.Dataset | xr.DataArray, dim: str, name: str | None) -> str:
    """A checked label of a dimension; the first if none is asked for."""
    known = names_of(data, dim)
    if name is not None and name not in known:
        raise unknown_name(dim, str(name), known)
    return known[0] if name is None else name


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


@dataclass(frozen=True)
class Comparison:
    """The combiners, any forecasters beside them, and the benchmark, on one `combiner` axis.

    A cell counts if it is past the burn-in and every combiner, and the benchmark, scored it.
    Forecasters are NaN in the cells that they skipped, and the same in every window.
    """

    results: xr.Dataset
    benchmark: str
    forecasters: list[str]
    burn_in: BurnIn = None
    log: bool = False

    @classmethod
    def of(
        cls,
        results: Results,
        *,
        benchmark: str | None = None,
        burn_in: BurnIn = None,
        forecasters: Forecasters = False,
        log: bool = False,
    ) -> "Comparison":
        """Check the names and the burn-in."""
        dataset = opened(results)
        after_burn_in(dataset, burn_in)
        combiners, known = names_of(dataset, "combiner"), names_of(dataset, "forecaster")
        if benchmark is None:
            benchmark = "vertical" if "vertical" in combiners else combiners[0]
        if benchmark not in combiners and benchmark not in known:
            raise unknown_name("benchmark", benchmark, [*combiners, *known])
        if isinstance(forecasters, bool):
            wanted = set(known if forecasters else ())
        else:
            wanted = {forecasters} if isinstance(forecasters, str) else set(forecasters)
        if strangers := sorted(wanted - set(known)):
            raise unknown_name("forecaster", strangers[0], known)
        kept = [name for name in known if name in wanted or name == benchmark]
        return cls(dataset, benchmark, kept, burn_in, log)

    @property
    def combiners(self) -> list[str]:
        return names_of(self.results, "combiner")

    @property
    def rivals(self) -> list[str]:
        """Those scored on every cell that counts: the combiners and the benchmark."""
        return list(dict.fromkeys([*self.combiners, self.benchmark]))

    @property
    def has_partial_rows(self) -> bool:
        """Whether anyone is listed who may have skipped cells that count."""
        return bool(set(self.forecasters) - {self.benchmark})

    @cached_property
    def counted(self) -> xr.DataArray:
        """True for the cells that count: (series, origin, horizon)."""
        scored = self._stored_score.sel(combiner=self.rivals).notnull().all(["window", "combiner"])
        return scored & after_burn_in(self.results, self.burn_in)

    @cached_property
    def score(self) -> xr.DataArray:
        """(window, combiner, series, origin, horizon); NaN in the cells that do not count."""
        if not self.log:
            return self._stored_score.where(self.counted)
        wis = quantile_score(self.forecast, self.observed).mean("quantile", skipna=False)
        return wis.transpose(*_DIMS)

    @cached_property
    def forecast(self) -> xr.DataArray:
        """Everyone's quantiles, on the scale that is scored."""
        return self._scaled(self._side_by_side("forecast"))

    @cached_property
    def observed(self) -> xr.DataArray:
        """The observations on that scale; NaN in the cells that do not count."""
        observed = self._scaled(in_blocks(self.results["observed"]))
        return observed.where(self.counted)

    @cached_property
    def _stored_score(self) -> xr.DataArray:
        return self._side_by_side("score")

    def _scaled(self, values: xr.DataArray) -> xr.DataArray:
        return xr.ufuncs.log1p(values.clip(min=0)) if self.log else values

    def _side_by_side(self, variable: str) -> xr.DataArray:
        ours = self.results[variable].reset_coords(drop=True).transpose(*_DIMS, ...)
        ours = ours.assign_coords(combiner=np.array(self.combiners, dtype=object))
        if not self.forecasters:
            return in_blocks(ours)
        theirs = (
            self.results[f"forecaster_{variable}"]
            .reset_coords(drop=True)
            .sel(forecaster=self.forecasters)
            .rename(forecaster="combiner")
            .assign_coords(combiner=np.array(self.forecasters, dtype=object))
            .expand_dims(window=ours["window"].values)
            .transpose(*ours.dims)
        )
        return in_blocks(xr.concat([ours, theirs], "combiner"))


def in_blocks(values: xr.DataArray) -> xr.DataArray:
    """Small Dask chunks merged, first along origins, so that tasks outweigh their overhead."""
    values = values.reset_coords(drop=True)
    if values.chunks is None or not values.size:
        return values
    sizes: dict[Any, int] = dict.fromkeys(values.dims, -1)
    block = values.nbytes / (values.sizes["series"] * values.sizes["origin"])
    stored = {dim: max(values.chunksizes[dim]) for dim in ("origin", "series")}
    block *= stored["origin"] * stored["series"]
    for dim, size in stored.items():
        sizes[dim] = min(values.sizes[dim], size * max(1, int(_BLOCK_BYTES / block)))
        block *= sizes[dim] / size
    return values.chunk(sizes)
