"""`angular-dask run`."""

from typing import Annotated

import typer

from angular_dask.cli.options import Cluster, Overwrite, Update, Workers


def command(
    pipeline: Annotated[str, typer.Argument(metavar="PIPELINE.toml", help="The pipeline file.")],
    data: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Where the input lies. The default is beside the file."),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            metavar="DIR", help="Where the results go. The default is output/NAME beside the file."
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Use this in place of the file's value, as in backtest.burn_in=4. Repeatable.",
        ),
    ] = None,
    skip_bad_files: Annotated[
        bool,
        typer.Option("--skip-bad-files", help="Go on past broken forecast files, and list them."),
    ] = False,
    cluster: Cluster = None,
    workers: Workers = None,
    update: Update = False,
    overwrite: Overwrite = False,
) -> None:
    """Ingest, backtest, summarise, report and export, from one file.

    After an interruption, the same command resumes.
    """
    from angular_dask.evaluation.formatting import format_summary
    from angular_dask.pipeline.file import parse_setting
    from angular_dask.pipeline.run import headline, run

    summary = run(
        pipeline,
        data=data,
        output=output,
        update=update,
        overwrite=overwrite,
        cluster=cluster,
        workers=workers,
        skip_bad_files=skip_bad_files,
        settings=dict(map(parse_setting, settings or ())),
    )
    print(format_summary(headline(summary)), end="")
