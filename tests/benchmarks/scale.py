"""How a backtest uses one machine, and what an update saves, on simulated weekly hubs.

python -m tests.benchmarks.scale [workers|update|one_more|kernels|selection|long …] [--series 520]
"""

import argparse
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest import mock

import dask
from dask.callbacks import Callback
from numba.core.dispatcher import Dispatcher

import angular_dask as ad
from angular_dask.engine.graph import passes
from tests.benchmarks.measuring import backtest, run, verdict
from tests.benchmarks.simulated import ORIGINS, store


def workers(folder, series):
    for kind in ("threads", "local"):
        path = store(folder, series)
        one, two = (backtest(path, "--cluster", kind, "--workers", n) for n in (1, 2))
        print(f"{kind}, one worker: {one}; two: {two}")
        verdict("  speed-up", one.seconds / two.seconds, least=1.7)


def update(folder, series):
    results, weeks = folder / "updated.zarr", [store(folder, series, ORIGINS + n) for n in (0, 1)]
    backtest(store(folder, 2))
    full = run("backtest", weeks[0], results, "--overwrite").processor_seconds
    added, idle = (run("backtest", weeks[1], results, "--update").processor_seconds for _ in "ab")
    print(f"Processor seconds: full {full:.1f}, one more week {added:.1f}, no change {idle:.1f}")
    verdict("One more week over a full run", added / full, most=0.1)
    print(f"  less start-up and the summary, in both: {(added - idle) / (full - idle):.3f}")


def one_more(folder, series):
    """Adding a combiner to `default` and `auto`, and removing it, on 300 series of 20 members."""
    path, results = store(folder, 300, teams=20), folder / "more.zarr"
    usual, added = ["--combiner=default", "--combiner=auto"], "--combiner=weighted-median"
    backtest(store(folder, 2), *usual, added)
    first, more, fewer = (
        run("backtest", path, results, "--update", *flags).processor_seconds
        for flags in (usual, [*usual, added], usual)
    )
    alone = backtest(path, added).processor_seconds
    print(f"Processor seconds: first {first:.1f}, added {more:.1f}, alone {alone:.1f}")
    verdict("One more combiner over the first run", more / first, most=0.35)
    print(f"Removing it: {fewer:.1f} s, {fewer / first:.3f} of the first run")


def kernels(folder, series):
    """The share of a whole run's processor time, start-up included, that compiled code takes."""
    path, spent = store(folder, series), []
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
    inside = time.process_time() - start
    total = inside + backtest(store(folder, 2), repeats=2).processor_seconds
    verdict(f"Share of {total:.0f} processor seconds inside kernels", sum(spent) / total, least=0.8)
    print(f"  less start-up: {sum(spent) / inside:.3f}")


def selection(folder, series):
    """Lazy results for one series, from a small store and from one of twenty times `series`."""
    ad.backtest(store(folder, 2)).compute()
    for path in (store(folder, 16), store(folder, 20 * series)):
        start = time.process_time()
        lazy = ad.backtest(path)
        built = time.process_time()
        lazy.isel(series=[3]).compute()
        times = f"{built - start:.1f} s to open, {time.process_time() - built:.1f} s to compute"
        print(f"One series of {lazy.sizes['series']:,}: {times}")


def long(folder, series):
    """How many cores a few long series could fill: all tasks' time over their longest chain's."""
    ad.backtest(store(folder, 2), combiners=["default", "auto"]).compute()
    for combiner in ("default", "auto"):
        passes_run = []
        with (
            dask.config.set(num_workers=16),
            mock.patch.object(passes, "compute_keys", partial(_time_tasks, passes_run)),
        ):
            lazy = ad.backtest(store(folder, 2, 2000), combiners=combiner)
            ad.save(lazy, folder / "long.zarr", overwrite=True)
        total, chain = map(sum, zip(*passes_run, strict=True))
        verdict(f"2 series of 2,000 origins, {combiner}: cores filled", total / chain, least=8)


def _time_tasks(passes_run, graph, keys, label):
    """Run a pass on this thread, and note its tasks' seconds and those of their longest chain."""
    spent, chains = {}, {}

    def before(key, *_):
        spent[key] = -time.thread_time()

    def after(key, *_):
        spent[key] += time.thread_time()
        chains[key] = spent[key] + max((chains[k] for k in graph[key].dependencies), default=0)

    with Callback(pretask=before, posttask=after):
        values = dask.get(graph, list(keys))
    passes_run.append((sum(spent.values()), max(chains.values())))
    return list(values)


PARTS = {part.__name__: part for part in (workers, update, one_more, kernels, selection, long)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--series", type=int, default=520)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in given.parts:
            PARTS[chosen](Path(scratch), given.series)
