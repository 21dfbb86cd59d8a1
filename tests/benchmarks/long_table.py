"""Peak memory of reading one long table, with its observations in a column.

python -m tests.benchmarks.long_table [--rows 160e6] [--order shuffled] [--name t.csv.gz]
python -m tests.benchmarks.long_table --rows 20e6 --row-group 20e6 ingest dry-run evaluate
"""

import argparse
import math
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import angular_dask as ad
from angular_dask.store.schema import HUB_LEVELS
from tests.benchmarks.measuring import run, verdict

ORIGINS, HORIZONS, TEAMS = 84, 4, 25
FIRST_DAY = np.datetime64("2023-01-07", "D").astype(int)
MOST_MEGABYTES = 1e9 / 2**20
# A prime. Steps of it visit every row once, and put a forecast's rows far apart.
STRIDE = 61_803_401


def outcome(series, week):
    return 100.0 + series % 50 + (series * 31 + week * 17) % 23


def value(series, origin, horizon, team, level):
    error = (series * 7 + origin * 13 + team * 29) % 19 - 9
    return outcome(series, origin + horizon) + error + (level - 11) * (1 + team / 7 + series / 999)


def rows(numbers, count, order):
    sizes = [count, ORIGINS, HORIZONS, TEAMS, len(HUB_LEVELS)]
    if order == "shuffled":
        numbers = numbers * STRIDE % math.prod(sizes)
    if order == "origin":
        origin, series, *rest = np.unravel_index(numbers, [ORIGINS, count, *sizes[2:]])
    else:
        series, origin, *rest = np.unravel_index(numbers, sizes)
    horizon, team, level = rest[0] + 1, *rest[1:]

    def names(codes, prefix, size):
        texts = [f"{prefix}{at:05}" for at in range(size)]
        return pa.DictionaryArray.from_arrays(codes.astype(np.int32), texts)

    def days(weeks):
        return pa.array((FIRST_DAY + 7 * weeks).astype(np.int32), pa.date32())

    return pa.table(
        {
            "series": names(series, "s", count),
            "origin": days(origin),
            "horizon": horizon.astype(np.int8),
            "target_date": days(origin + horizon),
            "forecaster": names(team, "team-", TEAMS),
            "quantile": np.array(HUB_LEVELS)[level],
            "value": value(series, origin, horizon, team, level),
            "observed": outcome(series, origin + horizon),
        }
    )


def write(file, count, order, row_group):
    total = count * ORIGINS * HORIZONS * TEAMS * len(HUB_LEVELS)
    schema = rows(np.arange(1), count, order).schema
    with pa.output_stream(file) as sink:
        if file.suffix == ".parquet":
            # Without Arrow's own schema, the text is plain text to any reader.
            writer = pyarrow.parquet.ParquetWriter(sink, schema, store_schema=False)
        else:
            writer = pyarrow.csv.CSVWriter(sink, schema)
        with writer:
            for start in range(0, total, row_group):
                table = rows(np.arange(start, min(start + row_group, total)), count, order)
                writer.write_table(table, row_group)
    return total


def check(store, total):
    """The first series and the last hold what was written."""
    forecasts = ad.open_forecasts(store)
    assert forecasts.attrs["account"]["rows_used"] == total
    origin, horizon, team, level = np.ogrid[:ORIGINS, 1 : HORIZONS + 1, :TEAMS, : len(HUB_LEVELS)]
    for series in (0, forecasts.sizes["series"] - 1):
        own = forecasts.isel(series=series)
        np.testing.assert_array_equal(own["forecast"], value(series, origin, horizon, team, level))
        np.testing.assert_array_equal(own["observed"], outcome(series, origin + horizon)[..., 0, 0])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commands", nargs="*", default=["ingest"], help="ingest, dry-run, evaluate")
    parser.add_argument("--rows", type=float, default=160e6)
    parser.add_argument("--row-group", type=float, default=2**20)
    parser.add_argument("--order", choices=["series", "origin", "shuffled"], default="series")
    parser.add_argument("--name", default="table.parquet", help="or a CSV, perhaps compressed")
    given = parser.parse_args()
    count = math.ceil(given.rows / (ORIGINS * HORIZONS * TEAMS * len(HUB_LEVELS)))
    with tempfile.TemporaryDirectory() as folder:
        file, store = Path(folder, given.name), Path(folder, "forecasts.zarr")
        total = write(file, count, given.order, int(given.row_group))
        print(
            f"{total:,} rows of {count} series in {file.stat().st_size / 1e6:,.0f} MB", flush=True
        )
        commands = {
            "ingest": ["ingest", file, store],
            "dry-run": ["evaluate", file, "--dry-run"],
            "evaluate": ["evaluate", file, "--output", Path(folder, "evaluation")],
        }
        for name in given.commands:
            cost = run(*commands[name])
            verdict(f"{name} ({cost}), peak GB", cost.megabytes / MOST_MEGABYTES, most=1)
        if "ingest" in given.commands:
            check(store, total)


if __name__ == "__main__":
    main()
