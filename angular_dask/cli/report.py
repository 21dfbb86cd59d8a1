"""`angular-dask report`: write the HTML page."""

from typing import Annotated

import typer

from angular_dask.cli.options import Overwrite
from angular_dask.cli.summary import Alone, Groups, Results


def command(
    results: Results,
    file: Annotated[str, typer.Argument(metavar="FILE.html", help="The page to write.")],
    benchmark: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="A combiner or a forecaster. The default is the hub's own ensemble if it is a "
            "reference, else vertical.",
        ),
    ] = None,
    groups: Groups = None,
    alone: Alone = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a page that says which combiner did best, and why."""
    from angular_dask.evaluation.groups_file import groups_from
    from angular_dask.reporting.report import report

    report(
        results,
        file,
        benchmark=benchmark,
        groups=groups_from(groups),
        alone=alone or (),
        overwrite=overwrite,
    )
