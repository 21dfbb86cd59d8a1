"""Checking a combiner's options, and building it from them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import SupportsFloat, cast

from angular_dask.combiners.axis import MOST_CANDIDATES, Axis, Option
from angular_dask.combiners.catalog import Entry
from angular_dask.combiners.combiner import Combiner, Rule, Weighting
from angular_dask.combiners.methods.angular import ANGLE, Angular
from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.methods.function import FunctionMethod
from angular_dask.combiners.methods.median import Median
from angular_dask.combiners.methods.spread import SpreadTarget
from angular_dask.combiners.methods.steady import Steady
from angular_dask.combiners.pool import POWER, SCALES, SCREEN, TRIM, TRIMMINGS
from angular_dask.combiners.steady.settings import POOLING, Reshaping, Trust
from angular_dask.combiners.transforms.widening import Widening
from angular_dask.errors import InputError, unknown_name

WEIGHTINGS = ("equal", "inverse", "relative", "optimized", "steady")
_WEIGHT_PREFIX = "weight."


def build(label: str, entry: Entry, asked: Mapping[str, Option]) -> Combiner:
    """The named combiner with a user's options laid over its own."""
    asked = _gather_weights(asked)
    for name in asked.keys() & entry.fixed.keys():
        raise InputError(f"its name fixes {name}. Use `angular` to set that yourself.")
    options = {**entry.options, **entry.fixed, **asked}
    method = _method(entry, asked)
    # Taken out first, because a user's function may name its parameters as it likes.
    own = tuple(axis.set_to(options.pop(axis.name, "tuned")) for axis in method.axes)
    transform = Widening() if "widen" in options and not entry.transform.axes else entry.transform
    optional = [SCREEN, TRIM, POWER]
    weights = options.get("weights", "inverse" if "power" in options else "equal")
    known = [axis.name for axis in (*optional, *own, *transform.axes)]
    known += _other_options(entry, method, weights) + ([] if transform.axes else ["widen"])
    for name in asked.keys() - known:
        raise unknown_name("option", name, known)

    axes = [axis.set_to(options[axis.name]) for axis in optional if axis.name in options]
    axes += [*own, *(axis.set_to(options.get(axis.name, "tuned")) for axis in transform.axes)]
    rule = Rule(
        pooling=_number("pooling", options.get("pooling", 0), 0, 1),
        per_horizon=_flag("per_horizon", options.get("per_horizon", False)),
        blend=_count("blend", options.get("blend", 1)),
    )
    scale = read_scale(options.get("scale", "span"))
    combiner = Combiner(
        label,
        method.over(own),
        tuple(axes),
        _steady_weighting(options)
        if _is_steady(weights)
        else _weighting(weights, axes, scale, rule),
        _word("trimming", options.get("trimming", "exterior"), TRIMMINGS),
        scale,
        transform,
        rule,
    )
    if combiner.size > MOST_CANDIDATES:
        raise InputError(
            f"its grid has {combiner.size:,} candidates, over the limit of {MOST_CANDIDATES:,}. "
            "Give an axis fewer values, as in angle=0:90:5."
        )
    return combiner


def read_scale(given: Option) -> str | float:
    """A named scale, or a positive number."""
    if isinstance(given, str) and given.isalpha():
        return _word("scale", given, SCALES)
    return _number("scale", given, 1e-300, 1e300)


def read_angle(given: Option) -> float:
    return _number("angle", given, ANGLE.least, ANGLE.most)


def _gather_weights(asked: Mapping[str, Option]) -> dict[str, Option]:
    """Options with each `weight.NAME=W` moved into one mapping."""
    named = {key: value for key, value in asked.items() if key.startswith(_WEIGHT_PREFIX)}
    options = {key.replace("-", "_"): value for key, value in asked.items() if key not in named}
    if named and "weights" in options:
        raise InputError("give either `weights` or `weight.NAME`, not both.")
    given = {key.removeprefix(_WEIGHT_PREFIX): value for key, value in named.items()}
    shares = {name: _number(f"the weight of {name}", w, 0, 1e300) for name, w in given.items()}
    return options | ({"weights": shares} if shares else {})


def _other_options(entry: Entry, method: Method, weights: Option) -> list[str]:
    """The options that are not axes."""
    known = ["trimming", "label", "pooling", "per_horizon", "blend", "weights"]
    known += [] if isinstance(method, Median | FunctionMethod) else ["scale"]
    known += ["sd"] if isinstance(method, Angular) and "angle" not in entry.fixed else []
    known += list(asdict(Trust())) if _is_steady(weights) else []
    return known + (list(asdict(Reshaping())) if isinstance(method, Steady) else [])


def _is_steady(weights: Option) -> bool:
    return isinstance(weights, str) and weights == "steady"


def _steady_weighting(options: Mapping[str, Option]) -> Weighting:
    numbers = {
        name: _number(
            name, options.get(name, usual), *((1, 1e300) if name == "reach" else (0, 100))
        )
        for name, usual in asdict(Trust()).items()
    }
    return Weighting("steady", pooling=POOLING, trust=Trust(**numbers))


def _method(entry: Entry, asked: Mapping[str, Option]) -> Method:
    if isinstance(entry.method, Steady):
        if not _is_steady(asked.get("weights", "steady")):
            raise InputError("its name fixes weights. Use `angular` to set that yourself.")
        usual = asdict(Reshaping())
        return Steady(Reshaping(**{n: _number(n, asked.get(n, usual[n]), 0, 10) for n in usual}))
    if "sd" not in asked or not isinstance(entry.method, Angular) or "angle" in entry.fixed:
        return entry.method
    if "angle" in asked:
        raise InputError("`sd` sets the angle, so give either `sd` or `angle`.")
    return SpreadTarget()


def _weighting(weights: Option, axes: list[Axis], scale: str | float, rule: Rule) -> Weighting:
    if isinstance(weights, Mapping):
        given = {str(k): _number(f"the weight of {k}", w, 0, 1e300) for k, w in weights.items()}
        if not any(given.values()):
            raise InputError("at least one weight must be above 0.")
        return Weighting("given", tuple(sorted(given.items())))
    kind = _word("weights", weights, WEIGHTINGS)
    if kind == "optimized":
        angles = next((axis.values for axis in axes if axis.name == "angle"), ())
        return Weighting(kind, angle=angles[0] if len(angles) == 1 else ANGLE.start, scale=scale)
    return Weighting(kind, pooling=rule.pooling if kind == "relative" else 0.0)


def _word(name: str, given: Option, words: Sequence[str]) -> str:
    if not isinstance(given, str) or given not in words:
        raise unknown_name(name, str(given), words)
    return given


def _number(name: str, given: Option, least: float, most: float) -> float:
    try:
        number = math.nan if isinstance(given, bool) else float(cast(SupportsFloat, given))
    except (TypeError, ValueError):
        number = math.nan
    if not least <= number <= most:
        bounds = "above 0" if 0 < least < 1 else f"of at least {least:g}"
        bounds = bounds if most >= 1e300 else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be a number {bounds}, not {given!r}.")
    return number


def _count(name: str, given: Option) -> int:
    number = _number(name, given, 1, 100)
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {given!r}.")
    return int(number)


def _flag(name: str, given: Option) -> bool:
    return _word(name, str(given).lower(), ("true", "false")) == "true"
