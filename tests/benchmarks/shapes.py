"""Every command's processor time and peak memory, as each side of the forecasts grows tenfold.

python -m tests.benchmarks.shapes [series|origins|levels …] [--commands report explore]
python -m tests.benchmarks.shapes series --commands backtest --earlier CHECKOUT

It prints the table in docs/performance.md. `--earlier` also runs the code in that folder.
"""

import argparse
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.special import ndtri

from tests.benchmarks.measuring import run, verdict


class Shape(NamedTuple):
    series: int
    origins: int
    horizons: int
    members: int
    levels: int

    def __str__(self):
        return " × ".join(f"{size:,}" for size in self)


GROWING = {
    "series": (Shape(5_000, 20, 1, 5, 9), Shape(50_000, 20, 1, 5, 9)),
    "origins": (Shape(5, 2_000, 1, 5, 9), Shape(5, 20_000, 1, 5, 9)),
    "levels": (Shape(5, 200, 1, 8, 19), Shape(5, 200, 1, 8, 199)),
}
COMMANDS = {
    "ingest": ["table.parquet", "forecasts.zarr"],
    "backtest": ["forecasts.zarr", "results.zarr"],
    "summary": ["results.zarr"],
    "leaderboard": ["results.zarr"],
    "report": ["results.zarr", "report.html"],
    "explore": ["results.zarr", "explore"],
    "export": ["results.zarr", "{origin}.parquet", "--combiner=angular"],
    "check-store": ["results.zarr"],
    "evaluate": ["table.parquet", "--output=evaluated"],
}
ROWS_AT_ONCE = 1_000_000


def write_table(shape, file):
    """Hourly forecasts of series of many sizes, by members of unequal skill."""
    random, writer = np.random.default_rng(0), None
    step = max(1, ROWS_AT_ONCE // np.prod(shape[1:]))
    for first in range(0, shape.series, step):
        table = _rows(shape._replace(series=min(step, shape.series - first)), first, random)
        writer = writer or pq.ParquetWriter(file, table.schema)
        writer.write_table(table)
    writer.close()


def _rows(shape, first, random):
    levels = (np.arange(1, shape.levels + 1) / (shape.levels + 1)).round(6)
    size = random.lognormal(3, 1, (shape.series, 1, 1))
    path = size * random.normal(1, 0.2, (shape.series, shape.origins + shape.horizons, 1))
    errors = random.normal(0, np.linspace(0.1, 0.5, shape.members), shape[:4])
    series, origin, horizon, member, level = np.indices(shape, np.int32).reshape(5, -1)
    observed, size = path[series, origin + horizon, 0], size[series, 0, 0]
    spread = errors[series, origin, horizon, member] + ndtri(levels)[level] / 5
    times = np.datetime64("2020-01-04", "s") + origin * np.timedelta64(1, "h")

    def names(codes, prefix, start):
        texts = [f"{prefix}{start + at:05}" for at in range(codes.max() + 1)]
        return pa.DictionaryArray.from_arrays(codes, texts)

    return pa.table(
        {
            "series": names(series, "s", first),
            "origin": times,
            "horizon": horizon + 1,
            "target_date": times + (horizon + 1) * np.timedelta64(1, "h"),
            "forecaster": names(member, "m", 0),
            "quantile": levels[level],
            "value": (observed + size * spread).round(3),
            "observed": observed.round(3),
        }
    )


def costs(shape, commands, earlier=None):
    """By command. Those that others need are run whether asked for or not."""
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        write_table(shape, f"{folder}/table.parquet")
        for name, words in COMMANDS.items():
            if name in ("ingest", "backtest", *commands):
                found[name] = cost = run(name, *words, folder=folder)
                print(f"{shape}, {name}: {_cell(cost)}", flush=True)
        if earlier:
            found |= _against(earlier, Path(folder))
    return found


def _against(earlier, folder):
    """The earlier code's backtest, and this code's on the store that the earlier code chunked."""
    old = {"folder": folder, "PYTHONPATH": str(earlier)}
    run("ingest", "table.parquet", "old.zarr", **old)
    found = {}
    for name, options in (("earlier", old), ("on its store", {"folder": folder})):
        shutil.rmtree(folder / "results.zarr")
        found[name] = run("backtest", "old.zarr", "results.zarr", **options)
    return found


def _cell(cost):
    return f"{cost.processor_seconds:.1f} s, {cost.megabytes:,.0f} MB"


def judge(side, small, large):
    for name in COMMANDS.keys() & large.keys():
        growth = large[name].processor_seconds / small[name].processor_seconds
        verdict(f"{side}, {name}: time at ten times the size", growth, most=12)
    if "report" in large and side in ("series", "origins"):
        growth = large["report"].megabytes / small["report"].megabytes
        verdict(f"{side}, report: memory at ten times the size", growth, most=1.5)
        verdict(f"{side}, report: megabytes", large["report"].megabytes, most=1000)
    for name in ("backtest", "on its store") if "earlier" in large else ():
        ratio = large[name].processor_seconds / large["earlier"].processor_seconds
        what = f"{side}, {name}: {_cell(large[name])} over {_cell(large['earlier'])} earlier"
        verdict(what, ratio, most=0.4 if side == "series" else 1.05)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sides", nargs="*", default=list(GROWING))
    parser.add_argument("--commands", nargs="+", choices=COMMANDS, default=list(COMMANDS))
    parser.add_argument("--earlier", type=Path, help="A checkout of an earlier commit.")
    given = parser.parse_args()
    # So that no figure includes compiling.
    costs(Shape(2, 20, 1, 5, 9), {"evaluate"} & {*given.commands}, given.earlier)
    columns = []
    for side in given.sides:
        small, large = GROWING[side]
        columns.append((costs(small, given.commands), costs(large, given.commands, given.earlier)))
        judge(side, *columns[-1])
    print("| command |", " | ".join(given.sides), "|\n|---" + "|---" * len(columns) + "|")
    for name in given.commands:
        cells = (f"{_cell(small[name])} → {_cell(large[name])}" for small, large in columns)
        print(f"| `{name}` |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
