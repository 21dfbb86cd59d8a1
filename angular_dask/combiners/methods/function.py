"""A user's function of the members' quantiles and weights."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from angular_dask.combiners.axis import Axis
from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.pool import Pool, within_bounds
from angular_dask.combiners.user.calling import call_combiner
from angular_dask.combiners.user.snapshot import Snapshot
from angular_dask.kernels import curves as curve
from angular_dask.kernels.curves import Curves, Floats


@dataclass(frozen=True)
class FunctionMethod(Method):
    """A setting is the number of one combination of the parameters' values."""

    function: Snapshot
    parameters: tuple[Axis, ...] = ()

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.parameters

    def over(self, axes: tuple[Axis, ...]) -> Method:
        return replace(self, parameters=axes)

    def settings(self, columns: list[Floats]) -> Floats:
        numbers = {tuple(values.values()): at for at, values in enumerate(self._combinations)}
        return np.array([numbers[row] for row in zip(*columns, strict=True)], float)

    def curves(self, pool: Pool, settings: Floats) -> Curves:
        frame = pool.frame
        assert frame is not None
        members = curve.quantiles(pool.curves, frame.levels)
        parameters = [self._combinations[int(setting)] for setting in settings]
        combined = call_combiner(self.function, members, pool.weights, parameters, frame)
        bounded = within_bounds(combined, members, pool)
        return curve.from_quantiles(bounded[:, None], frame.levels, frame.floor, frame.ceiling)

    @cached_property
    def _combinations(self) -> list[Mapping[str, float]]:
        """A grid of whole numbers gives ints, so that they can index and count."""
        grids = [
            tuple(map(int, axis.values)) if all(map(float.is_integer, axis.values)) else axis.values
            for axis in self.parameters
        ]
        names = [axis.name for axis in self.parameters]
        return [dict(zip(names, values, strict=True)) for values in product(*grids)]
