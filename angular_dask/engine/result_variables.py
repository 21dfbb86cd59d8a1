"""The variables of the results, and which step of the backtest makes each."""

from typing import NamedTuple

import numpy as np

from angular_dask.combiners.categories import CategoryScore
from angular_dask.engine.plan import Plan
from angular_dask.engine.settings import OPTIONAL_VARIABLES
from angular_dask.store.metadata import CACHE

Arrays = dict[str, np.ndarray]

CANDIDATE_SCORE = f"{CACHE}/candidate_score"
# Rows differ in their number of superseded versions, so each holds its scores as Base64 text.
SUPERSEDED_SCORE = f"{CACHE}/superseded_score"


class Variable(NamedTuple):
    """Its dimensions are `leading`, then series and origin, then `trailing`.

    Steps hold it over (series, origin, *leading, *trailing).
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


def variables_by_step(plan: Plan, real_time: bool) -> dict[str, dict[str, Variable]]:
    """Names under `cache/` are kept in a store so that it can be updated, and are not results."""
    swept = {}
    if plan.angle_columns.max() >= 0:
        swept["score_by_angle"] = Variable(("window", "weighting"), ("horizon", "angle"))
    if len(plan.other_columns):
        swept[CANDIDATE_SCORE] = Variable((), ("horizon", "candidate"))
    if real_time and plan.width:
        swept[SUPERSEDED_SCORE] = Variable(dtype=object)
    run = "window", "combiner"
    last = "category" if isinstance(plan.score, CategoryScore) else "quantile"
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
    if last == "category":
        dropped |= {"diagnostics", "forecaster_diagnostics", "importance"}
    return {
        step: {name: variable for name, variable in made.items() if name not in dropped}
        for step, made in steps.items()
        if made
    }
