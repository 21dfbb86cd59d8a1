"""One dimension of a grid of candidates."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from angular_dask.errors import InputError

MOST_CANDIDATES = 20_000

# A word, a number, a grid of numbers, or weights by forecaster.
Option = str | ArrayLike | Iterable[float] | Mapping[str, float]


def steps(first: float, last: float, step: float) -> tuple[float, ...]:
    """Evenly spaced values, both ends included."""
    count = math.floor((last - first) / step + 1e-9) + 1
    return tuple(round(float(first + index * step), 12) for index in range(count))


@dataclass(frozen=True)
class Axis:
    """The values tried for one option. `start` is wanted when there is no history to choose by."""

    name: str
    values: tuple[float, ...]
    start: float
    least: float
    most: float

    @property
    def first_choice(self) -> int:
        """The position of the value nearest to `start`, the larger of two as near."""
        nearest = min(self.values, key=lambda value: (abs(value - self.start), -value))
        return self.values.index(nearest)

    def set_to(self, given: Option) -> "Axis":
        """This axis over a user's values: a number, a list, `FIRST:LAST:STEP` or `tuned`."""
        if isinstance(given, str) and given == "tuned":
            return self
        values = tuple(dict.fromkeys(self._read(given)))
        if not values:
            raise InputError(f"{self.name} has no values; give at least one.")
        for value in values:
            if not self.least <= value <= self.most:
                raise InputError(
                    f"{self.name} must be from {self.least:g} to {self.most:g}, not {value:g}."
                )
        return replace(self, values=values)

    def _read(self, given: Option) -> list[float]:
        if isinstance(given, Real) and not isinstance(given, bool):
            return [float(given)]
        if isinstance(given, str):
            return [value for part in given.split(",") for value in self._read_text(part)]
        if hasattr(given, "__array__"):
            return self._read(np.asarray(given).tolist())
        if isinstance(given, Iterable):
            return [value for item in given for value in self._read(item)]
        raise self._unreadable(given)

    def _read_text(self, text: str) -> tuple[float, ...]:
        try:
            numbers = [float(part) for part in text.split(":")]
        except ValueError:
            raise self._unreadable(text) from None
        if len(numbers) == 1:
            return (numbers[0],)
        first, last, step = (*numbers, 1.0)[:3]
        if len(numbers) > 3 or not (0 < step < math.inf and first <= last):
            raise self._unreadable(text)
        if not (last - first) / step < MOST_CANDIDATES:
            raise InputError(f"{self.name}={text} is over the limit of {MOST_CANDIDATES:,} values.")
        return steps(first, last, step)

    def _unreadable(self, given: Option) -> InputError:
        return InputError(
            f"{self.name} takes a number, a list such as 1,2,3, a rising range FIRST:LAST:STEP "
            f"or `tuned`, not {reprlib.repr(given)}."
        )
