"""Whether observations lie where the target can."""

import numpy as np

from angular_dask.formats import hub_targets
from angular_dask.formats.hub import Hub
from angular_dask.formats.truth.wanted import WantedCells


def breach(values: np.ndarray, wanted: WantedCells) -> str | None:
    """In words, if the values are mostly outside the target's bounds."""
    low, high = _bounds(wanted)
    given = values[~np.isnan(values)]
    outside = int(np.sum((given < low) | (given > high)))
    # Counts of 0 and 1 pass for shares, so between two bounds those on either do not vote.
    neutral = np.isin(given, (low, high)).sum() if np.isfinite([low, high]).all() else 0
    if 2 * outside <= len(given) - neutral:
        return None
    return (
        f"{outside:,} of its {len(given):,} values for the target dates lie outside the target's "
        f"bounds, {low:g} to {high:g}"
    )


def cure(hub: Hub) -> str:
    if _is_compositional(hub):
        return (
            "The target is compositional, so the forecasts are shares. If these are counts, divide "
            "each count by the total of all categories for its place and date, and give --truth "
            "that table."
        )
    return (
        "Give --truth a table in the forecasts' units; or, if the bounds are wrong, correct them "
        "with --lower-bound and --upper-bound."
    )


def _bounds(wanted: WantedCells) -> tuple[float, float]:
    hub, options = wanted.hub, wanted.options
    low = hub.lower_bound if options.lower_bound is None else options.lower_bound
    high = hub.upper_bound if options.upper_bound is None else options.upper_bound
    return -np.inf if low is None else low, np.inf if high is None else high


def _is_compositional(hub: Hub) -> bool:
    targets = (task.target for task in hub_targets.every_task(hub.config))
    return any(
        it.target_type == "compositional" and it.name in (hub.target, None) for it in targets
    )
