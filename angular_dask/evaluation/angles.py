"""How every fixed angle would have done, and which angles were chosen."""

from collections.abc import Iterable

import xarray as xr

from angular_dask.errors import InputError
from angular_dask.evaluation.averaging import group_mean, mean_over
from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.groups import Groups, series_groups
from angular_dask.evaluation.results import BurnIn, Results, after_burn_in, in_blocks, opened


def skill_by_angle(
    results: Results,
    *,
    benchmark: str | None = None,
    groups: Groups = None,
    alone: Iterable[str] = (),
    burn_in: BurnIn = None,
) -> xr.Dataset:
    """How each angle would have done if held fixed. 0° is horizontal combining, and 90° vertical.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        benchmark: A combiner or a forecaster. The default is `vertical`, else the first combiner.
        groups: As for `summarize`.
        alone: With groups="rank", series that get a group of their own.
        burn_in: In place of the backtest's.

    Returns:
        `score` and `skill`, by window, weighting, group and angle.

    Example:
        >>> curves = ad.evaluation.skill_by_angle("angular-dask-demo/results.zarr")
        >>> curves["skill"].sel(group="all", weighting="equal").idxmax("angle").compute()
    """
    comparison = Comparison.of(results, benchmark=benchmark, burn_in=burn_in)
    if "score_by_angle" not in comparison.results:
        raise InputError(
            "These results hold no scores for fixed angles. Backtest with the combiner angular or "
            "weighted-angular."
        )
    members = series_groups(comparison.results, groups, alone)
    cells = in_blocks(comparison.results["score_by_angle"]).where(comparison.counted)
    score = mean_over(cells, ["origin", "horizon"])
    theirs = comparison.score.sel(combiner=comparison.benchmark, drop=True)
    gaps = comparison.skill_scale.gap(score, mean_over(theirs, ["origin", "horizon"]))
    curves = {
        "score": group_mean(score, members),
        "skill": comparison.skill_scale.skill(group_mean(gaps, members)),
    }
    return xr.Dataset(curves).transpose("window", "weighting", "group", "angle")


def chosen_angles(results: Results, *, burn_in: BurnIn = None) -> xr.DataArray:
    """The angle behind each forecast.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        burn_in: In place of the backtest's.

    Returns:
        Degrees, by window, combiner, series and origin. They are NaN during the burn-in, at
        origins with no member, and for a combiner with no angle.

    Example:
        >>> angles = ad.evaluation.chosen_angles("angular-dask-demo/results.zarr")
        >>> angles.sel(combiner="angular").mean("origin").compute()
    """
    dataset = opened(results)
    issued = in_blocks(dataset["member"]).any("forecaster")
    if "chosen_angle" in dataset:
        angles = in_blocks(dataset["chosen_angle"])
    else:
        angles = xr.full_like(in_blocks(dataset["score"]).isel(horizon=0, drop=True), float("nan"))
    return angles.where(issued & after_burn_in(dataset, burn_in)).rename("chosen_angle")
