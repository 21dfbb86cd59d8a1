"""Saying so when a window leaves a combiner nothing to learn from."""

import logging

import xarray as xr

from angular_dask.clock import Clock
from angular_dask.engine.plan import Plan

logger = logging.getLogger(__name__)

# No shorter window is advised.
_FEW_ORIGINS = 5


def note_idle_windows(plan: Plan, results: xr.Dataset) -> None:
    """`results` need hold only their coordinates."""
    weighs = any(weighting.learns for weighting in plan.weightings)
    if not (weighs or plan.width):
        return
    clock = Clock.of(results)
    if (wait := clock.least_wait) is None:
        logger.warning(
            "Note: no observation is known by a later origin's deadline, so no window holds a "
            "usable cell: weights stay equal and nothing is tuned."
        )
        return
    least = max(weighting.learner.least_origins for weighting in plan.weightings)
    enough = f"rolling:{wait + max(least, _FEW_ORIGINS) - 1}"
    for window in plan.settings.windows:
        if not clock.can_fill(window.span):
            logger.warning(
                "Note: %s can never hold a usable cell, since an observation is known %d origins "
                "after its forecast at the soonest. With it, weights stay equal and nothing is "
                "tuned. Use %s or longer, or expanding.",
                *(window.label, wait, enough),
            )
        elif window.span - wait + 1 < least:
            logger.warning(
                "Note: weights need scores from %d origins, so with %s they stay equal. Use %s or "
                "longer.",
                *(least, window.label, enough),
            )
