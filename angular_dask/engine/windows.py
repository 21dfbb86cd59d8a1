"""Which past cells count at each origin, and how much."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from angular_dask.errors import InputError, unknown_name
from angular_dask.kernels.curves import Floats, Integers

_FOREVER = 2**31


@dataclass(frozen=True)
class Window:
    """A past origin counts until it is `span` origins old, its weight fading by `fade` each."""

    label: str
    span: int = _FOREVER
    fade: float = 1.0

    def weights(self, ages: Integers) -> Floats:
        """How much a usable cell counts, by the origins since its own."""
        return np.where(ages <= self.span, self.fade ** np.maximum(ages, 0), 0.0)

    def within(self, span: int | None) -> "Window":
        return self if span is None else replace(self, span=min(self.span, int(span)))

    def origins_scored(self, scores: Floats, usable: Integers) -> Integers:
        """(series, origin, column): how many origins in the window have a usable score."""
        count = scores.shape[1]
        enters = np.where(np.isnan(scores), count, usable[..., None]).min(axis=2)
        leaves = np.minimum(np.arange(count)[:, None] + self.span + 1, count)
        series, origin, column = np.nonzero(enters < leaves)
        shape = len(scores), count + 1, scores.shape[3]
        size = math.prod(shape)
        entered, left = (
            np.bincount(np.ravel_multi_index((series, at, column), shape), minlength=size)
            for at in (enters[series, origin, column], leaves[origin, 0])
        )
        return (entered - left).reshape(shape).cumsum(axis=1)[:, :count]


def parse_windows(requests: str | Iterable[str] | None) -> tuple[Window, ...]:
    if requests is None:
        requests = "expanding"
    several = isinstance(requests, Iterable) and not isinstance(requests, str)
    texts = list(requests) if several else [requests]
    if not texts:
        raise InputError("The list of windows is empty. Name one, or leave the list out.")
    return tuple(dict.fromkeys(_parse(str(text).strip()) for text in texts))


def _parse(text: str) -> Window:
    if text == "expanding":
        return Window(text)
    kind, _, size = text.partition(":")
    if kind not in ("rolling", "decay"):
        raise unknown_name("window", text, ("expanding", "rolling:N", "decay:N"))
    try:
        number = float(size)
    except ValueError:
        number = math.nan
    if kind == "rolling" and number >= 1 and number.is_integer():
        return Window(text, span=min(int(number), _FOREVER))
    if kind == "decay" and 1 <= number < math.inf:
        return Window(text, fade=0.5 ** (1 / number))
    wanted = "a whole number of origins" if kind == "rolling" else "a half-life in origins"
    raise InputError(f"The window {text!r} needs {wanted}, at least 1, as in {kind}:12.")
