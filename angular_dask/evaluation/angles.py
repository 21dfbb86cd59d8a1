"""How every fixed angle would have done, and which angles were chosen."""

from collections.abc import Iterable

import xarray as xr

from angular_dask.errors import InputError
from angular_dask.evaluation.averaging import as_skill, group_mean, has_zero, log_ratio, mean_over
from angular_dask.evaluation.comparison import (
    BurnIn,
    Comparison,
    Results,
    after_burn_in,
    in_blocks,
    opened,
)
from angular_dask.evaluation.groups import Groups, series_groups


def skill_by_angle(
    results: Results,
    *,
    benchmark: str | None = None,
    groups: Groups = None,
    alone: Iterable[str] = (),
    burn_in: BurnIn = None,
) -> xr.Dataset:
    """The `score` and `skill` of each angle held fixed, by window, weighting, group and angle.

    0° is horizontal combining and 90° vertical. The options are those of `summarize`.
    """
    comparison = Comparison.of(results, benchmark=benchmark, burn_in=burn_in)
    if "score_by_angle" not in comparison.results:
        raise InputError(
            "These results hold no scores for fixed angles. "
            "Backtest with the combiner angular or weighted-angular."
        )
    members = series_groups(comparison.results, groups, alone)
    cells = in_blocks(comparison.results["score_by_angle"]).where(comparison.counted)
    score = mean_over(cells, ["origin", "horizon"])
    rivals = mean_over(comparison.score, ["origin", "horizon"])
    against = rivals.sel(combiner=comparison.benchmark, drop=True)
    zero = has_zero(rivals, ["window", "combiner"]) | has_zero(
        score, ["window", "weighting", "angle"]
    )
    curves = {
        "score": group_mean(score, members),
        "skill": as_skill(group_mean(log_ratio(score, against, zero), members)),
    }
    return xr.Dataset(curves).transpose("window", "weighting", "group", "angle")


def chosen_angles(results: Results, *, burn_in: BurnIn = None) -> xr.DataArray:
    """The angle behind each forecast, by window, combiner, series and origin.

    It is NaN during the burn-in, at origins with no member, and for a combiner with no angle.
    """
    dataset = opened(results)
    issued = in_blocks(dataset["member"]).any("forecaster")
    if "chosen_angle" in dataset:
        angles = in_blocks(dataset["chosen_angle"])
    else:
        angles = xr.full_like(in_blocks(dataset["score"]).isel(horizon=0, drop=True), float("nan"))
    return angles.where(issued & after_burn_in(dataset, burn_in)).rename("chosen_angle")
