"""Timing functions and whole commands."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import angular_dask

ROOT = Path(angular_dask.__file__).parents[1]

# A fresh, small process starts the command: a child's peak memory includes its parent's at fork.
_WATCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    processor_seconds: float

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB"


@cache
def compile_package(root=ROOT):
    """As pip does on installing. Otherwise PYTHONDONTWRITEBYTECODE has every run compile it."""
    compileall.compile_dir(Path(root, "angular_dask"), quiet=1)


def run(*words, repeats=1, folder=None, **environment):
    """The quickest of some runs of `angular-dask WORDS`, with its largest process's peak memory."""
    command = [sys.executable, "-c", _WATCHER, sys.executable, "-m", "angular_dask"]
    costs = []
    compile_package(environment.get("PYTHONPATH", ROOT))
    for _ in range(repeats):
        done = subprocess.run(
            [*command, *map(str, words)],
            capture_output=True,
            text=True,
            cwd=folder,
            env=os.environ | environment,
        )
        if done.returncode:
            raise RuntimeError(done.stderr)
        costs.append(Cost(*map(float, done.stdout.split())))
    return min(costs)


def backtest(store, *flags, **options):
    with tempfile.TemporaryDirectory() as folder:
        return run("backtest", store, f"{folder}/results.zarr", "--overwrite", *flags, **options)


def core_seconds(function, repeats=3):
    """The least processor time that a call takes on this thread."""
    times = []
    for _ in range(repeats):
        start = time.thread_time()
        function()
        times.append(time.thread_time() - start)
    return min(times)


def verdict(what, value, *, least=None, most=None):
    target = f"at least {least}" if most is None else f"at most {most}"
    met = value >= least if most is None else value <= most
    print(f"{what}: {value:.4g} ({target}: {'met' if met else 'MISSED'})", flush=True)
