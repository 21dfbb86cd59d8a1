"""The part of the results that a figure shows when it is not told."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.groups import ALL, largest_first, series_groups
from angular_dask.evaluation.results import names_of, pick, series_names
from angular_dask.evaluation.summary import series_means, tabulate
from angular_dask.reporting.figures.style import MOST_LINES

Names = str | Iterable[str] | None

_CLASSICS = ("angular", "vertical", "horizontal", "median")


def checked(results: xr.Dataset | xr.DataArray, dim: str, names: str | Iterable[str]) -> list[str]:
    """One name or several, each known to the results."""
    return [pick(results, dim, name) for name in ([names] if isinstance(names, str) else names)]


def series_code(results: xr.Dataset, series: str | None) -> str:
    """The code of a series given by code or by name; by default, of that with the largest total."""
    names = series_names(results)
    if series is None:
        return list(names)[largest_first(results)[0]]
    codes = {name: code for code, name in names.items()}
    return pick(results, "series", series if series in names else codes.get(series, series))


def best_first(results: xr.Dataset, benchmark: str | None = None) -> list[str]:
    """The combiners of one window, by falling skill."""
    comparison = Comparison.of(results, benchmark=benchmark)
    skill = tabulate(series_means(comparison), series_groups(results))["skill"].sel(group=ALL)
    values = skill.isel(window=0).sel(combiner=comparison.combiners).values
    return [comparison.combiners[i] for i in np.argsort(-values, kind="stable")]


def featured(ranked: list[str]) -> list[str]:
    """The best two, then the plain combiners that everyone knows, as many as a figure can hold."""
    classics = [name for name in _CLASSICS if name in ranked]
    return list(dict.fromkeys([*ranked[:2], *classics, *ranked]))[:MOST_LINES]


def narrowed(
    results: xr.Dataset, combiners: Names, benchmark: str | None
) -> tuple[xr.Dataset, list[str], str]:
    """The results cut down to the combiners to draw and the benchmark; and the names of both."""
    against = Comparison.of(results, benchmark=benchmark).benchmark
    if combiners is None:
        combiners = featured(best_first(results, against))
    names = checked(results, "combiner", combiners)
    kept = [name for name in names_of(results, "combiner") if name in (*names, against)]
    return results.sel(combiner=kept), names, against
