"""Calling a user's function, and checking what it returns."""

from collections.abc import Callable, Mapping

import numpy as np

from angular_dask.combiners.pool import Frame
from angular_dask.combiners.user.declaring import Function
from angular_dask.combiners.user.snapshot import Snapshot
from angular_dask.errors import InputError
from angular_dask.kernels.curves import Floats, floats

# Quantiles that fall by no more than this share of their size have crossed only by rounding.
_ROUNDING = 1e-12


class _Fault(Exception):
    """What a function did wrong, and to which row of its input if that is known."""

    def __init__(self, what: str, row: int | None = None) -> None:
        self.what, self.row = what, row


def call_combiner(
    snapshot: Snapshot[Function],
    quantiles: Floats,
    weights: Floats,
    parameters: list[Mapping[str, float]],
    frame: Frame,
) -> Floats:
    """(cell, level), from (cell, forecaster, level). A cell with no member gives NaN."""
    result = np.full((len(weights), len(frame.levels)), np.nan)
    members = weights > 0
    cells = np.flatnonzero(members.any(axis=1))
    try:
        for cell in cells:
            shares = weights[cell, members[cell]]
            given = quantiles[cell, members[cell]], shares / shares.sum()
            result[cell] = _call(snapshot, given, frame.levels, parameters[cell], len(frame.levels))
        _check_quantiles(result[cells], frame.levels)
    except _Fault as fault:
        cell = cell if fault.row is None else cells[fault.row]
        chosen = ", ".join(f"{name}={value:g}" for name, value in parameters[cell].items())
        who = f"The combiner {snapshot.name}" + (f" with {chosen}" if chosen else "")
        raise InputError(f"{who}, for {frame.cell(int(cell))}, {fault.what}") from fault.__cause__
    return np.maximum.accumulate(result, axis=1)


def call_score(
    snapshot: Snapshot[Function],
    signed: bool,
    quantiles: Floats,
    observed: Floats,
    levels: Floats,
    frame: Frame | None,
) -> Floats:
    """(cell, forecaster), from (cell, forecaster, level); NaN where either side is missing."""
    result = np.full(quantiles.shape[:2], np.nan)
    scorable = ~np.isnan(quantiles).any(axis=-1) & ~np.isnan(observed)[:, None]
    cells, forecasters = np.nonzero(scorable)

    def scores_of(rows: slice) -> Floats:
        given = quantiles[cells[rows], forecasters[rows]], observed[cells[rows]]
        return _call(snapshot, given, levels, {}, len(given[1]))

    try:
        if len(cells):
            result[scorable] = _located(scores_of, 0, len(cells))
        _check_scores(result[scorable], signed)
    except _Fault as fault:
        where = f", for {frame.cell(cells[fault.row or 0])}," if frame else ""
        raise InputError(f"The score {snapshot.name}{where} {fault.what}") from fault.__cause__
    return result


def _located(call: Callable[[slice], Floats], start: int, stop: int) -> Floats:
    """The call's result. If it raises, the rows are halved until the first at fault is found."""
    try:
        return call(slice(start, stop))
    except _Fault as fault:
        if fault.__cause__ and stop - start > 1:
            _located(call, start, (start + stop) // 2)
            _located(call, (start + stop) // 2, stop)
        fault.row = start
        raise


def _call(
    snapshot: Snapshot[Function],
    given: tuple[Floats, Floats],
    levels: Floats,
    parameters: Mapping[str, float],
    size: int,
) -> Floats:
    extra = {"levels": levels.copy()} if snapshot.takes_levels else {}
    try:
        returned = snapshot.restored(*given, **extra, **parameters)
    except MemoryError:
        raise
    except Exception as error:
        raise _Fault(f"raised {type(error).__name__}: {error}") from error
    try:
        values = np.asarray(np.ma.filled(returned, np.nan) if np.ma.isMA(returned) else returned)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise _Fault(f"returned {type(returned).__name__}. It must return an array of numbers.")
    if values.shape != (size,):
        raise _Fault(f"returned the shape {values.shape}. It must return the shape {(size,)}.")
    return floats(values)


def _check_quantiles(quantiles: Floats, levels: Floats) -> None:
    for row, at in np.argwhere(~np.isfinite(quantiles))[:1]:
        found = f"{quantiles[row, at]:g}".replace("nan", "NaN")
        raise _Fault(f"returned {found} at level {levels[at]:g}. Quantiles must be finite.", row)
    sizes = np.maximum(np.abs(quantiles[:, 1:]), np.abs(quantiles[:, :-1]))
    for row, at in np.argwhere(np.diff(quantiles) < -_ROUNDING * sizes)[:1]:
        first, second = (f"{quantiles[row, k]:.12g} at level {levels[k]:g}" for k in (at, at + 1))
        raise _Fault(f"returned crossed quantiles: {first}, then {second}. Sort them.", row)


def _check_scores(scores: Floats, signed: bool) -> None:
    for row in np.flatnonzero(~np.isfinite(scores))[:1]:
        found = f"{scores[row]:g}".replace("nan", "NaN")
        raise _Fault(f"returned {found}. Scores must be finite.", row)
    for row in np.flatnonzero(scores < 0)[: 0 if signed else 1]:
        raise _Fault(
            f"returned {scores[row]:g}. If it may be negative, say so with `score(signed=True)`.",
            row,
        )
