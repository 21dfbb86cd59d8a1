"""False alarms and power of the test and of the verdict, in seeded simulations.

python -m tests.benchmarks.significance [--studies 200]
"""

import argparse

import numpy as np

import angular_dask as ad
from tests.benchmarks.measuring import verdict
from tests.evaluation.worlds import WORLDS, World, contest, rejections

CASES = 10_000


def more_than_noise(world, origins, studies, combiners, gain=0):
    """How often the best combiner's joint interval is above zero, which is the verdict's rule."""
    found = []
    for seed in range(studies):
        results = contest(world, origins, combiners, gain, seed)
        table = ad.evaluation.skill_intervals(results).iloc[1:]
        found.append(table.loc[table["skill"].idxmax(), "joint_low"] > 0)
    return np.mean(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200, help="for each rate of the verdict")
    studies = parser.parse_args().studies
    print("world, origins: test false, power | verdict false with 1 rival, with 8, power with 8")
    tests, verdicts = [], []
    for name, world in WORLDS.items():
        for origins in (20, 80):
            tests.append(rejections(world, origins, CASES))
            verdicts += [more_than_noise(world, origins, studies, rivals) for rivals in (1, 8)]
            power = rejections(world, origins, CASES, shift=0.5)
            found = more_than_noise(world, origins, studies // 2, 8, gain=0.25)
            print(
                f"{name}, {origins}: {tests[-1]:.1%}, {power:.0%} | "
                f"{verdicts[-2]:.1%}, {verdicts[-1]:.1%}, {found:.0%}",
                flush=True,
            )
    verdict("Most false rejections", max(tests), most=0.10)
    verdict('Most false "More than noise"', max(verdicts), most=0.07)
    beyond = rejections(World(persistence=0.95), 20, CASES)
    print(f"With streaks longer than the study (0.95, 20 origins): {beyond:.1%} false rejections")


if __name__ == "__main__":
    main()
