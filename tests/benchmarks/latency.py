"""How much slower each command is when every request to S3 takes 40 ms longer.

python -m tests.benchmarks.latency --hub FOLDER [-- INGEST'S FLAGS]
python -m tests.benchmarks.latency --series 520

Each command runs against moto's server through a proxy, with no delay and then with it.
Run it on an idle machine: other load lengthens both runs, and so flatters the ratio.
"""

import argparse
import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

from angular_dask.simulation.forecasts import write_hub
from tests.benchmarks.measuring import run
from tests.servers import aws_settings, moto_server, s3_client, slow_proxy, upload

TARGET = 1.5


def commands(hub, out, flags):
    forecasts, results = f"{out}/forecasts.zarr", f"{out}/results.zarr"
    return {
        "ingest": ["ingest", hub, forecasts, *flags],
        "backtest": ["backtest", forecasts, results],
        "report": ["report", results, f"{out}/report.html"],
        "idle ingest": ["ingest", hub, forecasts, "--update", *flags],
        "idle backtest": ["backtest", forecasts, results, "--update"],
    }


@contextmanager
def hub_folder(given):
    if given.hub:
        yield given.hub
        return
    with tempfile.TemporaryDirectory() as folder:
        sizes = {"series": given.series, "origins": given.origins, "teams": given.teams}
        yield write_hub(Path(folder, "hub"), horizons=4, file_format="parquet", **sizes)


def measure(hub, given):
    with moto_server() as endpoint, slow_proxy(endpoint, 0) as proxy:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_S3"))]:
            del os.environ[name]
        os.environ |= aws_settings(proxy.url)
        s3_client(endpoint).create_bucket(Bucket="trial")
        upload(hub, "s3://trial/hub")
        near, far = (commands("s3://trial/hub", f"s3://trial/{n}", given.flags) for n in "ab")
        times = "processor, s | no delay, s | delayed, s"
        print(f"| command | requests | round trips | {times} | slowdown |")
        print("|---" * 7 + "|")
        for name in near:
            proxy.delay = 0
            quick, _, processor = run(*near[name])
            proxy.reset()
            proxy.delay = given.delay
            slow = run(*far[name]).seconds
            missed = f", over {TARGET}" if slow / quick > TARGET else ""
            counts = f"{len(proxy.requests)} | {proxy.round_trips} | {processor:.1f}"
            print(
                f"| {name} | {counts} | {quick:.1f} | {slow:.1f} | {slow / quick:.2f}{missed} |",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hub", type=Path, help="a real hub, in place of a simulated one")
    parser.add_argument("--series", type=int, default=52)
    parser.add_argument("--origins", type=int, default=30)
    parser.add_argument("--teams", type=int, default=25)
    parser.add_argument("--delay", type=float, default=0.04, help="seconds")
    parser.add_argument("flags", nargs="*", help="for ingest, after --")
    given = parser.parse_args()
    # Compiling the kernels would otherwise count against the run with no delay.
    with tempfile.TemporaryDirectory() as folder:
        small = write_hub(Path(folder, "hub"), series=2, origins=18, horizons=2, teams=3)
        for words in list(commands(str(small), folder, []).values())[:3]:
            run(*words)
    with hub_folder(given) as hub:
        measure(hub, given)


if __name__ == "__main__":
    main()
