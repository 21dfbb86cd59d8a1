"""The variables of the results, and which step of the backtest makes each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from angular_dask.combiners.category_pools import CategoryScore
from angular_dask.engine.plan import Plan
from angular_dask.engine.settings import OPTIONAL_VARIABLES
from angular_dask.kernels.curves import Integers
from angular_dask.outputs import CATEGORIES, QUANTILES
from angular_dask.store.metadata import CACHE

Arrays = dict[str, np.ndarray]

CANDIDATE_SCORE = f"{CACHE}/candidate_score"
# Rows differ in their number of superseded versions, so each holds its scores as Base64 text.
SUPERSEDED_SCORE = f"{CACHE}/superseded_score"


class Variable(NamedTuple):
    """Its dimensions are `leading`, then series and origin, then `trailing`.

    Steps hold it over (series, origin, *leading, *trailing). Its *slots* are the places along the
    leading dimensions, or else along `candidate`; otherwise it has one.
    """

    leading: tuple[str, ...] = ()
    trailing: tuple[str, ...] = ()
    dtype: type = np.float64

    @property
    def dims(self) -> tuple[str, ...]:
        return (*self.leading, "series", "origin", *self.trailing)

    def chunk_index(self, position: tuple[int, int]) -> tuple[int, ...]:
        return (*(0 for _ in self.leading), *position, *(0 for _ in self.trailing))

    def as_stored(self, array: np.ndarray) -> np.ndarray:
        return np.moveaxis(array, (0, 1), (len(self.leading), len(self.leading) + 1))

    def by_series_and_origin(self, chunk: np.ndarray) -> np.ndarray:
        return np.moveaxis(chunk, (len(self.leading), len(self.leading) + 1), (0, 1))

    def rearranged(
        self, array: np.ndarray, places: Integers, shape: Sequence[int], axis: int
    ) -> np.ndarray:
        """With the slots at these places, and NaN for -1.

        The leading dimensions start at `axis`, and take the first sizes in `shape`.
        """
        stop = axis + len(self.leading)
        wanted = (*array.shape[:axis], *shape[: len(self.leading)], *array.shape[stop:])
        if self.leading:
            array = array.reshape(*array.shape[:axis], -1, *array.shape[stop:])
        elif self._is_by_candidate:
            axis, wanted = array.ndim - 1, (*array.shape[:-1], len(places))
        else:
            return array
        if not np.array_equal(places, np.arange(array.shape[axis])):
            array = array.take(places, axis)
            if array.dtype.kind == "f":
                np.moveaxis(array, axis, 0)[places < 0] = np.nan
        return array.reshape(wanted)

    def slot_indices(self, slots: Integers, row: Sequence[int]) -> list[tuple[int | slice, ...]]:
        """Indices that between them take these slots from a row of that shape, as views."""
        if not self._is_by_candidate:
            return list(zip(*np.unravel_index(slots, row[: len(self.leading)]), strict=True))
        spans = np.split(slots, np.flatnonzero(np.diff(slots) > 1) + 1)
        return [(slice(None), slice(span[0], span[-1] + 1)) for span in spans]

    @property
    def _is_by_candidate(self) -> bool:
        return "candidate" in self.trailing


def variables_by_step(plan: Plan, real_time: bool) -> dict[str, dict[str, Variable]]:
    """Names under `cache/` are kept in a store so that it can be updated, and are not results."""
    swept = {}
    if plan.angle_columns.max() >= 0:
        swept["score_by_angle"] = Variable(("window", "weighting"), ("horizon", "angle"))
    if len(plan.other_columns):
        swept[CANDIDATE_SCORE] = Variable((), ("horizon", "candidate"))
    if real_time and plan.width:
        swept[SUPERSEDED_SCORE] = Variable(("sweep_unit",), dtype=object)
    run = "window", "combiner"
    output = CATEGORIES if isinstance(plan.score, CategoryScore) else QUANTILES
    last = output.dim
    steps = {
        "predict": {
            "forecast": Variable(run, ("horizon", last)),
            "score": Variable(run, ("horizon",)),
            **{f"chosen_{name}": Variable(run) for name in plan.chosen_axes},
            "diagnostics": Variable(run, ("horizon", "diagnostic")),
        },
        "sweep": swept,
        "describe": {
            "weight": Variable(("window", "weighting"), ("horizon", "forecaster")),
            "forecaster_forecast": Variable((), ("horizon", "forecaster", last)),
            "forecaster_score": Variable((), ("horizon", "forecaster")),
            "forecaster_diagnostics": Variable((), ("horizon", "forecaster", "diagnostic")),
            "importance": Variable((), ("horizon", "forecaster")),
            "member": Variable((), ("forecaster",), np.bool_),
            "observed": Variable((), ("horizon",)),
            "input_digest": Variable(dtype=np.uint64),
        },
    }
    if plan.explained and "weight" in plan.settings.keep:
        steps["describe"]["weight_reason"] = Variable(("window",), ("forecaster", "reason"))
    if plan.reweighted:
        steps["share"] = {"share": Variable(("window", "reweighted"), ("horizon", "forecaster"))}
    if plan.settings.paths:
        steps["draw"] = {
            "path": Variable(run, ("horizon", "sample")),
            "path_score": Variable(run, ("joint_score",)),
            "forecaster_path_score": Variable((), ("forecaster", "joint_score")),
        }
    dropped = set(OPTIONAL_VARIABLES) - plan.settings.keep
    if not output.has_quantiles:
        dropped |= {"diagnostics", "forecaster_diagnostics", "importance"}
    return {
        step: {name: variable for name, variable in made.items() if name not in dropped}
        for step, made in steps.items()
        if made
    }
