"""How the cost of a backtest grows, on simulated hubs of the paper's shape.

Run as `python -m tests.benchmarks.scale [PART …]`, with parts from PARTS; it needs 15 GB of disk.
"""

import sys
import tempfile
import time
from pathlib import Path

from numba.core.dispatcher import Dispatcher

import angular_dask as ad
from angular_dask.simulation.forecasts import simulate_forecasts
from angular_dask.store.transaction import write_dataset
from tests.benchmarks.measuring import backtest, run, verdict


def store(folder, series, origins=84):
    """A hub as it stands at its last origin: later outcomes are not yet observed."""
    path = folder / f"{series}x{origins}.zarr"
    if not path.exists():
        hub = simulate_forecasts(seed=0, series=series, origins=origins, horizons=4, teams=25)
        observed = hub["observed"].where(hub["known_at"] <= hub["origin"].values[-1])
        write_dataset(hub.assign(observed=observed), path, kind="forecasts")
    return path


def growth(folder):
    small = backtest(store(folder, 52), repeats=3)
    wide, long = backtest(store(folder, 520)), backtest(store(folder, 52, 840))
    print(f"52 series: {small}; 520 series: {wide}; 840 origins: {long}")
    verdict("Time for ten times the series", wide.seconds / small.seconds, most=11)
    verdict("Memory for ten times the series", wide.megabytes / small.megabytes, most=1.5)
    verdict("Time for ten times the origins", long.seconds / small.seconds, most=12)


def workers(folder):
    for kind in ("threads", "local"):
        one, two = (backtest(store(folder, 520), "--cluster", kind, "--workers", n) for n in (1, 2))
        print(f"{kind}, one worker: {one}; two: {two}")
        verdict("  speed-up", one.seconds / two.seconds, least=1.7)


def update(folder):
    results, pairs = folder / "updated.zarr", []
    for _ in range(2):
        full = run("backtest", store(folder, 520), results, "--overwrite")
        pairs.append((full, run("backtest", store(folder, 520, 85), results, "--update")))
    full, added = map(min, zip(*pairs, strict=True))
    print(f"One more week: {added}; the full run before it: {full}")
    verdict("  share", added.seconds / full.seconds, most=0.2)


def capped(folder):
    from distributed import Client

    path, start = store(folder, 3000), time.perf_counter()
    limits = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "2GB"}
    with Client(host="127.0.0.1", dashboard_address=None, **limits) as client:
        first = set(client.nthreads())
        ad.save(ad.backtest(path), folder / "capped.zarr")
        restarts = len(first - set(client.nthreads()))
        tasks, busy = client.run_on_scheduler(_scheduler_load)
    seconds = time.perf_counter() - start
    print(f"3,000 series on two workers of 2 GB: {seconds:.0f} s, {tasks} tasks")
    print(f"  {2e6 * seconds / (3000 * 84 * 4):.0f} µs of a core per cell")
    print(f"  {1e3 * busy / tasks:.2f} ms of the scheduler per task")
    verdict("  workers restarted", restarts, most=0)


def _scheduler_load(dask_scheduler):
    return dask_scheduler.n_tasks, time.thread_time()


def kernels(folder):
    """The share of a whole run's processor time, start-up included, that compiled code takes."""
    path, spent = store(folder, 520), []
    ad.backtest(store(folder, 2)).compute()

    def timed(compiled):
        def call(*args):
            start = time.thread_time()
            compiled(*args)
            spent.append(time.thread_time() - start)

        return call

    for name, module in list(sys.modules.items()):
        for label, value in list(vars(module).items()) if "angular_dask.kernels." in name else ():
            if isinstance(value, Dispatcher) and value.signatures and label.startswith("_"):
                setattr(module, label, timed(value))
    start = time.process_time()
    ad.summarize(ad.save(ad.backtest(path), folder / "timed.zarr"))
    total = time.process_time() - start + backtest(store(folder, 2), repeats=2).seconds
    verdict(f"Share of {total:.0f} processor seconds inside kernels", sum(spent) / total, least=0.8)


PARTS = {part.__name__: part for part in (growth, workers, update, capped, kernels)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or PARTS:
            PARTS[chosen](Path(scratch))
