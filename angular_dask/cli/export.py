"""`angular-dask export`."""

from typing import Annotated

import typer

from angular_dask.cli.options import Overwrite


def command(
    results: Annotated[str, typer.Argument(help="A store that `backtest` wrote.")],
    file: Annotated[
        str,
        typer.Argument(help="A .csv, .csv.gz or .parquet file. {origin} stands for the date."),
    ],
    combiner: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The default is the only one, else auto, else angular."),
    ] = None,
    window: Annotated[
        str | None, typer.Option(metavar="KIND", help="The default is the backtest's first.")
    ] = None,
    origin: Annotated[str, typer.Option(metavar="DATE", help="A date, or latest.")] = "latest",
    overwrite: Overwrite = False,
) -> None:
    """Write one combiner's forecast as a submission in the hub's own format."""
    from angular_dask.cli.terminal import printable
    from angular_dask.submission.export import export

    written = export(
        results, file, combiner=combiner, window=window, origin=origin, overwrite=overwrite
    )
    print(printable(written))
