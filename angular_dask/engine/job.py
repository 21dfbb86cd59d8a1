"""A plan together with the forecasts that it runs on."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from angular_dask.combiners import checks
from angular_dask.combiners.category_pools import CATEGORY_SCORES
from angular_dask.combiners.learners.fixed import GivenWeights
from angular_dask.combiners.methods.angular import ANGLE
from angular_dask.combiners.pool import CellLabels
from angular_dask.engine.inputs.batches import BY_BATCH, BY_BLOCK, BY_TASK, BatchReader
from angular_dask.engine.plan import Plan, make_plan
from angular_dask.engine.result_variables import Variable, variables_by_step
from angular_dask.engine.reuse.units import WorkUnits, keys_name, keys_variable, units_by_step
from angular_dask.engine.settings import Settings
from angular_dask.engine.suited_settings import suited
from angular_dask.engine.tiling import Tiling, make_tiling
from angular_dask.errors import unknown_name
from angular_dask.kernels.curves import floats
from angular_dask.kernels.diagnostics import DIAGNOSTICS
from angular_dask.outputs import PATHS, output_of
from angular_dask.outputs.paths import JOINT_SCORES
from angular_dask.store.metadata import Document
from angular_dask.store.schema import FORMAT_VERSION, levels_of
from angular_dask.store.stored import StoredArray, stored_array
from angular_dask.version import __version__, code_digest

_CARRIED_ATTRS = ("lower_bound", "upper_bound", "source", "account")
_CARRIED = (
    *("series", "origin", "horizon", "forecaster", "reference"),
    *("target_date", "deadline", "series_name", "category"),
)
# The code that results depend on.
_CODE = ("clock", "combiners", "engine", "kernels", "outputs", "paths")


@dataclass(frozen=True, eq=False)
class Job:
    plan: Plan
    forecasts: xr.Dataset
    tiling: Tiling

    @property
    def real_time(self) -> bool:
        return "vintage" in self.forecasts

    @cached_property
    def variables(self) -> dict[str, dict[str, Variable]]:
        return variables_by_step(self.plan, self.real_time)

    @cached_property
    def units(self) -> dict[str, WorkUnits]:
        return units_by_step(self.plan, self.variables)

    @cached_property
    def stored_variables(self) -> dict[str, Variable]:
        """All that tasks write: the steps' variables and their keys."""
        made = {name: it for of_step in self.variables.values() for name, it in of_step.items()}
        return made | {keys_name(step): keys_variable(step) for step in self.variables}

    @cached_property
    def series_names(self) -> tuple[str, ...]:
        return tuple(map(str, self.forecasts["series"].values))

    @cached_property
    def reader(self) -> BatchReader:
        given, names = self.forecasts, self.plan.forecasters
        reference = given["reference"].values if "reference" in given.variables else False
        flags = np.full(len(names), reference, dtype=bool)
        stored: dict[str, StoredArray] = {}
        common: dict[str, np.ndarray] = {}
        for name, variable in self._inputs.items():
            if "series" in variable.dims:
                stored |= {name: array} if (array := stored_array(variable)) else {}
            elif (known := self.known_at if name == "known_at" else variable).chunks is None:
                common[name] = known.values
        return BatchReader(
            self.plan.score,
            CellLabels((), given["origin"].values, given["horizon"].values, names),
            flags,
            given["deadline"].values if "deadline" in given.variables else None,
            given["truth_date"].values if self.real_time else None,
            stored,
            common,
        )

    @cached_property
    def unstored(self) -> dict[str, da.Array]:
        """The variables that reach tasks through Dask, cut as tasks take them."""
        arrays = {}
        for name, variable in self._inputs.items():
            if name in self.reader.stored or name in self.reader.common:
                continue
            sizes = {"series": self.tiling.block}
            sizes |= {"origin": self.tiling.batch} if name in BY_BATCH else {}
            shape = tuple(sizes.get(str(dim), -1) for dim in variable.dims)
            if variable.chunks is None:
                arrays[name] = variable.chunk(dict(zip(variable.dims, shape, strict=True))).data
            else:
                # Left to choose a method, Dask imports `distributed`, which is slow to start.
                arrays[name] = variable.data.rechunk(shape, method="tasks")
        return arrays

    @cached_property
    def coords(self) -> dict[str, xr.Variable]:
        settings, given = self.plan.settings, self.forecasts
        labels: dict[str, ArrayLike] = {
            "window": [window.label for window in settings.windows],
            "combiner": [combiner.label for combiner in settings.combiners],
            "weighting": [weighting.label for weighting in self.plan.weightings],
        }
        if output_of(given).has_quantiles:
            labels |= {"quantile": self.plan.score.levels, "diagnostic": list(DIAGNOSTICS)}
        labels |= {"angle": ANGLE.values} if self.plan.angle_columns.max() >= 0 else {}
        if "share" in self.variables:
            labels["reweighted"] = [combiner.label for combiner in self.plan.reweighted]
        if settings.paths:
            labels |= {PATHS.dim: np.arange(settings.paths), "joint_score": JOINT_SCORES}
        coords = {dim: xr.Variable(dim, np.array(values)) for dim, values in labels.items()}
        if (explained := self.plan.explained) and "weight_reason" in self.variables["describe"]:
            reasons = np.array(explained.learner.reasons)
            coords["reason"] = xr.Variable("reason", reasons, {"weighting": explained.label})
        return coords | {n: given[n].variable for n in _CARRIED if n in given.variables}

    @cached_property
    def known_at(self) -> xr.Variable:
        """In memory if it lies in a store. Anything else that is lazy stays so."""
        variable = self.forecasts["known_at"].variable
        return variable.copy(data=stored[:]) if (stored := stored_array(variable)) else variable

    @cached_property
    def sizes(self) -> dict[str, int]:
        sizes = {name: len(labels) for name, labels in self.coords.items() if labels.ndim}
        sizes |= {f"{step}_unit": len(units.names) for step, units in self.units.items()}
        return sizes | {"candidate": len(self.plan.other_columns)}

    def chunk_shape(self, variable: Variable) -> tuple[int, ...]:
        """In the store."""
        numbers = math.prod(self.sizes[dim] for dim in (*variable.leading, *variable.trailing))
        if variable.dtype is object:
            numbers = self.sizes["horizon"] * self.plan.width
        is_keys = variable in map(keys_variable, self.variables)
        width = self.tiling.tile if is_keys else self.tiling.stored_width(8 * numbers)
        cut = {"series": self.tiling.block, "origin": width}
        return tuple(cut.get(dim, self.sizes[dim]) for dim in variable.dims)

    @property
    def attrs(self) -> Document:
        given = self.forecasts.attrs
        return {
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "learned_from": "real-time" if self.real_time else "latest",
            "configuration": self.plan.settings.as_attribute(),
            **{name: given[name] for name in _CARRIED_ATTRS if name in given},
        }

    @cached_property
    def recipe(self) -> str:
        """A digest of all that the results depend on, other than the data."""
        parts = self.common_recipe, self.units["predict"].names
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @cached_property
    def common_recipe(self) -> str:
        """The part of the recipe that no combiner or window changes."""
        settings, score = self.plan.settings, self.plan.score
        parts = (
            code_digest(*_CODE),
            (settings.score.definition, score.levels.tolist(), score.floor, score.ceiling),
            ("probability" in self.forecasts, self.real_time, settings.paths),
            (
                self.forecasts["horizon"].values.tolist(),
                output_of(self.forecasts).labels(self.forecasts),
            ),
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    @cached_property
    def _inputs(self) -> dict[str, xr.Variable]:
        found = self.forecasts.variables
        inputs = {name: found[name] for name in (*BY_BATCH, *BY_TASK, *BY_BLOCK) if name in found}
        if self.plan.settings.paths:
            inputs["past_observed"] = found["observed"]
        else:
            inputs.pop("path", None)
        dates = inputs.get("target_date")
        if dates is not None and not _is_calendar(dates):
            del inputs["target_date"]
        return inputs


def make_job(forecasts: xr.Dataset, settings: Settings, chunks: Mapping[str, int] | None) -> Job:
    forecasters = tuple(map(str, forecasts["forecaster"].values))
    plan, sizes = plan_for(forecasts, settings), forecasts.sizes
    _check_names(plan.settings, forecasters, set(map(str, forecasts["series"].values)))
    given = sizes["forecaster"] * sizes[output_of(forecasts).dim]
    widest = max(
        given,
        plan.width,
        len(plan.outputs) * max(len(plan.score.levels), plan.settings.paths),
        sizes["forecaster"] * sizes.get(PATHS.dim, 0) if plan.settings.paths else 0,
    )
    row = 8 * sizes["horizon"]
    shape = sizes["series"], sizes["origin"]
    tiling = make_tiling(*shape, row * given, row * widest, row * plan.width, chunks)
    return Job(plan, with_calendar(forecasts), tiling)


def plan_for(forecasts: xr.Dataset, settings: Settings) -> Plan:
    settings = suited(settings, forecasts)
    make_score = (
        settings.score.on
        if output_of(forecasts).has_quantiles
        else CATEGORY_SCORES[settings.score.name]
    )
    score = make_score(
        floats(levels_of(forecasts)),
        checks.lower_bound(forecasts.attrs.get("lower_bound")),
        checks.upper_bound(forecasts.attrs.get("upper_bound")),
    )
    return make_plan(settings, score, tuple(map(str, forecasts["forecaster"].values)))


def with_calendar(forecasts: xr.Dataset) -> xr.Dataset:
    """A `target_date` that does not vary by origin or horizon is spread over them."""
    dates = forecasts.variables.get("target_date")
    if dates is None or _is_calendar(dates) or not set(dates.dims) < {"origin", "horizon"}:
        return forecasts
    spread = dates.set_dims({dim: forecasts.sizes[dim] for dim in ("origin", "horizon")})
    return forecasts.assign_coords(target_date=spread)


def _is_calendar(dates: xr.Variable) -> bool:
    by_cell = ("series", "origin", "horizon")
    return dates.dtype.kind == "M" and dates.dims in (by_cell, by_cell[1:])


def _check_names(settings: Settings, forecasters: tuple[str, ...], series: set[str]) -> None:
    for combiner in (it for asked in settings.combiners for it in asked.with_parts):
        learner, members = combiner.weighting.learner, [part.label for part in combiner.parts]
        for name, _ in learner.given if isinstance(learner, GivenWeights) else ():
            if name not in (members or forecasters):
                what = f"{'member' if members else 'forecaster'} (weighted in {combiner.label})"
                raise unknown_name(what, name, members or forecasters)
    for name in settings.burn_in if isinstance(settings.burn_in, dict) else ():
        if name not in series:
            raise unknown_name("series (in the burn-in)", name, sorted(series))
