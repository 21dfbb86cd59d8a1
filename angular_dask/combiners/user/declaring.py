"""`combiner` and `score`: marking a user's function, and saying what goes with it."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, ParamSpec, overload

from numpy.typing import ArrayLike

from angular_dask.combiners.axis import Axis, Option
from angular_dask.errors import InputError

Parameters = ParamSpec("Parameters")
Function = Callable[..., ArrayLike]

_RESERVED = ("name", "label", "weights", "levels")


@dataclass(frozen=True, eq=False)
class UserCombiner(Generic[Parameters]):
    """A function with its grid and options. Calling it calls the function."""

    function: Callable[Parameters, ArrayLike]
    axes: tuple[Axis, ...] = ()
    options: Mapping[str, Option] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _check_signature(self.function, "quantiles, weights", [axis.name for axis in self.axes])

    def __call__(self, *args: Parameters.args, **kwargs: Parameters.kwargs) -> ArrayLike:
        return self.function(*args, **kwargs)


@dataclass(frozen=True, eq=False)
class UserScore(Generic[Parameters]):
    """A function with the name that results give it. Calling it calls the function."""

    function: Callable[Parameters, ArrayLike]
    label: str | None = None
    signed: bool = False

    def __post_init__(self) -> None:
        _check_signature(self.function, "quantiles, observed", [])

    def __call__(self, *args: Parameters.args, **kwargs: Parameters.kwargs) -> ArrayLike:
        return self.function(*args, **kwargs)


@overload
def combiner(
    function: Callable[Parameters, ArrayLike],
    /,
    *,
    grid: Mapping[str, Option] | None = None,
    **options: Option,
) -> UserCombiner[Parameters]: ...
@overload
def combiner(
    *, grid: Mapping[str, Option] | None = None, **options: Option
) -> Callable[[Callable[Parameters, ArrayLike]], UserCombiner[Parameters]]: ...
def combiner(
    function: Function | None = None,
    /,
    *,
    grid: Mapping[str, Option] | None = None,
    **options: Option,
) -> UserCombiner[...] | Callable[[Function], UserCombiner[...]]:
    """Make a combiner of a NumPy or Numba function, which is called once for each cell.

    Args:
        function: Takes the members' `quantiles` (member, level) and their `weights` (member,),
            which sum to 1, and returns one quantile for each level. It also gets `levels` if it
            has a parameter of that name. Leave it out to use `combiner` as a decorator.
        grid: Numbers to try for further parameters, by name. The backtest chooses among them
            from the past. With no history it takes the one nearest to the parameter's default,
            or else the first.
        **options: Options that any combiner takes, such as `weights="inverse"`, `screen=5` or
            `label="mine"`.

    Returns:
        A combiner to pass to `backtest`. It can still be called like the function.

    Example:
        >>> @ad.combiner(grid={"stretch": [1, 1.2, 1.5]}, weights="inverse")
        ... def stretched(quantiles, weights, stretch=1):
        ...     mean = weights @ quantiles
        ...     return mean.mean() + stretch * (mean - mean.mean())
        >>> results = ad.backtest("angular-dask-demo/forecasts.zarr", combiners=[stretched])
    """
    if function is None:
        return lambda function: combiner(function, grid=grid, **options)
    if not isinstance(grid, Mapping | None):
        raise InputError(f'Give the grid by parameter, as in {{"share": [0, 0.1]}}, not {grid!r}.')
    axes = tuple(_axis(function, name, values) for name, values in (grid or {}).items())
    return UserCombiner(function, axes, options)


@overload
def score(
    function: Callable[Parameters, ArrayLike], /, *, label: str | None = None, signed: bool = False
) -> UserScore[Parameters]: ...
@overload
def score(
    *, label: str | None = None, signed: bool = False
) -> Callable[[Callable[Parameters, ArrayLike]], UserScore[Parameters]]: ...
def score(
    function: Function | None = None, /, *, label: str | None = None, signed: bool = False
) -> UserScore[...] | Callable[[Function], UserScore[...]]:
    """Make a score of a NumPy or Numba function, which is called on many forecasts at once.

    Args:
        function: Takes `quantiles` (forecast, level) and `observed` (forecast,), neither with any
            NaN, and returns one score for each forecast. Lower is better. It also gets `levels`
            if it has a parameter of that name. Leave it out to use `score` as a decorator.
        label: What results and reports call it. By default the function's name.
        signed: Whether it may be negative. Combiners that take ratios of scores are then refused.

    Returns:
        A score to pass to `backtest`. It can still be called like the function.

    Example:
        >>> @ad.score(label="error of the median")
        ... def error(quantiles, observed, levels):
        ...     return abs(quantiles[:, levels.searchsorted(0.5)] - observed)
        >>> results = ad.backtest("angular-dask-demo/forecasts.zarr", score=error)
    """
    if function is None:
        return lambda function: UserScore(function, label, signed)
    return UserScore(function, label, signed)


def name_of(function: object) -> str:
    if isinstance(function, partial):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__))


def takes_levels(function: Function) -> bool:
    return "levels" in _signature(function).parameters


def _signature(function: Function) -> inspect.Signature:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        raise InputError(f"{function!r} is not a function written in Python.") from None


def _check_signature(function: Function, first: str, parameters: list[str]) -> None:
    by_name = dict.fromkeys(parameters + ["levels"] * takes_levels(function))
    try:
        _signature(function).bind(None, None, **by_name)
    except TypeError as error:
        wanted = ", ".join([first, "levels", *parameters])
        raise InputError(
            f"The function {name_of(function)} cannot be called: {error}. Give it the parameters "
            f"({wanted}), of which `levels` may be left out. Any others need a default."
        ) from None


def _axis(function: Function, name: str, values: Option) -> Axis:
    if name in _RESERVED:
        raise InputError(f"A grid's parameter cannot be called {name!r}. Rename it.")
    axis = Axis(name, (), 0, -math.inf, math.inf).set_to(values)
    if not axis.values:
        raise InputError(f"Give the grid of {name} as numbers, not {values!r}.")
    default = getattr(_signature(function).parameters.get(name), "default", None)
    start = default if isinstance(default, int | float) else axis.values[0]
    return Axis(name, axis.values, start, axis.least, axis.most)
