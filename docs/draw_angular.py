"""Draws angular.png from the package's own arithmetic: `python docs/draw_angular.py`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import norm

import angular_dask as ad

MEMBERS = [ad.Distribution.from_scipy(norm(mean, 0.08)) for mean in (0.32, 0.68)]
TITLES = {0: "0°: horizontal", 45: "45°: angular", 90: "90°: vertical"}
COLOUR = "#d55e00"
X = np.linspace(0, 1, 400)


def crossings(member: ad.Distribution, angle: float, through: np.ndarray) -> np.ndarray:
    """Where lines at this angle, through points (x, p), meet a member's CDF."""
    normal = np.array([np.sin(np.radians(angle)), np.cos(np.radians(angle))])
    curve = np.column_stack([X, member.cdf(X)])
    return np.column_stack([np.interp(through @ normal, curve @ normal, it) for it in curve.T])


def draw(angle: int, cdfs: Axes, densities: Axes) -> None:
    combined = ad.Distribution.combine(MEMBERS, angle=angle, scale=1)
    levels = np.linspace(0.05, 0.95, 10)
    points = np.column_stack([combined.ppf(levels), levels])
    first, second = (crossings(member, angle, points) for member in MEMBERS)
    np.testing.assert_allclose((first + second) / 2, points, atol=1e-3)
    cdfs.plot(*np.stack([first, second]).transpose(2, 0, 1), color="0.7", linewidth=1)
    for member, label in zip(MEMBERS, ("members", None), strict=True):
        cdfs.plot(X, member.cdf(X), "--", color="#0072b2", label=label)
        densities.plot(X, member.pdf(X), "--", color="#0072b2")
    cdfs.plot(X, combined.cdf(X), color=COLOUR, linewidth=2, label="combination")
    cdfs.plot(*points.T, "o", color=COLOUR, markersize=4)
    cdfs.set_title(TITLES[angle])
    densities.fill_between(X, combined.pdf(X), color=COLOUR, alpha=0.6, linewidth=0)
    densities.set(xlabel="value", xlim=(0, 1), xticks=[0, 0.5, 1])


def main() -> None:
    figure = Figure(figsize=(9.6, 4.7), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True, sharey="row", height_ratios=(3, 1))
    for angle, column in zip(TITLES, axes.T, strict=True):
        draw(angle, *column)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    axes[0, 0].set_ylabel("probability")
    axes[1, 0].set_ylabel("density")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    figure.savefig(Path(__file__).with_name("angular.png"), dpi=130)


if __name__ == "__main__":
    main()
