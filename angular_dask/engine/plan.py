"""The candidates of all combiners and windows, laid out so that each is scored only once."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle, product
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


class SweepGroup(NamedTuple):
    """Sweeps that differ only in how they reweight members, which a store finds again together."""

    source: WeightSource
    sweeps: tuple[Sweep, ...]
    columns: Integers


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


class Stack(NamedTuple):
    """A combiner of other combiners in one window: a plan of one run on those `parts`."""

    plan: "Plan"
    parts: tuple[int, ...]
    depth: int


class StackStage(NamedTuple):
    """Some stacks of one depth learn their weights; or, if it `ranks`, score their candidates."""

    stacks: tuple[int, ...]
    ranks: bool
    pools: bool


@dataclass(frozen=True, eq=False)
class Plan:
    """`angle_columns` (window, weighting, angle) places `score_by_angle`, -1 where not swept.

    `runs` combine the forecasters. `stacks` are numbered on from them, each after its parts.
    `outputs` gives the number of each window's and combiner's run or stack.
    """

    settings: Settings
    score: Score
    forecasters: tuple[str, ...]
    runs: tuple[Run, ...]
    sweeps: tuple[Sweep, ...]
    weightings: tuple[Weighting, ...]
    angle_columns: Integers
    stacks: Mapping[int, Stack]
    outputs: tuple[int, ...]

    @property
    def width(self) -> int:
        """The number of columns in the table of candidate scores."""
        return self.sweeps[-1].columns.stop if self.sweeps else 0

    @property
    def pools(self) -> bool:
        """Whether any weights or choices wait for the evidence of all series."""
        each = self.weightings, self.runs, self.stages
        return any(it.pools for of_kind in each for it in of_kind)

    @cached_property
    def stages(self) -> tuple[StackStage, ...]:
        stages = []
        for depth in sorted({stack.depth for stack in self.stacks.values()}):
            plans = {at: stack.plan for at, stack in self.stacks.items() if stack.depth == depth}
            pools = any(plan.weightings[0].pools for plan in plans.values())
            stages.append(StackStage(tuple(plans), False, pools))
            if choosing := tuple(at for at, plan in plans.items() if plan.width):
                stages.append(
                    StackStage(choosing, True, any(plans[at].runs[0].pools for at in choosing))
                )
        return tuple(stages)

    @cached_property
    def part_runs(self) -> list[int]:
        """The runs that are members of some stack."""
        parts = {part for stack in self.stacks.values() for part in stack.parts}
        return sorted(parts - set(self.stacks))

    def combiner_of(self, number: int) -> Combiner:
        return (
            self.stacks[number].plan.runs[0] if number in self.stacks else self.runs[number]
        ).combiner

    @property
    def explained(self) -> Weighting | None:
        """The weighting whose reasons the results hold: the first that gives any."""
        return next((weighting for weighting in self.weightings if weighting.learner.reasons), None)

    @cached_property
    def reweighted(self) -> tuple[Combiner, ...]:
        """The combiners whose members' shares the results hold apart from their weights."""
        return tuple(combiner for combiner in self.settings.combiners if combiner.changes_weights)

    @cached_property
    def reweighted_outputs(self) -> tuple[int, ...]:
        asked = zip(self.outputs, cycle(self.settings.combiners), strict=False)
        return tuple(output for output, combiner in asked if combiner.changes_weights)

    @cached_property
    def sweep_groups(self) -> tuple[SweepGroup, ...]:
        groups: dict[Hashable, list[Sweep]] = defaultdict(list)
        for sweep in self.sweeps:
            plain = sweep.family._replace(power=1.0, screen=math.inf, trim=0.0)
            groups[plain, plain == sweep.family, sweep.grid.tobytes(), sweep.variants].append(sweep)
        return tuple(
            SweepGroup(it[0].family.source, tuple(it), np.r_[*(sweep.columns for sweep in it)])
            for it in groups.values()
        )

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
        every = (it for combiner in self.settings.combiners for it in combiner.with_parts)
        names = (axis.name for combiner in every for axis in combiner.axes)
        return tuple(dict.fromkeys([ANGLE.name, *names]))


def as_slice(columns: Integers) -> slice | Integers:
    """The columns as a slice if they are neighbours, which is much quicker to copy."""
    return slice(columns[0], columns[-1] + 1) if (np.diff(columns) == 1).all() else columns


def make_plan(settings: Settings, score: Score, forecasters: tuple[str, ...]) -> Plan:
    every = [it for combiner in settings.combiners for it in combiner.with_parts]
    # One that is both asked for and a part, or a part twice, is run once.
    distinct = {_unlabelled(combiner): None for combiner in every}
    plain, stacked = ([it for it in distinct if bool(it.parts) == has] for has in (False, True))
    pairs = list(product(settings.windows, plain))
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
    weightings = tuple(dict.fromkeys(combiner.weighting for combiner in plain))
    angle_columns = np.full((len(settings.windows), len(weightings), len(ANGLE.values)), -1)
    for (row, window), (place, weighting) in product(
        enumerate(settings.windows), enumerate(weightings)
    ):
        family = Family(WeightSource.of(weighting, window))
        found = [columns.get(Candidate(family, angle), -1) for angle in ANGLE.values]
        if min(found) >= 0:
            angle_columns[row, place] = found
    numbers = {pair: at for at, pair in enumerate([*pairs, *product(settings.windows, stacked)])}
    stacks: dict[int, Stack] = {}
    for window, combiner in product(settings.windows, stacked):
        parts = tuple(numbers[window, _unlabelled(part)] for part in combiner.parts)
        alone = replace(settings, combiners=(replace(combiner, parts=()),), windows=(window,))
        plan = make_plan(alone, score, tuple(part.label for part in combiner.parts))
        depth = 1 + max(stacks[part].depth if part in stacks else 0 for part in parts)
        stacks[numbers[window, combiner]] = Stack(plan, parts, depth)
    asked = product(settings.windows, map(_unlabelled, settings.combiners))
    outputs = tuple(numbers[pair] for pair in asked)
    return Plan(
        settings, score, forecasters, runs, sweeps, weightings, angle_columns, stacks, outputs
    )


def _unlabelled(combiner: Combiner) -> Combiner:
    return replace(combiner, label="")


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
