"""The named combiners. Each is a method, a transform, and options that a user may override."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from angular_dask.combiners.axis import Option
from angular_dask.combiners.learners.base import Learner
from angular_dask.combiners.learners.boa import BernsteinAggregation
from angular_dask.combiners.learners.fixed import EqualWeights
from angular_dask.combiners.learners.greedy import GreedySelection
from angular_dask.combiners.learners.hedging import HedgedMix
from angular_dask.combiners.learners.optimized import OptimizedWeights
from angular_dask.combiners.learners.past_scores import InverseScore, RelativeScore
from angular_dask.combiners.methods.angular import Angular
from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.methods.median import Median
from angular_dask.combiners.methods.secondary import Secondary
from angular_dask.combiners.steady.learner import SteadyWeights
from angular_dask.combiners.steady.method import Steady
from angular_dask.combiners.transforms.base import Transform
from angular_dask.combiners.transforms.beta import Beta
from angular_dask.combiners.transforms.recalibration import Recalibration


@dataclass(frozen=True)
class Entry:
    """`fixed` options are what the name means, so a user cannot change them."""

    method: Method
    options: Mapping[str, Option] = field(default_factory=dict)
    fixed: Mapping[str, Option] = field(default_factory=dict)
    transform: Transform = field(default_factory=Transform)


# What the option `weights` may name.
LEARNERS: dict[str, type[Learner]] = {
    "equal": EqualWeights,
    "inverse": InverseScore,
    "relative": RelativeScore,
    "optimized": OptimizedWeights,
    "steady": SteadyWeights,
    "boa": BernsteinAggregation,
    "greedy": GreedySelection,
    "hedged": HedgedMix,
}

_WEIGHTED: dict[str, Option] = {"weights": "inverse"}
_PREFIXES: dict[str, dict[str, Option]] = {"": {}, "weighted-": _WEIGHTED}
_DIRECTIONS: dict[str, dict[str, Option]] = {
    "vertical": {"angle": 90},
    "horizontal": {"angle": 0},
    "switching": {"angle": (0, 90)},
    "angular": {},
}
_THREE = {name: fixed for name, fixed in _DIRECTIONS.items() if name != "switching"}

_TABLE_1 = {
    prefix + name: Entry(Angular(), options, fixed)
    for prefix, options in _PREFIXES.items()
    for name, fixed in _DIRECTIONS.items()
}
_TABLE_2 = (
    *(f"angular:angle={angle}" for angle in (22.5, 45, 67.5)),
    *(f"angular:sd={share}" for share in (0.25, 0.5, 0.75)),
)
_TABLE_3 = {
    "median": Entry(Median()),
    "beta": Entry(Angular(), {**_WEIGHTED, "angle": 90}, transform=Beta()),
    **{
        f"{trimming}-{name}": Entry(Angular(), {"trim": "tuned"}, {**fixed, "trimming": trimming})
        for trimming in ("exterior", "interior")
        for name, fixed in _THREE.items()
    },
    **{
        f"recalibrated-{name}": Entry(Angular(), _WEIGHTED, fixed, Recalibration())
        for name, fixed in _THREE.items()
    },
}
_TABLE_4 = {
    f"{prefix}secondary-{name}": Entry(Secondary(angle), options)
    for prefix, options in _PREFIXES.items()
    for name, angle in (("vertical", 90.0), ("horizontal", 0.0))
}
_AUTO: dict[str, Option] = {
    "weights": "relative",
    "screen": (3, 10),
    "power": (0, 2, 4, 8, 16),
    "angle": (30, 60, 80),
    "pooling": 0.8,
    "per_horizon": True,
    "blend": 6,
}
_HEDGED = "steady+auto+(boa:screen=5,pooling=0.7,angle=45,scale=robust,label=boa)"

CATALOG: dict[str, Entry] = {
    **_TABLE_1,
    **_TABLE_3,
    **_TABLE_4,
    "weighted-median": Entry(Median(), _WEIGHTED),
    **{
        f"{prefix}path-pool": Entry(Angular(), options, {"angle": 90, "dependence": "pool"})
        for prefix, options in _PREFIXES.items()
    },
    "auto": Entry(Angular(), _AUTO),
    "steady": Entry(Steady(), {"angle": 60, "scale": "robust"}, {"weights": "steady"}),
    "boa": Entry(Angular(), {"angle": 0}, {"weights": "boa"}),
    "greedy": Entry(Angular(), {"angle": 0}, {"weights": "greedy"}),
    "hedged": Entry(Angular(), {"angle": 0, "members": _HEDGED}, {"weights": "hedged"}),
}
# What a verdict advises unless something else is clearly ahead.
RECOMMENDED = "hedged"
DEFAULTS = (*_TABLE_1, "median")
GROUPS = {"default": DEFAULTS, "paper": (*_TABLE_1, *_TABLE_2, *_TABLE_3, *_TABLE_4)}
