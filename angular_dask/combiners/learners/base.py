"""The interface for everything that learns. docs/guides/learner.md is its guide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, TypeGuard

import numpy as np

from angular_dask.combiners.cells import Cells
from angular_dask.combiners.pool import Index
from angular_dask.kernels.curves import Floats

# Arrays by name. The first axis runs over cells, or over whatever the method is given.
State = dict[str, Floats]


class Learner:
    """Turns the members' forecasts and a state into weights, or into the combined quantiles.

    This base class has no state. To learn one, subclass `AdditiveLearner`, `SequentialLearner` or
    `RefittingLearner`. The parameters of `__init__` are the learner's options.

    Attributes:
        by_level: Whether `weights` gives (cell, member, level).
        per_horizon: Whether each horizon of a series has a state of its own.
        pooling: The share, 0 to 1, of the state that is taken from all series.
        span: If set, no window reaches back more than this many origins.
        takes_categories: Whether it can weigh forecasts that are probabilities of categories.
        reasons: The names of what `explain` gives.

    Example:
        >>> class FirstFavoured(ad.Learner):
        ...     def weights(self, cells, state):
        ...         liked = [2 if name == min(cells.members) else 1 for name in cells.members]
        ...         return cells.present * liked
        >>> results = ad.backtest("angular-dask-demo/forecasts.zarr", combiners=FirstFavoured())
    """

    by_level: bool = False
    per_horizon: bool = False
    pooling: float = 0.0
    span: int | None = None
    takes_categories: bool = False
    reasons: Sequence[str] = ()

    # A remark for readers of its reasons.
    reasons_note: ClassVar[str] = ""
    # The range of each option that is a number.
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {}
    # Options that it has in common with its combiner: `angle`, `scale` or `pooling`.
    shared_options: ClassVar[Sequence[str]] = ()
    # Arrays of the state that end in the members, if the others do not depend on who those are.
    # With them named, a new forecaster leaves saved results as they are where it is absent.
    by_member: ClassVar[Sequence[str]] = ()
    # How many origins it needs before it departs from equal weights.
    least_origins: ClassVar[int] = 1
    # Whether it takes ratios of the backtest's score, which must then not be negative.
    divides_scores: ClassVar[bool] = False

    def weights(self, cells: Cells, state: State) -> Floats:
        """(cell, member): 0 or more, on any scale. NaN stands for the mean of the others."""
        return np.ones(cells.present.shape)

    def quantiles(self, cells: Cells, state: State) -> Floats:
        """(cell, level). Override this to give the combination itself; it is then sorted."""
        raise NotImplementedError

    def explain(self, cells: Cells, state: State) -> State:
        """(cell, member) for each of `reasons`. Those named `for_…` add up to the log weight."""
        return {}

    def reasons_in_words(self, reasons: Mapping[str, float]) -> dict[str, float]:
        """From one member's mean reasons: phrases, and how far each moves its log weight."""
        return {
            f"{'gains' if size > 0 else 'loses'} {name.replace('_', ' ')}": size
            for name, size in reasons.items()
            if name.startswith("for_")
        }

    def pool(self, state: State, total: State, count: State) -> State:
        """The state, given each array's `total` and `count` over the series where it is not NaN.

        Called only if `pooling` is above 0.
        """
        return {
            name: shrunk(array, total[name], count[name], self.pooling)
            for name, array in state.items()
        }

    def features(self, cells: Cells) -> State:
        """Arrays by cell, from the forecasts alone, for `follow`."""
        return {}

    def follow(self, features: State, memory: State) -> tuple[State, State]:
        """More state (series, origin, …) from the features (series, origin, horizon, …) so far.

        Also gives a memory (series, …) to go on from. It starts empty, and a series or member
        that joins later has NaN in it.
        """
        return {}, {}


class Past:
    """The measures of the cells in the window. Each result has a first axis like a state's.

    A cell counts for 1, or for less in a `decay` window or with a half-life. A NaN does not count.

    Args:
        look_up, names: Given by the engine; a learner never makes one.

    Example:
        >>> def learn(self, past):
        ...     return {"loss": past.sum("loss") / (past.count("loss") + 5)}
    """

    def __init__(self, look_up: Callable[[str, str], Floats], names: Sequence[str]) -> None:
        self._look_up, self.names = look_up, names

    def mean(self, name: str) -> Floats:
        """The mean for each horizon, then over the horizons. NaN if nothing counts."""
        return self._look_up("mean", name)

    def sum(self, name: str) -> Floats:
        """The sum. NaN if nothing counts."""
        return self._look_up("sum", name)

    def count(self, name: str) -> Floats:
        """How much counts."""
        return self._look_up("count", name)

    def origins(self, name: str) -> Floats:
        """How many origins have a cell that counts, at any horizon."""
        return self._look_up("origins", name)

    def take(self, rows: Index) -> "Past":
        """Some positions of the first axis."""
        return Past(lambda figure, name: self._look_up(figure, name)[rows], self.names)


class AdditiveLearner(Learner, ABC):
    """Learns from sums of what it measures in each past cell. It is the quickest kind.

    A revised observation is measured again, and takes the old one's place in the sums. A window
    drops or fades the cells of old origins.

    Attributes:
        half_lives: For any measure, the origins in which a cell's part halves once it is known.

    Example:
        >>> class InverseSquare(ad.AdditiveLearner):
        ...     def measure(self, cells):
        ...         return {"score": cells.scores}
        ...
        ...     def weights(self, cells, state):
        ...         return 1 / (state["score"] + 1e-9) ** 2
        >>> results = ad.backtest("angular-dask-demo/forecasts.zarr", combiners=InverseSquare())
    """

    half_lives: Mapping[str, float] = {}

    @abstractmethod
    def measure(self, cells: Cells) -> State:
        """Arrays (cell, …) from past cells; NaN for a member that is not present."""

    def learn(self, past: Past) -> State:
        """The state. By default, each measure's mean."""
        return {name: past.mean(name) for name in past.names}


class SequentialLearner(Learner, ABC):
    """Learns one cell at a time, in the order in which they become known.

    A cell is shown once, with its observation as it then stood, unless it `takes_revisions`.
    `decay:N` draws the state back toward `start` with that half-life. `rolling:N` starts afresh at
    each origin and shows the window's cells, which costs N times as much.

    Attributes:
        takes_revisions: Whether a cell is shown again when it is revised, with `cells.previous`.

    Example:
        >>> import numpy as np
        >>> class Wins(ad.SequentialLearner):
        ...     def start(self, members, levels):
        ...         return {"wins": [1.0] * len(members)}
        ...
        ...     def update(self, state, cells):
        ...         best = np.nanmin(cells.scores, axis=1, keepdims=True)
        ...         return {"wins": state["wins"] + (cells.scores == best)}
        ...
        ...     def weights(self, cells, state):
        ...         return state["wins"]
        >>> results = ad.backtest("angular-dask-demo/forecasts.zarr", combiners=Wins())
    """

    takes_revisions: bool = False

    @abstractmethod
    def start(self, members: Sequence[str], levels: Floats) -> State:
        """One series' state before any cell, with no first axis."""

    @abstractmethod
    def update(self, state: State, cells: Cells) -> State:
        """The states (cell, …) of some series after one more cell each.

        Leave the part of a member that is not present as it is.
        """


class RefittingLearner(Learner, ABC):
    """Fits each series anew at each origin, to all the cells in the window.

    A revision is seen at the next fit. Unless the window is rolling, the cost grows with the
    square of the number of origins.

    Example:
        >>> import numpy as np
        >>> class BestSoFar(ad.RefittingLearner):
        ...     def start(self, members, levels):
        ...         return {"loss": [np.nan] * len(members)}
        ...
        ...     def fit(self, cells, counts):
        ...         scores = np.ma.masked_invalid(cells.scores)
        ...         return {"loss": np.ma.average(scores, 0, counts).filled(np.nan)}
        ...
        ...     def weights(self, cells, state):
        ...         return 1 / (state["loss"] + 1e-9) ** 8
        >>> results = ad.backtest("angular-dask-demo/forecasts.zarr", combiners=BestSoFar())
    """

    @abstractmethod
    def start(self, members: Sequence[str], levels: Floats) -> State:
        """One series' state while the window is empty, with no first axis."""

    @abstractmethod
    def fit(self, cells: Cells, counts: Floats) -> State:
        """One series' state from its past cells, oldest first. `counts` (cell,) weighs them."""


def shrunk(values: Floats, total: Floats, count: Floats, pooling: float) -> Floats:
    """Each series' values drawn toward the mean of all. One that has none takes that mean."""
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = total / count
    drawn = np.where(count > 0, pooling * mean + (1 - pooling) * values, values)
    return np.where(np.isnan(values), mean, drawn)


def is_learner(given: object) -> TypeGuard[Learner | type[Learner]]:
    return issubclass(given if isinstance(given, type) else type(given), Learner)


def overrides(learner: Learner | type[Learner], method: str) -> bool:
    kind = learner if isinstance(learner, type) else type(learner)
    return getattr(kind, method) is not getattr(Learner, method)
