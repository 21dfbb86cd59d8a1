"""A combiner: a grid of candidates, and a rule for choosing among them from the past."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NotRequired, TypedDict

import numpy as np

from angular_dask.combiners.axis import Axis, Option
from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.transforms.base import Transform
from angular_dask.combiners.weighting import Weighting
from angular_dask.kernels.curves import Floats
from angular_dask.outputs.paths import DEPENDENCES


@dataclass(frozen=True)
class Rule:
    """How to choose. The default takes each series' best candidate over all horizons.

    `pooling` is the share of the evidence taken from all series; `blend` is how many of the best
    candidates are averaged.
    """

    pooling: float = 0.0
    per_horizon: bool = False
    blend: int = 1


class CombinerDefinition(TypedDict):
    method: str
    transform: str | None
    grid: dict[str, list[float]]
    weighting: str
    learner_code: NotRequired[str]
    trimming: str
    scale: str | float
    pooling: float
    per_horizon: bool
    blend: int
    dependence: NotRequired[str]
    members: NotRequired[dict[str, "CombinerDefinition"]]


@dataclass(frozen=True)
class Combiner:
    """The candidates are every combination of the axes' values, the last axis varying fastest.

    With `parts`, its members are those combiners, and not the forecasters.
    `request` asks for the same combiner again, as JSON can hold it. It is None if that would take
    a user's code.
    """

    label: str
    method: Method
    axes: tuple[Axis, ...] = ()
    weighting: Weighting = field(default_factory=Weighting)
    trimming: str = "exterior"
    scale: str | float = "span"
    transform: Transform = field(default_factory=Transform)
    rule: Rule = field(default_factory=Rule)
    # Where its sample paths take their ranks from.
    dependence: str = DEPENDENCES[0]
    parts: tuple["Combiner", ...] = ()
    request: Mapping[str, Option] | None = field(default=None, compare=False, repr=False)

    @property
    def size(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)

    @property
    def definition(self) -> CombinerDefinition:
        """All that sets this combiner apart, as JSON can hold it."""
        definition: CombinerDefinition = {
            "method": repr(self.method),
            "transform": type(self.transform).__name__ if self.transform.axes else None,
            "grid": {axis.name: list(axis.values) for axis in self.axes},
            "weighting": self.weighting.label,
            "trimming": self.trimming,
            "scale": self.scale,
            "pooling": self.rule.pooling,
            "per_horizon": self.rule.per_horizon,
            "blend": self.rule.blend,
        }
        if code := self.weighting.code:
            definition["learner_code"] = code
        if self.dependence != DEPENDENCES[0]:
            definition["dependence"] = self.dependence
        if self.parts:
            definition["members"] = {part.label: part.definition for part in self.parts}
        return definition

    @property
    def with_parts(self) -> list["Combiner"]:
        """Its parts at any depth, each after its own, and then itself."""
        return [*(inner for part in self.parts for inner in part.with_parts), self]

    @property
    def learns(self) -> bool:
        """Whether its forecasts depend on the past."""
        return any(it.weighting.learns or it.size > 1 for it in self.with_parts)

    @property
    def changes_weights(self) -> bool:
        """Whether its members' shares can differ from its weighting's weights."""
        plain = zip(self.pool_values, (1, math.inf, 0), strict=True)
        differ = any((values != usual).any() for values, usual in plain)
        return differ or bool(self.parts) or type(self.method).shares is not Method.shares

    @property
    def divides_scores(self) -> bool:
        return any(
            (it.rule.pooling > 0 and it.size > 1) or it.weighting.learner.divides_scores
            for it in self.with_parts
        )

    @property
    def first_choice(self) -> int:
        """The candidate used while there is no history."""
        place = 0
        for axis in self.axes:
            place = place * len(axis.values) + axis.first_choice
        return place

    def values(self, name: str, default: float = 0.0) -> Floats:
        """Each candidate's value on one axis, or the default if there is no such axis."""
        return self._grid[name] if name in self._grid else np.full(self.size, float(default))

    @property
    def pool_values(self) -> tuple[Floats, Floats, Floats]:
        """Each candidate's power, screen and trim."""
        return self._option("power", 1), self._option("screen", math.inf), self._option("trim", 0)

    @property
    def settings(self) -> Floats:
        """Each candidate's setting of the method."""
        columns = [self.values(axis.name) for axis in self.method.axes]
        return self.method.settings(columns) if columns else np.zeros(self.size)

    @property
    def variants(self) -> Floats:
        """(candidate, axis of the transform)."""
        columns = [self.values(axis.name) for axis in self.transform.axes]
        return np.array(columns).reshape(len(columns), self.size).T

    def _option(self, name: str, default: float) -> Floats:
        """A user's function may have a parameter of the same name, which is then its own."""
        taken = any(axis.name == name for axis in self.method.axes)
        return np.full(self.size, float(default)) if taken else self.values(name, default)

    @cached_property
    def _grid(self) -> dict[str, Floats]:
        rows = np.array(list(product(*(axis.values for axis in self.axes))))
        return {axis.name: rows[:, column] for column, axis in enumerate(self.axes)}
