"""Flags that several subcommands share."""

from typing import Annotated

import typer

Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace the output if it already exists.")
]
Update = Annotated[
    bool,
    typer.Option(
        "--update", help="Bring an existing output up to date, redoing only what changed."
    ),
]
Cluster = Annotated[
    str | None,
    typer.Option(
        metavar="KIND", help="threads (the default), local, gateway, slurm or tcp://HOST:PORT."
    ),
]
Workers = Annotated[
    int | None, typer.Option(min=1, help="How many threads, or workers on a cluster.")
]
