"""`angular-dask ingest`: forecasts in an outside format, into a store."""

from typing import Annotated

import typer

from angular_dask.cli.ingest_flags import ingest_flags
from angular_dask.cli.options import Cluster, Overwrite, Update, Workers, with_flags
from angular_dask.cli.terminal import printable
from angular_dask.formats.choices import Choices


@with_flags(ingest_flags)
def command(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A hub, a long table or a survey: path or URL.")
    ],
    store: Annotated[str, typer.Argument(metavar="STORE", help="The forecast store to write.")],
    flags: Choices,
    overwrite: Overwrite = False,
    update: Update = False,
    cluster: Cluster = None,
    workers: Workers = None,
) -> None:
    """Read a hub, a long table or a survey into a forecast store."""
    from angular_dask.cluster.client import connect
    from angular_dask.cluster.forks import forked
    from angular_dask.cluster.settings import ClusterSettings
    from angular_dask.formats.account import counted, log_account
    from angular_dask.formats.options import Options
    from angular_dask.ingestion.ingest import check_mode, write_store
    from angular_dask.store.location import Location

    options = Options.of(**flags)
    check_mode(options.append, overwrite)
    location = Location.of(store)
    settings = ClusterSettings(kind=cluster or "threads", workers=workers)
    with forked(source, cluster, workers), connect(settings):
        dataset = write_store(Location.of(source), location, options, overwrite, update)
    log_account(dataset.attrs["account"])
    sizes = dataset.sizes
    counts = (counted(sizes[dim], dim) for dim in ("series", "origin", "horizon", "forecaster"))
    print(printable(f"Wrote {location}: {', '.join(counts)}."))
