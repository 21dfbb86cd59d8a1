"""Telling from its values that a forecaster is the mean or the median of the others."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from angular_dask.formats.references import kind_by_name, team_and_model

_VALUES_TO_JUDGE = 20
_CELLS_LOOKED_AT = 300
_FEWEST_OTHERS = 3
_LEAST_SHARE = 0.8
# Of the others' interquartile range, which one wild forecaster cannot stretch.
_TOLERANCE = 0.02
_SUSPECTS = 3
_EXACT = 1e-7


def find_averages(
    forecasters: Sequence[str], sample: np.ndarray, pools: Sequence[np.ndarray]
) -> dict[str, str]:
    """The forecasters that average several teams' models, each with `mean` or `median`.

    Args:
        forecasters: The names along the sample's fourth dimension.
        sample: Some quantiles by series, origin, horizon, forecaster and level.
        pools: Masks of the forecasters that a hub might have averaged.
    """
    cells = sample.reshape(-1, *sample.shape[-2:])
    cells = cells[np.isfinite(cells[..., 0]).sum(axis=1) > _FEWEST_OTHERS]
    cells = cells[:: len(cells) // _CELLS_LOOKED_AT + 1, :, [0, sample.shape[-1] // 2, -1]]
    values = cells.swapaxes(1, 2).reshape(-1, len(forecasters))
    teams = np.array([team_and_model(name)[0] for name in forecasters])
    found: dict[str, str] = {}
    tried = [it for whole in np.unique(pools, axis=0) for it in _narrowed(values, whole)]
    for pool in np.unique(tried, axis=0):
        # An average of the others is also the average of all, so one sort rules out nearly all.
        everyone = _Averages(values[:, pool])
        for at, name in enumerate(forecasters):
            others = pool & (np.arange(len(pool)) != at)
            if set(teams[others]) <= {teams[at]} or not everyone.matched(values[:, at]):
                continue
            average = _Averages(values[:, others]).matched(values[:, at])
            is_named = kind_by_name(team_and_model(name)[1]) == "ensemble"
            rest = values[:, np.arange(len(pool)) != at]
            if average and (is_named or not _has_a_twin(values[:, at], rest)):
                found.setdefault(name, average)
    for at, parts in _exact_means(values):
        if set(teams[parts]) != {teams[at]}:
            found.setdefault(forecasters[at], "mean")
    return found


def _exact_means(values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each forecaster that is the mean of only some others, with those. Rounding hides this."""
    counts = np.isfinite(values).sum(axis=0)
    regular = (counts >= _LEAST_SHARE * counts.max()).nonzero()[0]
    rows = values[:, regular][np.isfinite(values[:, regular]).all(axis=1)]
    rows = rows[np.ptp(rows, axis=1) > 0]
    if len(regular) <= _FEWEST_OTHERS or len(rows) < len(regular) + _VALUES_TO_JUDGE:
        return
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    # Only a forecaster that has a part in a linear relation can be a mean.
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    related = np.abs(directions[sizes < _EXACT * sizes[0]]).max(axis=0, initial=0) > _EXACT**0.5
    for at in related.nonzero()[0]:
        others = related & (np.arange(len(regular)) != at)
        weights = np.linalg.lstsq(rows[:, others], rows[:, at], rcond=None)[0]
        parts = others.nonzero()[0][weights > 0.5 / len(regular)]
        if len(parts) >= _FEWEST_OTHERS and np.allclose(
            rows[:, parts].mean(axis=1), rows[:, at], rtol=0, atol=10 * _EXACT
        ):
            yield regular[at], regular[parts]


def _narrowed(values: np.ndarray, pool: np.ndarray) -> Iterator[np.ndarray]:
    """The pool, and the pool without some of its most central: one average hides another."""
    yield pool
    distances = _Averages(values[:, pool]).distances(values[:, pool])
    # Among n others, a second average shifts the first by about 1/n of their spread.
    nearest = distances.argsort()[:_SUSPECTS]
    suspects = pool.nonzero()[0][nearest[distances[nearest] * pool.sum() <= 2]]
    for count in range(1, _SUSPECTS):
        for chosen in combinations(suspects, count):
            yield pool & ~np.isin(np.arange(len(pool)), chosen)


class _Averages:
    """The mean, median and spread of each row of some forecasters' values."""

    def __init__(self, values: np.ndarray) -> None:
        present = np.isfinite(values).sum(axis=1)
        self._rows = present >= _FEWEST_OTHERS
        ordered, last = np.sort(values[self._rows]), present[self._rows] - 1
        rows = np.arange(len(ordered))
        self._spread = ordered[rows, last - last // 4] - ordered[rows, last // 4]
        self._averages = {
            "median": (ordered[rows, last // 2] + ordered[rows, last - last // 2]) / 2,
            "mean": np.nansum(ordered, axis=1) / (last + 1),
        }

    def distances(self, values: np.ndarray) -> np.ndarray:
        """How far each forecaster usually lies from the nearer of the two averages."""
        if not self._rows.any():
            return np.zeros(values.shape[1])
        gaps = [np.abs(values[self._rows] - it[:, None]) for it in self._averages.values()]
        scaled = np.array(gaps) / np.where(self._spread > 0, self._spread, np.inf)[:, None]
        return np.asarray(np.ma.median(np.ma.masked_invalid(scaled), axis=1).min(0).filled(np.inf))

    def matched(self, candidate: np.ndarray) -> str | None:
        candidate = candidate[self._rows]
        given = np.isfinite(candidate)
        # A hub of counts rounds its ensemble, which hides the answer where the counts are small.
        rounding = float((candidate[given] % 1 == 0).all())
        usable = given & (self._spread > 10 * rounding)
        if usable.sum() < _VALUES_TO_JUDGE:
            return None
        for name, average in self._averages.items():
            close = np.abs(candidate - average) <= _TOLERANCE * self._spread + rounding
            if close[usable].mean() >= _LEAST_SHARE:
                return name
        return None


def _has_a_twin(candidate: np.ndarray, others: np.ndarray) -> bool:
    """Two near copies in the middle of the pack are each the median of the rest."""
    given = np.isfinite(candidate)
    same = np.isclose(others[given], candidate[given, None], rtol=1e-3, atol=0)
    return bool((same.mean(axis=0) >= _LEAST_SHARE).any())
