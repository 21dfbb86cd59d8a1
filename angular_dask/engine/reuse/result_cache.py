"""Where a step's arrays go, and so which of its rows and units must be computed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from angular_dask.combiners.pool import Flags
from angular_dask.engine.result_variables import Arrays, Variable
from angular_dask.engine.tiling import Region
from angular_dask.kernels.digests import Digests
from angular_dask.store.chunks import Chunk

# For some rows of the tile's batch of that number, the step's variables by row. Only the slots of
# the flagged units need be right, and a variable that has none may be absent. None flags all.
Compute = Callable[[int, Flags, Flags | None], Arrays]


class StepOutput(NamedTuple):
    """What a step made of a tile.

    `arrays` holds one for each batch, over (series, origin, …). `computed` flags the rows that
    were not wholly reused, and `kept` lists the chunks of the old store that were right already.
    """

    arrays: Mapping[str, Sequence[np.ndarray]]
    computed: Flags
    kept: Sequence[Chunk] = ()


class ResultCache(Protocol):
    """Serves one task. `hands_on` says whether the task's result must hold the arrays."""

    hands_on: ClassVar[bool]

    def obtain(
        self,
        step: str,
        tile: Region,
        keys: Callable[[], Digests],
        compute: Compute,
        wanted: bool = False,
    ) -> StepOutput:
        """Equal keys (series, origin, unit) mean equal results. Only `wanted` arrays need come."""

    def finish(self) -> None:
        """Called once the task's steps are done."""


@dataclass(frozen=True)
class NoCache:
    """Computes every row and hands it on."""

    variables: Mapping[str, Mapping[str, Variable]]
    batch: int
    hands_on: ClassVar[bool] = True

    def obtain(
        self,
        step: str,
        tile: Region,
        keys: Callable[[], Digests],
        compute: Compute,
        wanted: bool = False,
    ) -> StepOutput:
        arrays: dict[str, list[np.ndarray]] = {name: [] for name in self.variables[step]}
        for number, batch in enumerate(tile.cut(self.batch)):
            made = compute(number, np.ones(np.prod(batch.shape), bool), None)
            for name, by_batch in arrays.items():
                by_batch.append(made[name].reshape(*batch.shape, *made[name].shape[1:]))
        return StepOutput(arrays, np.ones(tile.shape, bool))

    def finish(self) -> None:
        pass
