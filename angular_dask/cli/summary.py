"""`angular-dask summary`: print the table of scores and skill."""

from typing import TYPE_CHECKING, Annotated

import typer

from angular_dask.cli.terminal import set_output_encoding

if TYPE_CHECKING:
    import pandas as pd

Results = Annotated[
    str,
    typer.Argument(
        metavar="RESULTS", help="A results store, or the output folder of `evaluate` or `run`."
    ),
]
Groups = Annotated[
    str | None,
    typer.Option(
        metavar="KIND",
        help="Group the series: rank (thirds by observed total), series (a group each), or a "
        "table file with the columns series and group.",
    ),
]
Alone = Annotated[
    list[str] | None,
    typer.Option(metavar="SERIES", help="With --groups rank, a series to set apart. Repeatable."),
]
Format = Annotated[str, typer.Option(metavar="KIND", help="table, csv or json.")]
By = Annotated[
    list[str] | None,
    typer.Option(
        metavar="WHAT", help="Split by series, horizon, origin, month, quarter or year. Repeatable."
    ),
]
Log = Annotated[
    bool, typer.Option("--log", help="Score by WIS on log(x + 1), whatever the backtest's score.")
]


def command(
    results: Results,
    format: Format = "table",
    benchmark: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="A combiner or a forecaster. The default is vertical, else the first combiner.",
        ),
    ] = None,
    groups: Groups = None,
    alone: Alone = None,
    by: By = None,
    burn_in: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Origins to leave out, in place of the backtest's."),
    ] = None,
    forecasters: Annotated[
        bool, typer.Option("--forecasters", help="Add a row for each individual forecaster.")
    ] = False,
    metrics: Annotated[
        bool,
        typer.Option("--metrics", help="Add the parts of the WIS, coverage, bias, median error."),
    ] = False,
    coverage: Annotated[
        list[float] | None,
        typer.Option(metavar="LEVEL", help="Add the coverage of an interval, as 80. Repeatable."),
    ] = None,
    log: Log = False,
) -> None:
    """Print each combiner's score, and its skill against a benchmark."""
    from angular_dask.evaluation.formatting import check_format
    from angular_dask.evaluation.groups_file import groups_from
    from angular_dask.evaluation.summary import summarize

    check_format(format)
    summary = summarize(
        results,
        benchmark=benchmark,
        groups=groups_from(groups),
        alone=alone or (),
        by=by or (),
        burn_in=burn_in,
        forecasters=forecasters,
        metrics=metrics,
        coverage=coverage or (),
        log=log,
    )
    print_table(summary, format)


def print_table(table: "pd.DataFrame", format: str) -> None:
    from angular_dask.evaluation.formatting import format_summary

    if format != "table":
        set_output_encoding("utf-8")  # a file for programs must keep every name whole
    print(format_summary(table, format), end="")
