"""`angular-dask export`."""

from typing import Annotated

import typer

from angular_dask.cli.options import Overwrite
from angular_dask.errors import InputError


def command(
    results: Annotated[
        str,
        typer.Argument(
            metavar="RESULTS",
            help="A results store, or the output folder of `evaluate` or `run`.",
        ),
    ],
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="FILE",
            help="A .csv, .csv.gz or .parquet file, where {origin} stands for the round. With "
            "--round, the folder to write in; by default `submission` in the output folder.",
        ),
    ] = None,
    round_id: Annotated[
        str | None,
        typer.Option(
            "--round",
            metavar="DATE|latest",
            help="Write this round's whole submission, with every target, checked.",
        ),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="TEAM-MODEL", help="With --round: the name to submit under."),
    ] = None,
    metadata: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="With --round: YAML with the team, contributors and licence."
        ),
    ] = None,
    no_metadata: Annotated[
        bool, typer.Option("--no-metadata", help="With --round: write no metadata file.")
    ] = False,
    hub: Annotated[
        str | None,
        typer.Option("--hub", metavar="HUB", help="With --round: the hub, if it has moved."),
    ] = None,
    combiner: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Which combiner. By default the only one, else auto, else angular; with "
            "--round, the one that the verdict recommends.",
        ),
    ] = None,
    window: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="Which window. By default, the backtest's first."),
    ] = None,
    origin: Annotated[
        str,
        typer.Option(metavar="DATE", help="Without --round: the origin, spelt as in the source."),
    ] = "latest",
    overwrite: Overwrite = False,
) -> None:
    """Write a backtest's forecast in the hub's own format.

    To publish a hub's ensemble each round, with no backtest, use `ensemble`.
    """
    import angular_dask as ad
    from angular_dask.cli.terminal import printable

    if round_id is None:
        if file is None or model or metadata or no_metadata or hub:
            raise InputError(
                "For a whole submission, give --round latest --model TEAM-MODEL. For one target's "
                "file, give RESULTS FILE, without --model, --metadata or --hub."
            )
        written = [
            ad.export(
                results, file, combiner=combiner, window=window, origin=origin, overwrite=overwrite
            )
        ]
    else:
        if origin != "latest" or (metadata and no_metadata):
            raise InputError(
                "Give only one of --round and --origin, and of --metadata and --no-metadata."
            )
        written = ad.export_round(
            results,
            file,
            model=model,
            round=round_id,
            metadata=metadata or not no_metadata,
            combiner=combiner,
            window=window,
            hub=hub,
            overwrite=overwrite,
        )
    for path in written:
        print(printable(path))
