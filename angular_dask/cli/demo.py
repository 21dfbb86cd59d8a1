"""`angular-dask demo`."""

from typing import Annotated

import typer

from angular_dask.cli.options import Cluster, Verbose, Workers
from angular_dask.cli.terminal import Brief, shorten_notices


def command(
    folder: Annotated[
        str,
        typer.Argument(
            metavar="DIR",
            help="A new or empty folder, or an earlier demo's. By default, angular-dask-demo.",
        ),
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
    verbose: Verbose = False,
) -> None:
    """Try it out on a simulated hub, with no data of your own."""
    from angular_dask.evaluation.formatting import format_summary
    from angular_dask.pipeline.demo import demo

    if not verbose:
        shorten_notices(Brief(guesses=False))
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
