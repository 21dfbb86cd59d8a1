"""A plan together with the forecasts that it runs on, cut into chunks."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from angular_dask.clock import Clock
from angular_dask.combiners import checks
from angular_dask.combiners.methods.angular import ANGLE
from angular_dask.combiners.scores import SCORES
from angular_dask.engine.cells import CellLabels
from angular_dask.engine.plan import Plan, make_plan
from angular_dask.engine.settings import Settings
from angular_dask.engine.tasks import Block
from angular_dask.errors import InputError, unknown_name
from angular_dask.kernels.curves import floats
from angular_dask.store.schema import FORMAT_VERSION, block_shape, levels_of
from angular_dask.version import __version__, code_digest

_CARRIED_ATTRS = ("lower_bound", "upper_bound", "source", "account")
_CARRIED = (
    *("series", "origin", "horizon", "forecaster", "reference"),
    *("target_date", "deadline", "known_at", "series_name"),
)
# The code that results depend on.
_CODE = ("clock", "combiners", "engine", "kernels")


@dataclass(frozen=True, eq=False)
class Job:
    """`chunks` gives the series and the origins in a chunk."""

    plan: Plan
    forecasts: xr.Dataset
    chunks: dict[str, int]

    def input(self, name: str) -> Any:
        """One variable of the forecasts as a Dask array, whole but for series and origins."""
        variable = self.forecasts[name].variable
        shape = tuple(self.chunks.get(str(dim), -1) for dim in variable.dims)
        if variable.chunks is None:
            return variable.chunk(dict(zip(variable.dims, shape, strict=True))).data
        # Left to choose a method, Dask imports `distributed`, which is slow to start.
        return variable.data.rechunk(shape, method="tasks")

    def blocks(self) -> Iterator[list[Block]]:
        """The blocks of each group of series, in order of origin."""
        series, origins = (self._slices(dim) for dim in ("series", "origin"))
        for row, some_series in enumerate(series):
            yield [Block((row, column), some_series, span) for column, span in enumerate(origins)]

    def labels(self, block: Block) -> CellLabels:
        whole = self._labels
        return whole._replace(series=whole.series[block.series], origin=whole.origin[block.origins])

    @cached_property
    def coords(self) -> dict[str, Any]:
        settings, source = self.plan.settings, self.forecasts
        coords = {
            "window": [window.label for window in settings.windows],
            "combiner": [combiner.label for combiner in settings.combiners],
            "weighting": [weighting.label for weighting in self.plan.weightings],
            **{
                name: source[name].variable.compute()
                for name in _CARRIED
                if name in source.variables
            },
            "quantile": self.plan.score.levels,
        }
        swept = self.plan.angle_columns.max() >= 0
        return coords | ({"angle": np.array(ANGLE.values)} if swept else {})

    @cached_property
    def clock(self) -> Clock:
        return Clock.of(self.forecasts)

    @cached_property
    def sizes(self) -> dict[str, int]:
        sizes = {name: len(labels) for name, labels in self.coords.items()}
        return sizes | {"candidate": len(self.plan.other_columns)}

    def dask_chunks(self, dims: tuple[str, ...]) -> tuple[tuple[int, ...], ...]:
        return tuple(tuple(part.stop - part.start for part in self._slices(dim)) for dim in dims)

    @property
    def attrs(self) -> dict[str, Any]:
        given = self.forecasts.attrs
        return {
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "learned_from": "latest",
            "configuration": self.plan.settings.as_attribute(),
            **{name: given[name] for name in _CARRIED_ATTRS if name in given},
        }

    @cached_property
    def recipe(self) -> str:
        """A digest of all that a row's results depend on, other than its own data and choices."""
        settings, score = self.plan.settings, self.plan.score
        parts = (
            code_digest(*_CODE),
            [combiner.definition for combiner in settings.combiners],
            [(window.span, window.fade) for window in settings.windows],
            (settings.score, score.levels.tolist(), score.floor, "probability" in self.forecasts),
            self._labels.horizon.tolist(),
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @cached_property
    def _labels(self) -> CellLabels:
        source, names = self.forecasts, self.plan.forecasters
        reference = source["reference"].values if "reference" in source.variables else False
        axes = (source[dim].values for dim in ("series", "origin", "horizon"))
        series, origin, horizon = axes
        return CellLabels(
            series, origin, horizon, names, np.full(len(names), reference, dtype=bool)
        )

    def _slices(self, dim: str) -> list[slice]:
        size = self.sizes[dim]
        step = self.chunks.get(dim, size)
        return [slice(start, min(start + step, size)) for start in range(0, size, step)]


def make_job(forecasts: xr.Dataset, settings: Settings, chunks: Mapping[str, int] | None) -> Job:
    forecasters = tuple(map(str, forecasts["forecaster"].values))
    _check_names(settings, forecasters, tuple(map(str, forecasts["series"].values)))
    bound = checks.lower_bound(forecasts.attrs.get("lower_bound"))
    score = SCORES[settings.score](floats(levels_of(forecasts)), bound)
    plan = make_plan(settings, score, forecasters)
    sizes = forecasts.sizes
    widest = max(
        sizes["forecaster"] * sizes["quantile"], plan.width, len(plan.runs) * len(score.levels)
    )
    shape = block_shape(sizes["series"], sizes["origin"], 8 * sizes["horizon"] * widest)
    usual = dict(zip(("series", "origin"), shape, strict=True))
    if not isinstance(chunks, Mapping | None):
        raise InputError(f"Give chunks as in {usual}, not {chunks!r}.")
    for dim, size in (chunks or {}).items():
        if dim not in usual:
            raise unknown_name("dimension to chunk", str(dim), usual)
        if not isinstance(size, Integral) or (size < 1 and size != -1):
            raise InputError(f"A chunk holds 1 or more of each {dim}, or -1 for all, not {size!r}.")
        usual[dim] = sizes[dim] if size == -1 else min(int(size), sizes[dim])
    return Job(plan, forecasts, usual)


def _check_names(settings: Settings, forecasters: tuple[str, ...], series: tuple[str, ...]) -> None:
    for combiner in settings.combiners:
        for name, _ in combiner.weighting.given:
            if name not in forecasters:
                raise unknown_name(f"forecaster (weighted in {combiner.label})", name, forecasters)
    for name in settings.burn_in if isinstance(settings.burn_in, dict) else ():
        if name not in series:
            raise unknown_name("series (in the burn-in)", name, series)
