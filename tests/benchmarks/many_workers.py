"""A simulation: how busy a real scheduler keeps hundreds of workers, whose tasks only sleep.

python -m tests.benchmarks.many_workers [--workers 200] [--series 32000]

The graph is the real one. Each task sleeps for the time that a real block of series was just
measured to take, from reading to writing. The workers share one process, and the scheduler and the
client have one each.
"""

import argparse
import asyncio
import multiprocessing
import tempfile
import time
from importlib import import_module
from pathlib import Path
from unittest import mock

import dask
import numpy as np
import psutil
from distributed import Client, Worker

import angular_dask as ad
from angular_dask.engine.graph import passes, tasks
from angular_dask.engine.reuse.result_cache import StepOutput
from angular_dask.store.transaction import Transaction
from tests.benchmarks.cluster import quieten, scheduler
from tests.benchmarks.measuring import verdict
from tests.benchmarks.simulated import DISTINCT, store


def seconds_a_series(folder):
    spent, take_steps = [], tasks.take_steps

    def timed(*args):
        start = time.thread_time()
        done = take_steps(*args)
        spent.append(time.thread_time() - start)
        return done

    with dask.config.set(scheduler="synchronous", num_workers=1):
        ad.save(ad.backtest(store(folder, 2)), folder / "warm.zarr")
        with mock.patch.object(tasks, "take_steps", timed):
            ad.save(ad.backtest(store(folder, DISTINCT)), folder / "timed.zarr")
    return sum(spent) / DISTINCT


def serve(address, count, seconds):
    def asleep(task, given, steps, *learned):
        time.sleep(seconds * len(task.series))
        tiling, result = task.pickled.open().tiling, tasks.TaskResult()
        for tile in task.region.cut(tiling.tile):
            at = tiling.position(tile)
            result.digests[at] = np.zeros(tile.shape, np.uint64)
            result.outputs |= {(s, at): StepOutput({}, np.ones(tile.shape, bool)) for s in steps}
        return tasks.PartialResult(result)

    async def work():
        options = {"nthreads": 1, "memory_limit": 0, "host": "127.0.0.1", "silence_logs": 40}
        quiet = {"dashboard_address": "127.0.0.1:0", **options}
        workers = await asyncio.gather(*(Worker(address, **quiet) for _ in range(count)))
        await asyncio.gather(*(worker.finished() for worker in workers))

    tasks.take_steps = asleep
    # Each worker's own monitors would have a core to themselves; here they would swamp one.
    calm = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "10s",
        "distributed.admin.tick.limit": "1h",
        "distributed.admin.system-monitor.interval": "1h",
    }
    with dask.config.set(calm):
        asyncio.run(work())


def processor_seconds(client, process):
    workers = sum(psutil.Process(process.pid).cpu_times()[:2])
    return np.array([client.run_on_scheduler(time.process_time), workers, time.process_time()])


def simulate(folder, count, series):
    seconds, path, spans = seconds_a_series(folder), store(folder, series), []
    compute_keys = passes.compute_keys

    def timed(*args, **options):
        start = time.perf_counter()
        values = compute_keys(*args, **options)
        spans.append(time.perf_counter() - start)
        return values

    with scheduler() as address, Client(address) as client:
        context = multiprocessing.get_context("spawn")
        process = context.Process(target=serve, args=(address, count, seconds), daemon=True)
        process.start()
        try:
            client.wait_for_workers(count)
            # A scheduler imports the tasks' code once in its life, on meeting its first graph.
            client.run_on_scheduler(lambda: bool(import_module("angular_dask.engine.save")))
            before, start = processor_seconds(client, process), time.perf_counter()
            with (
                mock.patch.object(passes, "compute_keys", timed),
                mock.patch.object(Transaction, "commit"),
                mock.patch("angular_dask.engine.save.open_results"),
                mock.patch("angular_dask.engine.save.note_negative_forecasts"),
            ):
                ad.save(ad.backtest(path), folder / "results.zarr")
            whole = time.perf_counter() - start
            used = processor_seconds(client, process) - before
        finally:
            process.kill()
    work = seconds * series / count
    print(f"Simulation of {series:,} series at {1e3 * seconds:.0f} ms each, on {count} workers")
    print(f"  {sum(spans):.1f} s from sending the graph to the last result; {whole:.1f} s in all")
    print("  processor seconds: scheduler {:.1f}, all workers {:.1f}, client {:.1f}".format(*used))
    verdict("  share of that time that workers were busy", work / sum(spans), least=0.7)
    print(f"  counting the client's preparations too: {work / whole:.3f}")
    verdict("  workers' time over the scheduler's", seconds * series / used[0], least=300)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=200)
    parser.add_argument("--series", type=int, default=32_000)
    given = parser.parse_args()
    quieten()
    with tempfile.TemporaryDirectory() as scratch:
        simulate(Path(scratch), given.workers, given.series)
