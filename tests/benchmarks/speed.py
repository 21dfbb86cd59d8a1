"""The kernel and the whole command against the paper's thousand lines, on real hubs.

Run as `python -m tests.benchmarks.speed`.
"""

import tempfile

import numba
import numpy as np

import angular_dask as ad
from angular_dask.kernels import curves as curve
from angular_dask.kernels.angular import angular_mqs
from angular_dask.kernels.scores import Remap
from tests import real
from tests.benchmarks.measuring import backtest, core_seconds, verdict

SAMPLE = 200


def sweep(name, path):
    """Compare on a sample of cells; give the baseline's seconds for one sweep of them all."""
    forecasts = ad.open_forecasts(path)
    levels = forecasts["quantile"].values
    members = forecasts["forecast"].where(forecasts["member"]).values
    curves = curve.from_quantiles(members.reshape(-1, *members.shape[3:]), levels, 0)
    observed = forecasts["observed"].values.reshape(-1)
    spans = np.nan_to_num(curves.values[..., -1] - curves.values[..., 0]).max(axis=1)
    cells = np.flatnonzero((spans > 0) & ~np.isnan(observed))
    picked = np.random.default_rng(0).choice(cells, SAMPLE, replace=False)
    curves, weights = curves.take(picked), (curves.counts[picked] > 0) * 1.0
    angles, thousand_lines = np.arange(91.0), real.reference().thousand_lines

    def baseline():
        for values, shares in zip(curves.values, weights, strict=True):
            own = values[shares > 0], curves.probabilities[0, 0], shares[shares > 0] / shares.sum()
            thousand_lines(*own, angles[1:-1], levels)

    rest = np.full(SAMPLE, np.nan), Remap.unchanged(levels), observed[picked]
    ours = core_seconds(lambda: angular_mqs(curves, weights, angles, *rest), repeats=30)
    theirs = core_seconds(baseline)
    print(
        f"{name}: {weights.sum() / SAMPLE:.1f} members, {1e6 * ours / SAMPLE:.0f} µs a cell, "
        f"{1e9 * ours / (weights.sum() * len(levels) * 91):.2f} ns per member, level and angle"
    )
    verdict("  91 angles, scored, against the baseline's 89", theirs / ours, least=150)
    return theirs / SAMPLE * len(cells)


@numba.njit(error_model="numpy")
def divide(numbers, results, rounds):
    for turn in range(rounds):
        for index in range(len(numbers)):
            results[index] += 1.0 / (numbers[index] + turn)


def division_floor():
    numbers, results = np.linspace(1, 2, 1024), np.zeros(1024)
    seconds = core_seconds(lambda: divide(numbers, results, 100_000), repeats=5)
    print(f"One vectorized division: {1e9 * seconds / 1024 / 100_000:.2f} ns")


def main(folder):
    europe = real.store("euro-deaths", folder)
    one_sweep = sweep("European deaths", europe)
    sweep("FluSight table", real.store("flusight-table", folder))
    division_floor()

    default = backtest(europe, repeats=4)
    print(f"Default backtest of the European hub: {default}; baseline {2 * one_sweep:.0f} s")
    verdict("  against the baseline's two sweeps", 2 * one_sweep / default.seconds, least=30)
    verdict("  peak MB", default.megabytes, most=1000)
    cold = backtest(europe, NUMBA_CACHE_DIR=f"{folder}/empty")
    verdict("  seconds added by compiling", cold.seconds - default.seconds, most=20)
    for name, most in (("auto", 5), ("paper", 15)):
        cost = backtest(europe, "--combiner", name, repeats=2)
        verdict(
            f"--combiner {name} ({cost}) over default", cost.seconds / default.seconds, most=most
        )
    verdict("  peak MB", cost.megabytes, most=2000)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
