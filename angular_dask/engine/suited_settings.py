"""Fitting a backtest to its forecasts: those of categories, or those of numbers."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

import xarray as xr

from angular_dask.combiners.catalog import DEFAULTS
from angular_dask.combiners.category_pools import (
    CATEGORY_CATALOG,
    CATEGORY_DEFAULTS,
    CATEGORY_SCORES,
    COUNTERPARTS,
    PowerMean,
)
from angular_dask.combiners.combiner import Combiner
from angular_dask.combiners.methods.angular import ANGLE, Angular
from angular_dask.combiners.naming import parse_combiners
from angular_dask.combiners.scores import ScoreKind
from angular_dask.engine.settings import Settings
from angular_dask.errors import InputError
from angular_dask.outputs import CATEGORIES, output_of

logger = logging.getLogger(__name__)

_AXES = ("exponent", "power")


def suited(settings: Settings, forecasts: xr.Dataset) -> Settings:
    """The settings with the combiners and the score that these forecasts can take.

    One list may serve all of a hub's targets, so what is meant for the other kind is left out.
    """
    if output_of(forecasts) is CATEGORIES:
        combiners = _kept(
            _as_pools(settings.combiners),
            _is_plain_pool,
            "probabilities of categories",
            f"auto, {', '.join(CATEGORY_CATALOG)}, with equal, given, inverse or relative weights "
            "and no trim, screen or widen",
        )
        if settings.paths:
            logger.warning("Note: probabilities of categories have no paths, so none are drawn.")
        return replace(
            settings, combiners=combiners, score=_score(settings.score, forecasts), paths=0
        )
    if settings.score.name in CATEGORY_SCORES and not settings.score.function:
        raise InputError(
            f"The score {settings.score.name} is for probabilities of categories, and these "
            "forecasts are of numbers. Use mqs or crps."
        )
    combiners = _kept(
        settings.combiners,
        lambda combiner: not isinstance(combiner.method, PowerMean),
        "forecasts of numbers",
        "auto, default, or vertical, which is their linear pool",
    )
    return replace(settings, combiners=combiners)


def _as_pools(combiners: Sequence[Combiner]) -> list[Combiner]:
    """With the group `default`, and each name that has a counterpart, standing for pools."""
    has_defaults = set(DEFAULTS) <= {combiner.label for combiner in combiners}
    pools: dict[str, Combiner] = {}
    for combiner in combiners:
        meant: Sequence[Combiner] = [combiner]
        if has_defaults and combiner.label in DEFAULTS:
            meant = parse_combiners(CATEGORY_DEFAULTS)
        elif combiner.label in COUNTERPARTS and meant[0] == parse_combiners(combiner.label)[0]:
            meant = parse_combiners({"name": COUNTERPARTS[combiner.label], "label": combiner.label})
        elif combiner.weighting.code and combiner.axes == (ANGLE.set_to(0),):
            # A user's learner, named with no method, weighs the linear pool.
            linear = parse_combiners("linear")[0]
            is_plain = type(combiner.method) is Angular
            meant = (
                [replace(combiner, method=linear.method, axes=linear.axes)] if is_plain else meant
            )
        meant = [replace(it, parts=tuple(_as_pools(it.parts))) for it in meant]
        pools |= {pool.label: pool for pool in meant}
    return list(pools.values())


def _is_plain_pool(combiner: Combiner) -> bool:
    return (
        isinstance(combiner.method, PowerMean)
        and combiner.weighting.learner.takes_categories
        and all(axis.name in _AXES for axis in combiner.axes)
    )


def _kept(
    combiners: Sequence[Combiner], suits: Callable[[Combiner], bool], what: str, choices: str
) -> tuple[Combiner, ...]:
    kept = tuple(combiner for combiner in combiners if all(map(suits, combiner.with_parts)))
    if len(kept) < len(combiners):
        others = ", ".join(combiner.label for combiner in combiners if combiner not in kept)
        if not kept:
            raise InputError(f"{others} cannot combine {what}. Choose from {choices}.")
        logger.warning("Note: left out %s, which cannot combine %s.", others, what)
    return kept


def _score(asked: ScoreKind, forecasts: xr.Dataset) -> ScoreKind:
    """`mqs` is the default, so it stands for the usual score. The CRPS of ranks is the RPS."""
    if asked.function:
        raise InputError(
            f"The score {asked.name!r} is a function of quantiles, and these forecasts are "
            "probabilities of categories. Use log, or for ordered categories rps."
        )
    if asked.name in ("rps", "crps") and not CATEGORIES.is_ordered(forecasts):
        raise InputError(
            f"The score {asked.name} needs categories in order, and these have none. Use log, or "
            "ingest again with their order in --categories."
        )
    return ScoreKind("rps" if asked.name != "log" and CATEGORIES.is_ordered(forecasts) else "log")
