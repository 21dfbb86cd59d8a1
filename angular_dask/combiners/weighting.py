"""A learner as the engine holds and calls it.

A user's learner is called on one moment at a time: on the cells that became known together, or on
those of one origin. So however it mixes the cells of a call, it cannot look ahead.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from angular_dask.combiners.cells import Cells
from angular_dask.combiners.learners.base import (
    AdditiveLearner,
    Learner,
    Past,
    RefittingLearner,
    SequentialLearner,
    State,
    overrides,
)
from angular_dask.combiners.learners.fixed import EqualWeights
from angular_dask.combiners.pool import Index
from angular_dask.combiners.user.snapshot import Snapshot
from angular_dask.errors import InputError
from angular_dask.kernels.curves import Floats, Integers

Argument = Cells | Past | State


@dataclass(frozen=True)
class Weighting:
    """Where the members' weights come from, before any power or trimming."""

    label: str = "equal"
    source: Learner | Snapshot[Learner] = field(default_factory=EqualWeights)

    @property
    def learner(self) -> Learner:
        return self.source.restored if isinstance(self.source, Snapshot) else self.source

    @property
    def code(self) -> str | None:
        """The digest of a user's learner."""
        return self.source.digest if isinstance(self.source, Snapshot) else None

    @property
    def learns(self) -> bool:
        """Whether the weights depend on the past, and so on the window."""
        kinds = AdditiveLearner | SequentialLearner | RefittingLearner
        return isinstance(self.learner, kinds) or overrides(self.learner, "follow")

    @property
    def pools(self) -> bool:
        return self.learns and self.learner.pooling > 0

    def call(self, method: str, moments: Integers, *arguments: Argument) -> State:
        """A method's arrays, whose first axis is that of the arguments and of `moments`.

        A user's learner is not shown the positions whose moment is negative, which get NaN. If
        there are no others, the result is empty. A method that gives one array has it under "".
        """
        if not self.code:
            result = getattr(self.learner, method)(*arguments)
            return result if isinstance(result, dict) else {"": result}
        whole: State = {}
        order = np.argsort(moments, kind="stable")[np.count_nonzero(moments < 0) :]
        for rows in np.split(order, np.flatnonzero(np.diff(moments[order])) + 1)[: len(order)]:
            taken = [_take(argument, rows) for argument in arguments]
            part = self.arrays(method, self.once(method, *taken), len(rows))
            if not whole:
                whole = {n: np.full((len(moments), *a.shape[1:]), np.nan) for n, a in part.items()}
            self.check_shapes(method, part, {name: a.shape[1:] for name, a in whole.items()}, 1)
            for name, array in part.items():
                whole[name][rows] = array
        return whole

    def once(self, method: str, *arguments: object) -> object:
        """What one call returns. An exception in a user's learner is named as theirs."""
        try:
            return cast(Callable[..., object], getattr(self.learner, method))(*arguments)
        except Exception as error:
            if not self.code or isinstance(error, MemoryError | InputError):
                raise
            cells = next((given for given in arguments if isinstance(given, Cells)), None)
            where = f", given {len(cells)} cells from {cells.name(0)}" if cells else ""
            raise self.fault(method, f"raised {type(error).__name__}{where}: {error}") from error

    def arrays(self, method: str, returned: object, rows: int | None = None) -> State:
        """A method's result as arrays of numbers, with a first axis of `rows` if that is given."""
        is_single = method in ("weights", "quantiles")
        if is_single == isinstance(returned, Mapping):
            wanted = "an array" if is_single else "a dict of arrays"
            raise self.fault(method, f"returned {type(returned).__name__}, not {wanted}.")
        found = {}
        for name, value in returned.items() if isinstance(returned, Mapping) else [("", returned)]:
            array = np.asarray(np.ma.filled(value, np.nan) if np.ma.isMA(value) else value)
            if not isinstance(name, str) or array.dtype.kind not in "biuf":
                raise self.fault(method, f"returned {name or 'a result'} that is not numbers.")
            if rows is not None and array.shape[:1] != (rows,):
                shape = f"{name!r} with the shape" if name else "the shape"
                raise self.fault(
                    method, f"returned {shape} {array.shape}. Its first axis must be {rows} long."
                )
            found[name] = array.astype(float, copy=False)
        return found

    def check_shapes(
        self, method: str, arrays: State, wanted: Mapping[str, tuple[int, ...]], skipped: int
    ) -> None:
        """Refuse arrays whose shapes, after some first axes, are not those wanted."""
        found = {name: array.shape[skipped:] for name, array in arrays.items()}
        if found != wanted:
            said = (shapes.get("", shapes) for shapes in (found, dict(wanted)))
            each = " for each cell" * skipped
            raise self.fault(method, "returned{} {}, where {} is needed.".format(each, *said))

    def fault(self, method: str, what: str) -> InputError:
        return InputError(f"The learner {self.label}: `{method}` {what}")

    def weights(self, cells: Cells, state: State) -> Floats:
        """(cell, member) or (cell, member, level), 0 for those not present."""
        by_level = self.learner.by_level
        shape = (*cells.present.shape, *cells.levels.shape * by_level)
        present = cells.present[..., None] if by_level else cells.present
        weights = self._by_cell("weights", cells, state, {"": shape[1:]})[""]
        if not self.code:
            return np.where(present, weights, 0)
        for cell, member, *_ in np.argwhere(present & ((weights < 0) | np.isinf(weights)))[:1]:
            raise self.fault(
                "weights",
                f"gave {cells.members[member]!r} a weight that is negative or infinite, for "
                f"{cells.name(cell)}.",
            )
        known = present & ~np.isnan(weights)
        total = weights.sum(axis=1, keepdims=True, where=known)
        usual = total / np.maximum(known.sum(axis=1, keepdims=True), 1)
        return np.where(present, np.where(total > 0, np.where(known, weights, usual), 1), 0)

    def quantiles(self, cells: Cells, state: State) -> Floats:
        """(cell, level), in rising order; NaN with no members."""
        quantiles = self._by_cell("quantiles", cells, state, {"": cells.levels.shape})[""]
        combinable = np.asarray(cells.present.any(axis=1))
        for cell in np.flatnonzero(combinable & ~np.isfinite(quantiles).all(axis=1))[:1]:
            raise self.fault(
                "quantiles", f"gave a value that is not finite, for {cells.name(cell)}."
            )
        return np.where(combinable[:, None], np.sort(quantiles), np.nan)

    def explain(self, cells: Cells, state: State) -> Floats:
        """(cell, member, reason), NaN for those not present."""
        shapes = dict.fromkeys(self.learner.reasons, cells.present.shape[1:])
        found = self._by_cell("explain", cells, state, shapes)
        return np.where(cells.present[..., None], np.stack([found[n] for n in shapes], -1), np.nan)

    def moments(self, cells: Cells) -> Integers:
        """For `call`: a number for each cell's origin, negative where it has no members."""
        if not self.code:
            return np.zeros(len(cells), np.int64)
        return np.where(cells.present.any(axis=1), np.unique(cells.origin, False, True)[1], -1)

    def _by_cell(
        self, method: str, cells: Cells, state: State, shapes: Mapping[str, tuple[int, ...]]
    ) -> State:
        found = self.call(method, self.moments(cells), cells, state)
        if not found and not cells.present.any():
            return {name: np.full((len(cells), *shape), np.nan) for name, shape in shapes.items()}
        self.check_shapes(method, found, shapes, 1)
        return found


def _take(argument: Argument, rows: Index) -> Argument:
    if isinstance(argument, dict):
        return {name: array[rows] for name, array in argument.items()}
    return argument.take(rows)
