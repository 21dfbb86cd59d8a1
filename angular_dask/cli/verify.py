"""`angular-dask verify`."""

from typing import Annotated

import typer

from angular_dask.cli.ensemble import Now, Truth


def command(
    records: Annotated[
        list[str], typer.Argument(metavar="RECORD", help="Records that `ensemble` wrote.")
    ],
    hub: Annotated[
        str, typer.Option("--hub", metavar="HUB", help="The hub's top folder, or its URL.")
    ],
    truth: Truth = None,
    run: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODULE:NAME",
            help="Allow this combiner or score, which the record names, to be run. Repeatable.",
        ),
    ] = None,
    now: Now = None,
) -> None:
    """Rebuild issued ensembles from their records, and compare.

    Exits with 2 if one is not the same.
    """
    from angular_dask.cli.terminal import printable
    from angular_dask.issuing.verify import verify

    are_same = True
    for record in records:
        found = verify(record, hub, truth=truth, run=run or (), now=now)
        print(printable(str(found)))
        are_same &= bool(found)
    if not are_same:
        raise typer.Exit(2)
