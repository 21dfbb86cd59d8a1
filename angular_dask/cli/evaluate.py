"""`angular-dask evaluate`."""

import os
import shlex
import subprocess
from collections.abc import Iterator, Mapping
from typing import Annotated

import typer

from angular_dask.cli.ingest_flags import ingest_flags
from angular_dask.cli.options import Cluster, Paths, Verbose, Workers, with_flags
from angular_dask.cli.terminal import Brief, printable, shorten_notices
from angular_dask.errors import InputError
from angular_dask.formats.choices import CommonChoices, flag_of


def _option(metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text, show_default=False)


@with_flags(ingest_flags)
def command(
    *,
    source: Annotated[
        str, typer.Argument(metavar="HUB", help="A hub, a table or a survey: path or URL.")
    ],
    target: Annotated[
        list[str] | None,
        _option("NAME", "Which target, if the hub has several; or all. Repeatable."),
    ] = None,
    output: Annotated[
        str | None, _option("DIR", "Where the results go. By default, HUB-TARGET-evaluation.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print only the guesses, and write nothing.")
    ] = False,
    benchmark: Annotated[
        str | None, _option("NAME", "What to compare with. By default, the hub's ensemble.")
    ] = None,
    burn_in: Annotated[
        int | None,
        _option(
            "N", "First rounds left out of comparisons. By default 10, or fewer in a short hub."
        ),
    ] = None,
    combiner: Annotated[
        list[str] | None,
        _option(
            "NAME",
            "A method to try, such as median or angular. By default, the group default with "
            "auto, steady and hedged. Repeatable.",
        ),
    ] = None,
    window: Annotated[
        list[str] | None,
        _option(
            "KIND",
            "The past to learn from: expanding (the default), rolling:N or decay:N. Repeatable.",
        ),
    ] = None,
    score: Annotated[
        str | None,
        _option("NAME", "mqs (the default), crps, or module:name. For categories, rps or log."),
    ] = None,
    paths: Paths = None,
    flags: CommonChoices,
    cluster: Cluster = None,
    workers: Workers = None,
    update: Annotated[
        bool, typer.Option("--update", help="Take over an output that other commands wrote.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Start afresh, whatever the output holds.")
    ] = False,
    verbose: Verbose = False,
) -> None:
    """Find which way of combining a hub's forecasts does best.

    Reads the hub, backtests the combiners, prints a verdict and writes a report. What you leave
    out is guessed, and each guess is shown. The same command again brings the output up to date.
    """
    from angular_dask.cluster.forks import forked
    from angular_dask.pipeline.evaluate import evaluate
    from angular_dask.pipeline.targets import SeveralTargets

    if not verbose:
        shorten_notices(Brief(prints_verdict=True))
    try:
        with forked(source, cluster, workers):
            evaluation = evaluate(
                source,
                output,
                target=target,
                combiners=combiner,
                windows=window,
                score=score,
                burn_in=burn_in,
                paths=paths,
                benchmark=benchmark,
                dry_run=dry_run,
                update=update,
                overwrite=overwrite,
                cluster=cluster,
                workers=workers,
                **flags,
            )
    except SeveralTargets as several:
        given = {flag_of(name): value for name, value in flags.items()}
        given |= {"--benchmark": benchmark, "--burn-in": burn_in, "--combiner": combiner}
        given |= {"--window": window, "--score": score, "--cluster": cluster, "--workers": workers}
        given |= {"--output": output, "--dry-run": dry_run or None, "--update": update or None}
        given |= {"--paths": paths, "--verbose": verbose or None}
        rest = list(_words(given | {"--overwrite": overwrite or None}))
        start = ["angular-dask", "evaluate", source, "--target"]
        raise InputError(several.offering(lambda name: _quoted([*start, name, *rest]))) from None
    # A full run has logged its guesses already, before the long wait.
    print(printable(evaluation.text(guesses=dry_run)))


def _words(given: Mapping[str, object]) -> Iterator[str]:
    """The flags as they could have been typed."""
    for flag, value in given.items():
        if isinstance(value, bool):
            yield flag.split("/")[0 if value else -1]
        elif isinstance(value, dict):
            yield from _words({flag: [f"{role}={name}" for role, name in value.items()]})
        elif value is not None:
            for item in value if isinstance(value, list) else [value]:
                yield from (flag, str(item))


def _quoted(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
