"""`angular-dask run`."""

from typing import Annotated

import typer

from angular_dask.cli.options import Cluster, Overwrite, Update, Verbose, Workers
from angular_dask.cli.terminal import Brief, shorten_notices


def command(
    pipeline: Annotated[str, typer.Argument(metavar="PIPELINE.toml", help="The pipeline file.")],
    data: Annotated[
        str | None,
        typer.Option(
            metavar="DIR",
            help="Where the input lies. By default, the file's `data`, else its folder.",
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            metavar="DIR",
            help="Where the results go. By default, the file's `output`, else output/NAME.",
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
    verbose: Verbose = False,
) -> None:
    """Run a pipeline file: ingest, backtest, report and export.

    `evaluate` and `demo` each write a pipeline.toml to start from. After an interruption, the
    same command resumes.
    """
    from angular_dask.evaluation.formatting import format_summary
    from angular_dask.pipeline.file import parse_setting
    from angular_dask.pipeline.run import headline, run

    if not verbose:
        shorten_notices(Brief(under_guesses="In the pipeline file, flags are keys under [ingest]."))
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
