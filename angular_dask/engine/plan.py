"""The candidates of all combiners and windows, laid out so that each is scored only once."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from angular_dask.combiners.combiner import Combiner
from angular_dask.combiners.methods.angular import ANGLE, Angular
from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.scores import Score
from angular_dask.combiners.transforms.base import Transform, Variant
from angular_dask.combiners.weighting import Weighting
from angular_dask.engine.settings import Settings
from angular_dask.engine.windows import Window
from angular_dask.kernels.curves import Floats, Integers


class WeightSource(NamedTuple):
    """A weighting, and the window that it learns from if it learns."""

    weighting: Weighting
    window: Window | None

    @classmethod
    def of(cls, weighting: Weighting, window: Window) -> "WeightSource":
        return cls(weighting, window.within(weighting.learner.span) if weighting.learns else None)


class Family(NamedTuple):
    """What the candidates of one sweep have in common."""

    source: WeightSource
    power: float = 1.0
    screen: float = math.inf
    trim: float = 0.0
    trimming: str = "exterior"
    scale: str | float = "span"
    method: Method = Angular()
    transform: Transform = Transform()


class Candidate(NamedTuple):
    family: Family
    setting: float
    variant: Variant = ()


class Sweep(NamedTuple):
    """One pass over the cells, which fills the columns for every setting and variant."""

    family: Family
    grid: Floats
    variants: tuple[Variant, ...]
    columns: slice


class Run(NamedTuple):
    """One combiner in one window.

    `identities` numbers its candidates across all runs. `columns` places them in the table of
    candidate scores; a combiner with one candidate has nothing to choose, and needs none.
    """

    window: Window
    combiner: Combiner
    identities: Integers
    columns: Integers | None

    @property
    def pools(self) -> bool:
        """Whether its choice waits for the evidence of all series."""
        return self.columns is not None and self.combiner.rule.pooling > 0


@dataclass(frozen=True, eq=False)
class Plan:
    """`angle_columns` (window, weighting, angle) places `score_by_angle`, -1 where not swept."""

    settings: Settings
    score: Score
    forecasters: tuple[str, ...]
    runs: tuple[Run, ...]
    sweeps: tuple[Sweep, ...]
    weightings: tuple[Weighting, ...]
    angle_columns: Integers

    @property
    def width(self) -> int:
        """The number of columns in the table of candidate scores."""
        return self.sweeps[-1].columns.stop if self.sweeps else 0

    @property
    def pools(self) -> bool:
        """Whether any weights or choices wait for the evidence of all series."""
        return any(w.pools for w in self.weightings) or any(run.pools for run in self.runs)

    @property
    def explained(self) -> Weighting | None:
        """The weighting whose reasons the results hold: the first that gives any."""
        return next((weighting for weighting in self.weightings if weighting.learner.reasons), None)

    @cached_property
    def reweighted(self) -> tuple[Combiner, ...]:
        """The combiners whose members' shares the results hold apart from their weights."""
        return tuple(combiner for combiner in self.settings.combiners if combiner.changes_weights)

    @cached_property
    def other_columns(self) -> Integers:
        """The columns that `score_by_angle` does not hold."""
        return np.setdiff1d(np.arange(self.width), self.angle_columns)

    @cached_property
    def sources(self) -> tuple[WeightSource, ...]:
        pairs = product(self.weightings, self.settings.windows)
        return tuple(dict.fromkeys(WeightSource.of(*pair) for pair in pairs))

    @property
    def chosen_axes(self) -> tuple[str, ...]:
        names = (axis.name for combiner in self.settings.combiners for axis in combiner.axes)
        return tuple(dict.fromkeys([ANGLE.name, *names]))


def as_slice(columns: Integers) -> slice | Integers:
    """The columns as a slice if they are neighbours, which is much quicker to copy."""
    return slice(columns[0], columns[-1] + 1) if (np.diff(columns) == 1).all() else columns


def make_plan(settings: Settings, score: Score, forecasters: tuple[str, ...]) -> Plan:
    pairs = list(product(settings.windows, settings.combiners))
    grids = [list(_candidates(*pair)) for pair in pairs]
    sweeps, columns = _lay_out([grid for grid in grids if len(grid) > 1])
    identities: dict[Candidate, int] = {}
    runs = tuple(
        Run(
            *pair,
            np.array([identities.setdefault(candidate, len(identities)) for candidate in grid]),
            np.array([columns[candidate] for candidate in grid]) if len(grid) > 1 else None,
        )
        for pair, grid in zip(pairs, grids, strict=True)
    )
    weightings = tuple(dict.fromkeys(combiner.weighting for combiner in settings.combiners))
    angle_columns = np.full((len(settings.windows), len(weightings), len(ANGLE.values)), -1)
    for (row, window), (place, weighting) in product(
        enumerate(settings.windows), enumerate(weightings)
    ):
        family = Family(WeightSource.of(weighting, window))
        found = [columns.get(Candidate(family, angle), -1) for angle in ANGLE.values]
        if min(found) >= 0:
            angle_columns[row, place] = found
    return Plan(settings, score, forecasters, runs, sweeps, weightings, angle_columns)


def _candidates(window: Window, combiner: Combiner) -> Iterator[Candidate]:
    source = WeightSource.of(combiner.weighting, window)
    shared = combiner.scale, combiner.method, combiner.transform
    for power, screen, trim, setting, variant in zip(
        *(values.tolist() for values in combiner.pool_values),
        combiner.settings.tolist(),
        combiner.variants.tolist(),
        strict=True,
    ):
        trimming = combiner.trimming if trim else "exterior"
        family = Family(source, power, screen, trim, trimming, *shared)
        yield Candidate(family, setting, tuple(variant))


def _lay_out(grids: list[list[Candidate]]) -> tuple[tuple[Sweep, ...], dict[Candidate, int]]:
    wanted: dict[tuple[Family, tuple[Variant, ...]], set[float]] = defaultdict(set)
    for grid in grids:
        variants = tuple(sorted({candidate.variant for candidate in grid}))
        for family, setting in dict.fromkeys(candidate[:2] for candidate in grid):
            wanted[family, variants].add(setting)
    sweeps, stop = [], 0
    columns: dict[Candidate, int] = {}
    for (family, variants), settings in wanted.items():
        start, stop = stop, stop + len(settings) * len(variants)
        for column, pair in enumerate(product(sorted(settings), variants), start):
            columns[Candidate(family, *pair)] = column
        sweeps.append(Sweep(family, np.array(sorted(settings)), variants, slice(start, stop)))
    return tuple(sweeps), columns
