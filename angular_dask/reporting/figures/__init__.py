"""The report's figures. Each takes results and, if you have one, `ax`, and returns the axes.

`window` defaults to the first. `benchmark`, `groups` and `alone` are those of `summarize`.
"""

from angular_dask.reporting.figures.angles import angle_histogram, angle_paths, skill_by_angle
from angular_dask.reporting.figures.cdfs import cell_cdfs
from angular_dask.reporting.figures.forecasts import fan_chart, members_per_origin
from angular_dask.reporting.figures.skill import (
    reliability,
    skill_by_level,
    skill_by_series,
    skill_to_date,
)

__all__ = [
    "angle_histogram",
    "angle_paths",
    "cell_cdfs",
    "fan_chart",
    "members_per_origin",
    "reliability",
    "skill_by_angle",
    "skill_by_level",
    "skill_by_series",
    "skill_to_date",
]
