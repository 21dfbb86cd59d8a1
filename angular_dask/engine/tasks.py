"""The three tasks that each chunk goes through: describe its input, sweep, and issue."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from angular_dask.combiners.pool import Flags
from angular_dask.engine.candidate_scores import score_candidates
from angular_dask.engine.cells import Cells, text_digest
from angular_dask.engine.choice import Picks
from angular_dask.engine.combined_forecasts import issue
from angular_dask.engine.plan import Plan, WeightSource, as_slice
from angular_dask.engine.variables import CANDIDATE_SCORE, Arrays
from angular_dask.engine.weights import Penalties
from angular_dask.kernels.curves import Floats
from angular_dask.kernels.digests import Digests, digest


class Block(NamedTuple):
    """A chunk's place in the grid of chunks, and the series and origins that it covers."""

    position: tuple[int, int]
    series: slice
    origins: slice

    @property
    def shape(self) -> tuple[int, int]:
        return self.series.stop - self.series.start, self.origins.stop - self.origins.start


class Outcome(NamedTuple):
    """What a step made, over rows, and which of those rows it had to compute.

    `kept` is True if the chunk in the store was right already.
    """

    arrays: Arrays
    computed: Flags
    kept: bool = False


class Keeper(Protocol):
    """Decides which rows of a step must be computed, and where they go."""

    def obtain(
        self,
        step: str,
        block: Block,
        keys: Callable[[], Digests],
        compute: Callable[[Flags], Arrays],
        wanted: bool = False,
    ) -> Outcome:
        """Equal keys mean equal results. The arrays may be left out unless they are `wanted`."""


class InMemory:
    """Computes every row and hands it on."""

    def obtain(
        self,
        step: str,
        block: Block,
        keys: Callable[[], Digests],
        compute: Callable[[Flags], Arrays],
        wanted: bool = False,
    ) -> Outcome:
        rows = np.ones(np.prod(block.shape), bool)
        return Outcome(compute(rows), rows)


def describe_step(
    plan: Plan, keeper: Keeper, block: Block, cells: Cells, penalties: Penalties
) -> Outcome:
    own, inputs = _rows_of(block, penalties), cells.row_digests

    def compute(rows: Flags) -> Arrays:
        part = cells.take(rows)
        weights = {source: part.unflatten(part.weights(own[source][rows])) for source in own}
        by_window = [
            np.stack(
                [weights[WeightSource.of(weighting, window)] for weighting in plan.weightings], 1
            )
            for window in plan.settings.windows
        ]
        return {
            "weight": np.stack(by_window, axis=1),
            "forecaster_forecast": part.unflatten(part.quantiles),
            "forecaster_score": part.unflatten(part.scores),
            "member": np.asarray(part.unflatten(part.members).any(axis=1)),
            "observed": part.unflatten(part.observed),
            "input_digest": inputs[rows],
        }

    # These arrays run over forecasters, so even an absent newcomer changes them.
    roster = text_digest(repr(plan.forecasters))
    outcome = keeper.obtain("describe", block, lambda: _keys(cells, own) ^ roster, compute)
    return outcome._replace(arrays=outcome.arrays | {"input_digest": inputs})


def sweep_step(
    plan: Plan, keeper: Keeper, block: Block, cells: Cells, penalties: Penalties
) -> Outcome:
    own = _rows_of(block, penalties)

    def compute(rows: Flags) -> Arrays:
        part = cells.take(rows)
        table = part.unflatten(score_candidates(plan, part, _only(rows, own)))
        arrays = {}
        if plan.angle_columns.max() >= 0:
            by_angle = table.take(plan.angle_columns, axis=2)
            by_angle[:, :, plan.angle_columns[..., 0] < 0] = np.nan
            arrays["score_by_angle"] = np.moveaxis(by_angle, 1, 3)
        if len(plan.other_columns):
            arrays[CANDIDATE_SCORE] = table.take(plan.other_columns, axis=2)
        return arrays

    return keeper.obtain("sweep", block, lambda: _keys(cells, own), compute, wanted=True)


def candidate_table(plan: Plan, block: Block, swept: Outcome) -> Floats:
    """(series, origin, horizon, column), from what the sweep made or found in a store."""
    by_angle, others = swept.arrays.get("score_by_angle"), swept.arrays.get(CANDIDATE_SCORE)
    horizons = (
        others.shape[1] if others is not None else 0 if by_angle is None else by_angle.shape[3]
    )
    table = np.empty((np.prod(block.shape), horizons, plan.width))
    if others is not None:
        table[..., plan.other_columns] = others
    if by_angle is not None:
        for window, weighting in np.argwhere(plan.angle_columns[..., 0] >= 0):
            table[..., as_slice(plan.angle_columns[window, weighting])] = by_angle[
                :, window, weighting
            ]
    return table.reshape(*block.shape, horizons, plan.width)


def issue_step(
    plan: Plan, keeper: Keeper, block: Block, cells: Cells, penalties: Penalties, picks: Picks
) -> Outcome:
    own, chosen = _rows_of(block, penalties), _rows_of(block, picks)

    def keys() -> Digests:
        places = np.hstack([array.reshape(len(array), -1) for array in chosen.values()])
        return digest(places, _keys(cells, own))

    def compute(rows: Flags) -> Arrays:
        return issue(plan, cells.take(rows), _only(rows, own), _only(rows, chosen))

    return keeper.obtain("issue", block, keys, compute)


def _keys(cells: Cells, penalties: Penalties) -> Digests:
    """A digest of each row's input, and of the penalties of its members."""
    present = cells.members.reshape(-1, cells.horizons, cells.members.shape[1]).any(axis=1)
    own = digest(np.stack(list(penalties.values()), axis=-1), cells.names)
    return cells.row_digests + np.where(present, own, np.uint64(0)).sum(axis=1)


def _rows_of(block: Block, whole: dict) -> dict:
    """This block's rows of arrays that cover all the origins of its series."""
    return {
        key: array[:, block.origins].reshape(-1, *array.shape[2:]) for key, array in whole.items()
    }


def _only(rows: Flags, arrays: dict) -> dict:
    return {key: array[rows] for key, array in arrays.items()}
