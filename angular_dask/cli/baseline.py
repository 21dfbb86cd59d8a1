"""`angular-dask baseline`."""

from typing import Annotated, Any

import typer

from angular_dask.cli.ingest_flags import truth_flags
from angular_dask.cli.options import HubFolder, Overwrite, RoundName, with_flags


@with_flags(truth_flags)
def command(
    *,
    hub: HubFolder,
    model: Annotated[
        str, typer.Option(metavar="TEAM-MODEL", help="The baseline's name in the hub.")
    ],
    round_id: RoundName = "closed",
    output: Annotated[
        str | None, typer.Option(metavar="DIR", help="Where to write. By default, the hub.")
    ] = None,
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this target. By default, all. Repeatable."),
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first date of truth to use.")
    ] = None,
    flags: dict[str, Any],
    overwrite: Overwrite = False,
) -> None:
    """Write a round's flat-line baseline forecast.

    It uses the truth as published by the round's deadline, if the hub keeps vintages.
    """
    from angular_dask.cli.terminal import printable
    from angular_dask.issuing.baseline import baseline

    file = baseline(
        hub,
        round_id,
        model=model,
        output=output,
        target=target,
        start=start,
        overwrite=overwrite,
        **flags,
    )
    print(printable(file))
