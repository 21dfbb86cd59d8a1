"""Checking a combiner's options, and building it from them."""

from collections.abc import Mapping

from angular_dask.combiners.axis import MOST_CANDIDATES, Axis, Option
from angular_dask.combiners.catalog import LEARNERS, Entry
from angular_dask.combiners.combiner import Combiner, Rule
from angular_dask.combiners.learners.base import Learner, is_learner
from angular_dask.combiners.learners.fixed import GivenWeights
from angular_dask.combiners.methods.angular import ANGLE, Angular
from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.methods.function import FunctionMethod
from angular_dask.combiners.methods.learned import ByLevel, LearnedQuantiles
from angular_dask.combiners.methods.median import Median
from angular_dask.combiners.methods.spread import SpreadTarget
from angular_dask.combiners.option_values import (
    changed_options,
    options_of,
    read_count,
    read_flag,
    read_number,
    read_word,
    with_options,
)
from angular_dask.combiners.pool import POWER, SCALES, SCREEN, TRIM, TRIMMINGS
from angular_dask.combiners.transforms.widening import Widening
from angular_dask.combiners.user.snapshot import Snapshot
from angular_dask.combiners.weighting import Weighting
from angular_dask.errors import InputError, unknown_name
from angular_dask.outputs.paths import DEPENDENCES

_WEIGHT_PREFIX = "weight."

LearnerSource = Learner | type[Learner]


def build(label: str, entry: Entry, asked: Mapping[str, Option]) -> Combiner:
    """The named combiner with a user's options laid over its own."""
    asked = _gather_weights(asked)
    for name, value in asked.items():
        if name in entry.fixed and not (isinstance(value, str) and value == entry.fixed[name]):
            raise InputError(f"its name fixes {name}. Use `angular` to set that yourself.")
    options = {**entry.options, **entry.fixed, **asked}
    method = _method(entry, asked)
    # Taken out first, because a user's function or learner may name its parameters as it likes.
    method_axes = tuple(axis.set_to(options.pop(axis.name, "tuned")) for axis in method.axes)
    source = _learner(options.get("weights", "inverse" if "power" in options else "equal"))
    its_names = [name for name in options_of(source) if name not in source.shared_options]
    its_options = {name: options.pop(name) for name in its_names if name in options}
    transform = Widening() if "widen" in options and not entry.transform.axes else entry.transform
    optional = [] if isinstance(method, LearnedQuantiles) else [SCREEN, TRIM, POWER]
    known = [axis.name for axis in (*optional, *method_axes, *transform.axes)]
    known += [*_other_options(entry, method), *its_names, *([] if transform.axes else ["widen"])]
    for name in asked.keys() - known:
        raise unknown_name("option", name, known)

    axes = [axis.set_to(options[axis.name]) for axis in optional if axis.name in options]
    axes += method_axes
    axes += [axis.set_to(options.get(axis.name, "tuned")) for axis in transform.axes]
    rule = Rule(
        pooling=read_number("pooling", options.get("pooling", 0), 0, 1),
        per_horizon=read_flag("per_horizon", options.get("per_horizon", False)),
        blend=read_count("blend", options.get("blend", 1)),
    )
    scale = read_scale(options.get("scale", "span"))
    shared = _shared_options(axes, scale, rule)
    weighting = _weighting(source, its_options | {n: shared[n] for n in source.shared_options})
    method = method.over(method_axes)
    if weighting.learner.by_level and not isinstance(method, LearnedQuantiles):
        method = ByLevel(method=method)
    trimming = read_word("trimming", options.get("trimming", "exterior"), TRIMMINGS)
    dependence = read_word("dependence", options.get("dependence", DEPENDENCES[0]), DEPENDENCES)
    combiner = Combiner(
        label, method, tuple(axes), weighting, trimming, scale, transform, rule, dependence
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
        return read_word("scale", given, SCALES)
    return read_number("scale", given, 1e-300, 1e300)


def read_angle(given: Option) -> float:
    return read_number("angle", given, ANGLE.least, ANGLE.most)


def learner_label(learner: LearnerSource) -> str:
    """Its name, and the options that it was given."""
    kind = learner if isinstance(learner, type) else type(learner)
    name = next((name for name, known in LEARNERS.items() if known is kind), kind.__name__)
    changed = {} if isinstance(learner, type) else changed_options(learner)
    # Stores hold these labels, which spell shared options briefly and the others in full.
    options = [
        f"{key}={value:.12g}"
        if key in ("angle", "pooling") and isinstance(value, float)
        else f"{key}={str(value).lower() if isinstance(value, bool) else value}"
        for key, value in sorted(changed.items())
    ]
    return name + ":" * bool(options) + ",".join(options)


def _gather_weights(asked: Mapping[str, Option]) -> dict[str, Option]:
    """Options with each `weight.NAME=W` moved into one mapping."""
    named = {key: value for key, value in asked.items() if key.startswith(_WEIGHT_PREFIX)}
    options = {key.replace("-", "_"): value for key, value in asked.items() if key not in named}
    if named and "weights" in options:
        raise InputError("give either `weights` or `weight.NAME`, not both.")
    given = _read_weights({key.removeprefix(_WEIGHT_PREFIX): it for key, it in named.items()})
    return options | ({"weights": given} if given else {})


def _read_weights(given: Mapping[str, Option]) -> dict[str, float]:
    return {
        str(name): read_number(f"the weight of {name}", w, 0, 1e300) for name, w in given.items()
    }


def _other_options(entry: Entry, method: Method) -> list[str]:
    """The options that are not axes."""
    known = ["trimming", "label", "pooling", "per_horizon", "blend", "weights", *method.limits]
    known += ["dependence"]
    known += [] if isinstance(method, Median | FunctionMethod | LearnedQuantiles) else ["scale"]
    return known + (["sd"] if isinstance(method, Angular) and "angle" not in entry.fixed else [])


def _method(entry: Entry, asked: Mapping[str, Option]) -> Method:
    if "sd" not in asked or not isinstance(entry.method, Angular) or "angle" in entry.fixed:
        return with_options(entry.method, {n: asked[n] for n in entry.method.limits if n in asked})
    if "angle" in asked:
        raise InputError("`sd` sets the angle, so give either `sd` or `angle`.")
    return SpreadTarget()


def _learner(weights: Option | LearnerSource) -> LearnerSource:
    if is_learner(weights):
        return weights
    if isinstance(weights, Mapping):
        given = _read_weights(weights)
        if not any(given.values()):
            raise InputError("at least one weight must be above 0.")
        return GivenWeights(tuple(sorted(given.items())))
    if not isinstance(weights, str):
        raise InputError(
            f"`weights` takes a mapping from forecaster to weight, as in {{'a': 2, 'b': 1}}, a "
            f"learner, or one of {', '.join(LEARNERS)}; not a {type(weights).__name__}."
        )
    return LEARNERS[read_word("weights", weights, list(LEARNERS))]


def _shared_options(axes: list[Axis], scale: str | float, rule: Rule) -> dict[str, Option]:
    angles = next((axis.values for axis in axes if axis.name == "angle"), ())
    angle = angles[0] if len(angles) == 1 else float(ANGLE.start)
    return {
        "angle": angle,
        "scale": scale,
        "pooling": rule.pooling,
        "per_horizon": rule.per_horizon,
    }


def _weighting(source: LearnerSource, options: Mapping[str, Option]) -> Weighting:
    if isinstance(source, GivenWeights):
        return Weighting("given:" + ",".join(f"{n}={w!r}" for n, w in source.given), source)
    learner: Learner = with_options(source, options)
    read_number("pooling", learner.pooling, 0, 1)
    is_built_in = type(learner) in LEARNERS.values()
    return Weighting(learner_label(learner), learner if is_built_in else Snapshot.of(learner))
