"""The report's time and memory, from a tenth of the series to all of them; and the explorer's.

python -m tests.benchmarks.report [--series 10000] [--results STORE]

A small backtest is repeated along the series. Every repeat's chunks are read and decoded again,
so this costs what a large store in the page cache does, without the large backtest.
"""

import argparse
import resource
import tempfile
import time
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np

import angular_dask as ad
from angular_dask.reporting.explorer.site import write_explorer
from angular_dask.simulation.forecasts import simulate_forecasts
from angular_dask.store.location import Location
from angular_dask.store.stored import stored_array
from tests.benchmarks.measuring import verdict


def chunk(stored, axis, count, block_id=None):
    place = (*block_id[:axis], block_id[axis] % count, *block_id[axis + 1 :])
    return stored[stored.layout.region(place)]


def repeated(results, times):
    tiled = results.drop_dims("series")
    for name, values in results.data_vars.items():
        if "series" in values.dims and (stored := stored_array(values)):
            axis, chunks = values.dims.index("series"), list(values.chunks)
            read = partial(chunk, stored, axis, len(chunks[axis]))
            chunks[axis] *= times
            meta = np.empty((0,) * values.ndim, values.dtype)
            data = da.map_blocks(read, chunks=chunks, meta=meta, name=f"{name}-{times}")
            tiled[name] = values.dims, data
    return tiled.assign_coords(series=[f"s{i}" for i in range(tiled.sizes["series"])])


def measure(results, series, file):
    large = repeated(results, -(-series // results.sizes["series"]))
    wall, processor = time.perf_counter(), time.process_time()
    ad.report(large, file, benchmark=str(results["forecaster"][0].item()), overwrite=True)
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{large.sizes['series']:,} series: {wall:.1f} s, {processor:.1f} s of processor time, "
        f"peak {peak:,.0f} MB, a page of {file.stat().st_size / 1e6:.1f} MB",
        flush=True,
    )
    start = time.process_time()
    write_explorer(large, Location.of(file.with_name("explore")), brief=True)
    written = Location.of(file.with_name("explore")).files().values()
    print(
        f"  and evaluate's page to explore: {time.process_time() - start:.1f} s of processor time, "
        f"{sum(each.size for each in written) / 1e6:.0f} MB",
        flush=True,
    )
    return wall, processor / large.sizes["series"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=10_000)
    parser.add_argument("--results", help="a store to repeat, in place of the simulated one")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        store, file = options.results or f"{folder}/results.zarr", Path(folder) / "report.html"
        if not options.results:
            ad.save(ad.backtest(simulate_forecasts(series=32, origins=84, teams=25)), store)
        results = ad.open_results(store)
        _, small = measure(results, options.series // 10, file)
        seconds, large = measure(results, options.series, file)
    verdict("Seconds", seconds, most=60)
    verdict("Processor time for each series ÷ that at a tenth", large / small, most=1)


if __name__ == "__main__":
    main()
