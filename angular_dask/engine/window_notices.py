"""Saying so when a window leaves a combiner nothing to learn from."""

import logging

import xarray as xr

from angular_dask.clock import Clock
from angular_dask.engine.learning.weights import LEAST_ORIGINS
from angular_dask.engine.plan import Plan

logger = logging.getLogger(__name__)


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
    # Steady weights count a score from the first.
    waits = any(weighting.learns and not weighting.trust for weighting in plan.weightings)
    enough = f"rolling:{wait + LEAST_ORIGINS - 1}"
    for window in plan.settings.windows:
        if not clock.can_fill(window.span):
            logger.warning(
                "Note: %s can never hold a usable cell, since an observation is known %d origins "
                "after its forecast at the soonest. With it, weights stay equal and nothing is "
                "tuned. Use %s or longer, or expanding.",
                *(window.label, wait, enough),
            )
        elif waits and window.span - wait + 1 < LEAST_ORIGINS:
            logger.warning(
                "Note: weights need scores from %d origins, so with %s they stay equal. Use %s or "
                "longer.",
                *(LEAST_ORIGINS, window.label, enough),
            )
