"""The variables of the results, and which step of the backtest makes each."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from angular_dask.engine.plan import Plan
from angular_dask.store.metadata import CACHE

Arrays = dict[str, NDArray[Any]]

CANDIDATE_SCORE = f"{CACHE}/candidate_score"


class Variable(NamedTuple):
    """Its dimensions are `leading`, then series and origin, then `trailing`.

    Steps hold it over (row, *leading, *trailing), where a row is one (series, origin).
    """

    leading: tuple[str, ...] = ()
    trailing: tuple[str, ...] = ()
    dtype: type = np.float64

    @property
    def dims(self) -> tuple[str, ...]:
        return (*self.leading, "series", "origin", *self.trailing)

    def chunk_index(self, block: tuple[int, int]) -> tuple[int, ...]:
        return (*(0 for _ in self.leading), *block, *(0 for _ in self.trailing))

    def from_rows(self, rows: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        split = rows.reshape(*shape, *rows.shape[1:])
        return np.moveaxis(split, (0, 1), (len(self.leading), len(self.leading) + 1))

    def by_series_and_origin(self, chunk: NDArray[Any]) -> NDArray[Any]:
        return np.moveaxis(chunk, (len(self.leading), len(self.leading) + 1), (0, 1))


def variables_by_step(plan: Plan) -> dict[str, dict[str, Variable]]:
    """Names under `cache/` are kept in a store so that it can be updated, and are not results."""
    swept = {}
    if plan.angle_columns.max() >= 0:
        swept["score_by_angle"] = Variable(("window", "weighting"), ("horizon", "angle"))
    if len(plan.other_columns):
        swept[CANDIDATE_SCORE] = Variable((), ("horizon", "candidate"))
    run = "window", "combiner"
    return {
        "issue": {
            "forecast": Variable(run, ("horizon", "quantile")),
            "score": Variable(run, ("horizon",)),
            **{f"chosen_{name}": Variable(run) for name in plan.chosen_axes},
        },
        "sweep": swept,
        "describe": {
            "weight": Variable(("window", "weighting"), ("horizon", "forecaster")),
            "forecaster_forecast": Variable((), ("horizon", "forecaster", "quantile")),
            "forecaster_score": Variable((), ("horizon", "forecaster")),
            "member": Variable((), ("forecaster",), np.bool_),
            "observed": Variable((), ("horizon",)),
            "input_digest": Variable(dtype=np.uint64),
        },
    }
