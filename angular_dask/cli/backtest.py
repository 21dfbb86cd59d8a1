"""`angular-dask backtest`."""

from typing import Annotated

import typer

from angular_dask.cli.options import Cluster, Overwrite, Paths, Update, Workers


def command(
    store: Annotated[
        str, typer.Argument(metavar="STORE", help="The forecast store that `ingest` wrote.")
    ],
    results: Annotated[str, typer.Argument(metavar="RESULTS", help="The results store to write.")],
    combiner: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A combiner, such as auto, median or angular:angle=67.5; a group, paper or "
            "default (which is run if none is named); or your own, as module:name. Repeatable.",
        ),
    ] = None,
    window: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND",
            help="The past to learn from: expanding (the default), rolling:N or decay:N. "
            "Repeatable.",
        ),
    ] = None,
    score: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="mqs, crps, or your own as module:name. For categories, rps or log.",
        ),
    ] = "mqs",
    burn_in: Annotated[
        int, typer.Option(min=0, metavar="N", help="First rounds left out of summaries.")
    ] = 10,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="What to store besides scores: all (the default), scores for nothing more, or "
            "any of forecast, forecaster_forecast, weight and path. Repeatable.",
        ),
    ] = None,
    paths: Paths = None,
    cluster: Cluster = None,
    workers: Workers = None,
    update: Update = False,
    overwrite: Overwrite = False,
) -> None:
    """Combine and score a store's forecasts, round by round.

    Prints the summary. After an interruption, the same command resumes.
    """
    from angular_dask.cluster.client import connect
    from angular_dask.cluster.settings import ClusterSettings
    from angular_dask.engine.backtest import backtest
    from angular_dask.engine.save import save
    from angular_dask.evaluation.formatting import format_summary
    from angular_dask.evaluation.summary import summarize

    lazy = backtest(
        store,
        combiners=combiner,
        windows=window,
        score=score,
        burn_in=burn_in,
        keep=keep,
        paths=paths,
    )
    with connect(ClusterSettings(kind=cluster or "threads", workers=workers)):
        saved = save(lazy, results, overwrite=overwrite, update=update)
        print(format_summary(summarize(saved)), end="")
