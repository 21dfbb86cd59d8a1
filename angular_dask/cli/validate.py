"""`angular-dask validate`."""

from typing import Annotated

import typer


def command(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE", help="Files of forecasts, or a model's metadata file."),
    ],
    hub: Annotated[
        str, typer.Option("--hub", metavar="HUB", help="The hub's top folder, or its URL.")
    ],
) -> None:
    """Check submission files against the hub's format rules.

    Exits with 2 if the hub would reject one.
    """
    from angular_dask.cli.terminal import printable
    from angular_dask.formats.account import counted
    from angular_dask.submission.validate import validate

    rejected = False
    for file in files:
        problems = validate(file, hub)
        print(printable(f"{file}: {counted(len(problems), 'problem') if problems else 'valid'}."))
        for problem in problems:
            print(printable(f"  {problem}"))
        rejected |= bool(problems)
    if rejected:
        raise typer.Exit(2)
