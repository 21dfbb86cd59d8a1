"""Forecasters that are only compared with, and members that perhaps should be."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np

from angular_dask.errors import InputError, unknown_name

_ENSEMBLE = re.compile(r"(.*hub[a-z0-9_]*|flusight)-.*(ensemble|trained_|lop_).*|ensemble")
_CELLS_TO_JUDGE = 20
_CELLS_LOOKED_AT = 200
_FEWEST_OTHERS = 3


def find_references(forecasters: Sequence[str], patterns: Sequence[str]) -> np.ndarray:
    """Which forecasters match a pattern. A pattern that matches none is taken for a misspelling."""
    references = np.zeros(len(forecasters), dtype=bool)
    for pattern in patterns:
        matches = [name == pattern or fnmatchcase(name, pattern) for name in forecasters]
        if not any(matches):
            raise unknown_name("reference forecaster", pattern, forecasters)
        references |= matches
    if references.all():
        raise InputError("--reference matches every forecaster, so none is left to combine.")
    return references


def ensemble_notices(
    forecasters: Sequence[str], combined: np.ndarray, sample: np.ndarray | None
) -> list[str]:
    """Point out members that look like the hub's own ensemble, by name or by their values.

    Args:
        combined: Whether each forecaster is ever a member.
        sample: Some quantiles by series, origin, horizon, forecaster and level, if there are any.
    """
    notices = []
    cells = np.empty((0, len(forecasters)))
    if sample is not None:
        cells = sample[..., -1].reshape(-1, len(forecasters))
        cells = np.where(combined, cells[:: len(cells) // _CELLS_LOOKED_AT + 1], np.nan)
    for at in combined.nonzero()[0].tolist():
        name = forecasters[at]
        if average := _average_matched(cells[:, at], np.delete(cells, at, axis=1)):
            sign = f"its values are the {average} of the others'"
        elif _ENSEMBLE.fullmatch(name.casefold()):
            sign = "by its name"
        else:
            continue
        notices.append(
            f"The member {name} looks like the hub's own ensemble ({sign}). To compare with it "
            f'and not combine it, add --reference "{name}".'
        )
    return notices


def _average_matched(own: np.ndarray, others: np.ndarray) -> str | None:
    present = np.isfinite(others).sum(axis=1)
    usable = np.isfinite(own) & (present >= _FEWEST_OTHERS)
    if usable.sum() < _CELLS_TO_JUDGE:
        return None
    own, others, present = own[usable], np.sort(others[usable]), present[usable]
    rows = np.arange(len(own))
    spread = others[rows, present - 1] - others[:, 0]
    averages = {
        "median": (others[rows, (present - 1) // 2] + others[rows, present // 2]) / 2,
        "mean": np.nansum(others, axis=1) / present,
    }
    for name, average in averages.items():
        # Hubs round their ensembles, so allow a little of the members' spread.
        close = (np.abs(own - average) <= 0.01 * spread)[spread > 0]
        if len(close) >= _CELLS_TO_JUDGE and close.mean() >= 0.8:
            return name
    return None
