"""False alarms and power of the test and of the verdict, in seeded simulations.

python -m tests.benchmarks.significance [--studies 100]
"""

import argparse

import numpy as np

import angular_dask as ad
from tests.benchmarks.measuring import verdict
from tests.evaluation.worlds import WORLDS, World, contest, rejections

CASES = 10_000


def one_rival(world, origins, gain=0):
    """How often a lone rival is "More than noise". Here each rival is a study of its own."""
    results = contest(world, origins, 1000, gain, exact_benchmark=True)
    return (ad.evaluation.skill_intervals(results)["low"][1:] > 0).mean()


def best_of_eight(world, origins, studies):
    """How often the best of 8 rivals, none better than the benchmark, is "More than noise"."""
    found = []
    for seed in range(studies):
        table = ad.evaluation.skill_intervals(contest(world, origins, 8, seed=seed)).iloc[1:]
        found.append(table.loc[table["skill"].idxmax(), "joint_low"] > 0)
    return np.mean(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=100, help="with 8 rivals, in each world")
    studies = parser.parse_args().studies
    print("world, origins: test false, power | verdict false with 1 rival, with 8, power with 1")
    tests, verdicts = [], []
    for name, world in WORLDS.items():
        for origins in (20, 80):
            tests.append(rejections(world, origins, CASES))
            verdicts += [one_rival(world, origins), best_of_eight(world, origins, studies)]
            power = rejections(world, origins, CASES, shift=0.5)
            found = one_rival(world, origins, gain=0.1)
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
