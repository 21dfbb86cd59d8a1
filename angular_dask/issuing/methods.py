"""Which method each target gets, and those methods that need no more than NumPy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from angular_dask.errors import InputError, unknown_name
from angular_dask.issuing.ensemble_rules import DEFAULT
from angular_dask.issuing.member_forecasts import MemberForecasts
from angular_dask.issuing.notes import Notes
from angular_dask.outputs import PATHS

NONE = "none"
OUTPUT_TYPES = ("quantile", "pmf", "cdf", "mean", "median", "sample")


@dataclass(frozen=True, eq=False)
class Combined:
    """`values` is (cell, id). `weights` is (cell, member), or None if they were equal."""

    forecasts: MemberForecasts
    combiner: str
    values: np.ndarray
    weights: np.ndarray | None = None


def _median(values: np.ndarray) -> np.ndarray:
    counts = (~np.isnan(values)).sum(axis=1, keepdims=True)
    rising = np.sort(values, axis=1)
    lower, upper = (np.take_along_axis(rising, at // 2, 1) for at in (counts - 1, counts))
    return np.asarray((lower + upper)[:, 0] / 2)


def _mean(values: np.ndarray) -> np.ndarray:
    counts = (~np.isnan(values)).sum(axis=1)
    return np.asarray(np.nansum(values, axis=1) / np.where(counts > 0, counts, np.nan))


# The combiners that treat each row alone, by the output types for which they do.
ROW_BY_ROW: dict[str, dict[str, Callable[[np.ndarray], np.ndarray]]] = {
    "quantile": {"median": _median, "horizontal": _mean},
    "pmf": {"linear": _mean, "vertical": _mean},
    "cdf": {"median": _median, "linear": _mean, "vertical": _mean},
    "mean": {"median": _median, "horizontal": _mean, "vertical": _mean, "linear": _mean},
    "median": {"median": _median, "horizontal": _mean},
}
_FROM_QUANTILES = ("cdf", "mean", "median")


def choose_combiners(
    parts: Sequence[MemberForecasts], given: Mapping[str, str], targets: Sequence[str], notes: Notes
) -> list[tuple[MemberForecasts, str]]:
    """The user's combiner for each part that is to be issued. Nothing is picked for them."""
    for key in given:
        if key not in (known := (DEFAULT, *targets, *OUTPUT_TYPES)):
            raise InputError(f"In the combiners: {unknown_name('target', key, known)}")
    chosen, refusals = [], []
    for part in parts:
        kind = part.output.name if part.output else part.output_type
        named = [given[key] for key in (part.target, kind) if key in given]
        named = named or [given[key] for key in (DEFAULT,) if key in given]
        others = {it.output_type for it in parts if it.target == part.target} - {part.output_type}
        name = next((it for it in named if it == NONE or _fits(it, part, others)), None)
        is_required = part.output is not None and part.output.is_required
        if name == NONE:
            notes.say(f"Left out the {part.output_type} output of {part.target!r}, as asked.")
        elif name:
            chosen.append((part, name))
        elif part.output_type == "sample" and others and not is_required:
            notes.say(
                f"The members' samples of {part.target!r} are not combined. --paths 100 does so."
            )
        else:
            refusals.append(_refusal(part, named, bool(others)))
    if refusals:
        raise InputError("\n".join([*dict.fromkeys(refusals), "Nothing was written."]))
    return chosen


def _fits(name: str, part: MemberForecasts, other_types: set[str]) -> bool:
    kind = part.output_type
    if name in ROW_BY_ROW.get(kind, ()):
        return True
    if kind in _FROM_QUANTILES and "quantile" in other_types:
        return _engine_takes(name, "quantile")
    is_curve = kind == "cdf" and len(part.ids) > 1 and np.isfinite(points_of(part)).all()
    return (kind in ("quantile", "pmf") or is_curve) and _engine_takes(name, kind)


def _engine_takes(name: str, output_type: str) -> bool:
    from angular_dask.issuing.engine_names import parsed

    return parsed(name, output_type) is not None


def _refusal(part: MemberForecasts, named: Sequence[str], has_others: bool) -> str:
    what = f"{part.target!r}, whose members give {part.output_type} output"
    cause = f"{named[0]} does not fit {what}" if named else f"No combiner is named for {what}"
    key = part.output_type if has_others else part.target
    if part.output_type == PATHS.name:
        return f'{cause}. Give --paths 100, or leave it out with --combiner "{key}={NONE}".'
    fitting = next(iter(ROW_BY_ROW.get(part.output_type, ())), None)
    cure = (
        f'Name one that fits, as in --combiner "{key}={fitting}", or leave' if fitting else "Leave"
    )
    return f'{cause}. {cure} it out with --combiner "{key}={NONE}".'


def points_of(part: MemberForecasts) -> np.ndarray:
    """The ids as numbers, NaN where they are none."""
    return np.asarray(pd.to_numeric(pd.Series(part.ids), errors="coerce"), dtype=float)


def row_by_row(part: MemberForecasts, name: str) -> Combined | None:
    method = ROW_BY_ROW.get(part.output_type, {}).get(name)
    return Combined(part, name, method(part.values)) if method else None
