"""`angular-dask leaderboard`: print the hubs' table of forecasters."""

from typing import Annotated

import typer

from angular_dask.cli.summary import By, Format, Log, Results, print_table


def command(
    results: Results,
    baseline: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The forecaster whose relative WIS is scaled to 1."),
    ] = None,
    format: Format = "table",
    by: By = None,
    last: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Count only the last N rounds that have a score."),
    ] = None,
    log: Log = False,
    min_share: Annotated[
        float,
        typer.Option(
            metavar="SHARE",
            help="Leave out those who sent a smaller share of the forecasts, as 0.75.",
        ),
    ] = 0,
    combiners: Annotated[
        bool, typer.Option("--combiners", help="Rank every combiner among the forecasters.")
    ] = False,
    combiner: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Rank this combiner among them. Repeatable."),
    ] = None,
    window: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The combiners' window. The default is the first."),
    ] = None,
) -> None:
    """Rank the forecasters by relative WIS, as the hubs do.

    WIS is the weighted interval score. Every submitted forecast counts, with no burn-in.
    """
    from angular_dask.evaluation.formatting import check_format
    from angular_dask.evaluation.leaderboard import leaderboard

    check_format(format)
    board = leaderboard(
        results,
        baseline=baseline,
        by=by or (),
        last=last,
        log=log,
        min_share=min_share,
        combiners=combiners or combiner or False,
        window=window,
    )
    if format == "table":  # the eye looks for the splits on the left
        end = list(board).index("role") + 1
        board = board[[*board.columns[end:], *board.columns[:end]]]
    print_table(board, format)
