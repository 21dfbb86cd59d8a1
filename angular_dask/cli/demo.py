"""`angular-dask demo`."""

from typing import Annotated

import typer

from angular_dask.cli.options import Cluster, Workers


def command(
    folder: Annotated[
        str, typer.Argument(metavar="[DIR]", help="A new or empty folder, or an earlier demo's.")
    ] = "angular-dask-demo",
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same hub.")] = 0,
    series: Annotated[int, typer.Option(metavar="N", help="Regions to forecast.")] = 12,
    origins: Annotated[int, typer.Option(metavar="N", help="Weekly rounds.")] = 52,
    horizons: Annotated[int, typer.Option(metavar="N", help="Weeks ahead.")] = 4,
    teams: Annotated[int, typer.Option(metavar="N", help="Forecasting teams.")] = 8,
    cluster: Cluster = None,
    workers: Workers = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier demo of another seed or size.")
    ] = False,
) -> None:
    """Simulate a forecast hub, then ingest, backtest and report it."""
    from angular_dask.evaluation.formatting import format_summary
    from angular_dask.pipeline.demo import demo

    summary = demo(
        folder,
        seed=seed,
        series=series,
        origins=origins,
        horizons=horizons,
        teams=teams,
        cluster=cluster,
        workers=workers,
        overwrite=overwrite,
    )
    print(format_summary(summary), end="")
