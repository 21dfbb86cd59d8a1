"""`angular-dask check-store`."""

from itertools import groupby
from typing import Annotated

import typer

from angular_dask.cli.terminal import printable


def command(
    store: Annotated[
        str, typer.Argument(metavar="STORE", help="A store, or a folder of them: path or URL.")
    ],
) -> None:
    """Look for damaged or missing files in a store.

    Compares every file with its checksum, and exits with 2 if any is damaged or missing.
    """
    from angular_dask.store.checking import check_store

    found = check_store(store)
    for (name, cure), files in groupby(found, lambda damage: (damage.store, damage.cure)):
        print(printable("\n  ".join([f"{name} is damaged:", *map(str, files)]) + f"\n{cure}"))
    if found:
        raise typer.Exit(2)
    print("Nothing is damaged or missing.")
