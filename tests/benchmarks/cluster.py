"""What a backtest costs a real scheduler and its workers, each in a process of its own.

python -m tests.benchmarks.cluster [--series 1000 10000] [--combiner auto] [--quiet]

With several sizes, it also compares the last with the first.
"""

import argparse
import os
import pickle
import resource
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from distributed import Client

import angular_dask as ad
from angular_dask.cluster.backends import QUIET
from angular_dask.engine.graph import passes
from tests.benchmarks.measuring import verdict
from tests.benchmarks.simulated import HORIZONS, ORIGINS, store
from tests.servers import free_port, serving

ON_LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
PROCESSES = ("workers", "scheduler", "client")


class Load(NamedTuple):
    series: int
    processor_seconds: float
    megabytes: float


@contextmanager
def scheduler():
    """Its address."""
    port = free_port()
    with serving([sys.executable, "-m", "dask", "scheduler", f"--port={port}", *ON_LOOPBACK], port):
        yield f"tcp://127.0.0.1:{port}"


@contextmanager
def cluster(workers):
    with scheduler() as address, ExitStack() as stack:
        options = ["--no-nanny", "--nthreads=1", "--memory-limit=2GB", *ON_LOOPBACK]
        for _ in range(workers):
            stack.enter_context(
                serving([sys.executable, "-m", "dask", "worker", address, *options])
            )
        with Client(address) as client:
            client.wait_for_workers(workers)
            yield client


def usage(client):
    """Processor seconds and peak MB of the scheduler, the workers and the client, and so on."""

    # Defined here, so that they are sent by value.
    def of_process():
        used = resource.getrusage(resource.RUSAGE_SELF)
        return used.ru_utime + used.ru_stime, used.ru_maxrss / 1024

    def tasks(dask_scheduler):
        return dask_scheduler.n_tasks

    def received(dask_worker):
        return sum(transfer["total"] for transfer in dask_worker.transfer_incoming_log)

    each = client.run(of_process).values()
    return {
        "scheduler": client.run_on_scheduler(of_process),
        "workers": (sum(seconds for seconds, _ in each), max(peak for _, peak in each)),
        "client": of_process(),
        "tasks": (client.run_on_scheduler(tasks), 0),
        "moved": (sum(client.run(received).values()), 0),
    }


def idle_share(client, seconds):
    """The share of a core that the scheduler takes when it has nothing to do."""
    before = client.run_on_scheduler(time.process_time)
    time.sleep(seconds)
    return (client.run_on_scheduler(time.process_time) - before) / seconds


def measure(folder, series, given):
    path, settings = store(folder, series), {"combiners": given.combiner, "keep": given.keep}
    results = Path(given.results or folder, f"results-{series}.zarr")
    with cluster(given.workers) as client:
        ad.save(ad.backtest(store(folder, 32), **settings), results, overwrite=True)
        before, start = usage(client), time.perf_counter()
        with mock.patch.object(passes, "compute_keys", wraps=passes.compute_keys) as sent:
            ad.save(ad.backtest(path, **settings), results, overwrite=True)
        seconds, after = time.perf_counter() - start, usage(client)
        idle = idle_share(client, 10) * seconds
    graphs = [call.args[0] for call in sent.call_args_list]
    used = {name: after[name][0] - before[name][0] for name in after}
    size = ad.open_forecasts(path)["forecast"].nbytes
    files = [file.stat().st_size for file in results.rglob("c.*")]
    print(f"{series:,} series on {given.workers} workers: {seconds:.0f} s, {used['tasks']} tasks")
    for name in PROCESSES:
        print(f"  {name}: {used[name]:.2f} processor seconds, peak {after[name][1]:.0f} MB")
    print(f"  {1e6 * used['workers'] / (series * ORIGINS * HORIZONS):.0f} µs of a core a cell")
    print(f"  graphs: {sum(len(pickle.dumps(graph)) for graph in graphs) / 1e3:.0f} kB")
    print(f"  results: {len(files):,} chunks, {sum(files) / 1e6:.0f} MB")
    assert used["tasks"], "The work did not run on the cluster."
    most = 0.25 if given.combiner == ["default"] else 0.75
    verdict("  tasks for each series", used["tasks"] / series, most=most)
    verdict("  bytes moved over the forecasts' size", used["moved"] / size, most=0.1)
    verdict("  workers' time over the scheduler's", used["workers"] / used["scheduler"], least=300)
    busy = used["scheduler"] - idle
    print(f"  the scheduler takes {idle:.2f} s in as long with no work, which leaves {busy:.2f} s")
    return Load(series, sum(used[name] for name in PROCESSES), after["workers"][1])


def quieten():
    """Processes started from now on monitor themselves as little as `--cluster local` does."""
    for key, value in QUIET.items():
        os.environ["DASK_" + key.upper().replace(".", "__").replace("-", "_")] = str(value)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, nargs="+", default=[1000, 10000])
    parser.add_argument("--combiner", nargs="+", default=["default"])
    parser.add_argument("--keep", nargs="+")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--results", help="A folder in which to leave the results.")
    parser.add_argument("--quiet", action="store_true", help="Monitor as `--cluster local` does.")
    given = parser.parse_args()
    if given.quiet:
        quieten()
    with tempfile.TemporaryDirectory() as folder:
        first, *rest = (measure(Path(folder), series, given) for series in given.series)
    for last in rest[-1:]:
        job = last.series / first.series
        growth = last.processor_seconds / first.processor_seconds
        verdict(f"Processor time for {job:.3g} times the series", growth, most=job)
        verdict("A worker's peak memory", last.megabytes / first.megabytes, most=job)


if __name__ == "__main__":
    main()
