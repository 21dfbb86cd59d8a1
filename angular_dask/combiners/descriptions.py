"""A combiner in one line, from the definition that results hold. No user's code is needed."""

from collections.abc import Mapping

from angular_dask.combiners.catalog import LEARNERS
from angular_dask.combiners.combiner import CombinerDefinition
from angular_dask.combiners.learners.base import Learner

_WEIGHTS = {
    "equal": "equal weights",
    "given": "the weights that you gave",
    "inverse": "weights inverse to past scores",
    "relative": "weights from past scores against the other members'",
    "optimized": "the weights that would have scored best so far",
    "steady": "weights from each member's recent form and its place among the others",
    "boa": "weights learned cell by cell (Bernstein online aggregation)",
    "greedy": "members picked one by one for what they add",
    "hedged": "weights that start even and move as the evidence builds up",
}
_METHODS = {
    "Median": "The median at each level",
    "Secondary": "A mix of the averages of quantiles and of probabilities",
    "SpreadTarget": "The angular average at the angle that gives a set spread",
    "Steady": "An angular average, moved and stretched with the trend",
    "FunctionMethod": "Your own function",
    "LearnedQuantiles": "Your own learner's quantiles",
}
_STEPS = {
    "screen": "drops members far from the rest",
    "trim": "trims members by their means",
    "widen": "stretches the result",
    "alpha": "reshapes the result by a beta CDF",
}
_TUNED = {"alpha": "shape", "beta": "shape", "secondary": "mix", "sd": "spread"}


def describe(definition: CombinerDefinition) -> str:
    """One or two short sentences."""
    grid, kind = definition["grid"], definition["method"].partition("(")[0]
    name = definition["weighting"].partition(":")[0]
    weights = f"weights from {name}" if "learner_code" in definition else _WEIGHTS.get(name)
    members = definition.get("members", {})
    if name == "tracking" and "learner_code" not in definition:
        return f"{describe(*members.values())} Its intervals are then recalibrated."
    text = _METHODS.get(kind) or _average(kind, grid)
    if weights and kind != "LearnedQuantiles":
        text += f", with {weights}{', by level' * (kind == 'ByLevel')}"
    text += f"; the members are the combiners {_listed(list(members))}" * bool(members)
    steps = [words for axis, words in _STEPS.items() if any(grid.get(axis, ()))]
    steps += ["recalibrates the result"] * (definition.get("transform") == "Recalibration")
    if tuned := list(dict.fromkeys(_TUNED.get(a, a) for a, it in grid.items() if len(it) > 1)):
        steps.append(f"chooses its {_listed(tuned)} from the past")
    return f"{text}." + f" It {_listed(steps)}." * bool(steps)


def learner_of(weighting: str) -> Learner:
    """The built-in learner of that label; for a user's, one that knows only the usual words."""
    return LEARNERS.get(weighting.partition(":")[0], Learner)()


def _average(kind: str, grid: Mapping[str, list[float]]) -> str:
    if kind == "PowerMean":
        pools: dict[tuple[float, ...], str] = {
            (1,): "The linear pool",
            (0,): "The logarithmic pool",
        }
        return pools.get(tuple(grid["exponent"]), "A power mean of the probabilities")
    angles = grid.get("angle", [])
    if angles in ([0], [90]):
        return f"The average of the members' {'probabilities' if angles[0] else 'quantiles'}"
    if angles == [0, 90]:
        return "The average of quantiles or of probabilities"
    return "The angular average" + (f" at {angles[0]:g}°" if len(angles) == 1 else "")


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
