"""`angular-dask ingest`: forecasts in an outside format, into a store."""

from typing import Annotated, Any

import typer

from angular_dask.cli.options import Cluster, Overwrite, Update, Workers
from angular_dask.cli.terminal import printable
from angular_dask.errors import InputError


def _flag(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def command(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A hub, a long table or a survey: path or URL.")
    ],
    store: Annotated[str, typer.Argument(metavar="STORE", help="The forecast store to write.")],
    target: Annotated[str | None, _flag("NAME", "The target, if there are several.")] = None,
    truth: Annotated[str | None, _flag("FILE", "Observations, in place of the hub's.")] = None,
    horizons: Annotated[
        str | None, _flag("1:4", "The horizons to keep. By default, all from 0 up.")
    ] = None,
    start: Annotated[str | None, _flag("DATE", "The first origin to keep.", "--from")] = None,
    end: Annotated[str | None, _flag("DATE", "The last origin to keep.", "--to")] = None,
    series: Annotated[list[str] | None, _flag("NAME", "A series to keep. Repeatable.")] = None,
    reference: Annotated[
        list[str] | None, _flag("GLOB", "Forecasters to score but not combine. Repeatable.")
    ] = None,
    eligibility: Annotated[
        str | None, _flag("PATH", "The hub's weekly lists of its ensemble's members.")
    ] = None,
    lag: Annotated[
        str | None, _flag("7D", "How long after its date an observation can be used.")
    ] = None,
    lower_bound: Annotated[
        float | None, _flag("NUMBER", "The least possible value; -inf for none.")
    ] = None,
    output_type: Annotated[str | None, _flag("TYPE", "quantile, sample or cdf.")] = None,
    levels: Annotated[
        str | None, _flag("0.1,0.5,0.9", "The quantile levels to keep. By default, the hub's.")
    ] = None,
    mixed_levels: Annotated[
        bool, typer.Option("--mixed-levels", help="Keep each forecast at its own levels.")
    ] = False,
    column: Annotated[
        list[str] | None, _flag("ROLE=NAME", "The column for a role, as series=region. Repeatable.")
    ] = None,
    encoding: Annotated[
        str | None, _flag("NAME", "The code page of files that are not Unicode, as cp1250.")
    ] = None,
    skip_bad_files: Annotated[
        bool, typer.Option("--skip-bad-files", help="Go on without broken files, and record them.")
    ] = False,
    overwrite: Overwrite = False,
    update: Update = False,
    cluster: Cluster = None,
    workers: Workers = None,
) -> None:
    """Read a hub, a long table or a survey into a forecast store."""
    from angular_dask.cluster.client import connect
    from angular_dask.cluster.settings import ClusterSettings
    from angular_dask.formats.account import counted
    from angular_dask.formats.options import Options
    from angular_dask.ingestion.ingest import write_store
    from angular_dask.store.location import Location

    options = Options.of(
        target=target,
        truth=truth,
        horizons=horizons,
        start=start,
        end=end,
        series=series,
        reference=reference,
        eligibility=eligibility,
        lag=lag,
        lower_bound=lower_bound,
        output_type=output_type,
        levels=levels,
        mixed_levels=mixed_levels,
        columns=dict(map(_role_and_column, column or ())),
        encoding=encoding,
        skip_bad_files=skip_bad_files,
    )
    location = Location.of(store)
    with connect(ClusterSettings(kind=cluster or "threads", workers=workers)):
        sizes = write_store(Location.of(source), location, options, overwrite, update).sizes
    counts = (counted(sizes[dim], dim) for dim in ("series", "origin", "horizon", "forecaster"))
    print(printable(f"Wrote {location}: {', '.join(counts)}."))


def _role_and_column(pair: str) -> tuple[str, str]:
    role, equals, name = pair.partition("=")
    if not equals:
        raise InputError(f"Cannot read --column {pair!r}. Write it as ROLE=NAME: series=region.")
    return role.strip(), name
