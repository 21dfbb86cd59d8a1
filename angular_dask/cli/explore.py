"""`angular-dask explore`: write the page for stepping through forecasts."""

from typing import Annotated

import typer

from angular_dask.cli.options import Overwrite
from angular_dask.cli.summary import Results


def command(
    results: Results,
    out: Annotated[
        str,
        typer.Argument(metavar="OUT", help="A folder; or FILE.html, for all in one file."),
    ],
    series: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Include only this series, by code or name. Repeatable."),
    ] = None,
    combiner: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The combiner shown first. The default is the best."),
    ] = None,
    window: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The window shown first, and on the leaderboard."),
    ] = None,
    baseline: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Whose relative WIS is 1. The default is the hub's."),
    ] = None,
    hub: Annotated[
        str | None,
        typer.Option(metavar="FOLDER", help="The hub, to show the records of issued ensembles."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a page for browsing forecasts, weights and teams.

    The page is static, and needs no server.
    """
    from angular_dask.reporting.explorer.site import explore

    explore(
        results,
        out,
        series=series or (),
        combiner=combiner,
        window=window,
        baseline=baseline,
        hub=hub,
        overwrite=overwrite,
    )
