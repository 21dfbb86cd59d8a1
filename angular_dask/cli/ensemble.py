"""`angular-dask ensemble`."""

from typing import Annotated

import typer

from angular_dask.cli.options import HubFolder
from angular_dask.errors import InputError
from angular_dask.formats.choices import MEMBERS

_LEARNING, _FAULTS = "For a combiner that learns", "Faults"

Now = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Act as if it were this time, as in 2024-01-04T06:00Z."),
]
Truth = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE",
        help="The observations, in place of the hub's. Repeatable.",
        rich_help_panel=_LEARNING,
    ),
]


def _text(
    metavar: str, help: str, *names: str, panel: str | None = None
) -> typer.models.OptionInfo:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel=panel)


def command(
    hub: HubFolder,
    round_id: Annotated[
        str | None,
        _text(
            "DATE|closed",
            "A round's date. By default closed, the last past its deadline.",
            "--round",
        ),
    ] = None,
    model: Annotated[str | None, _text("TEAM-MODEL", "The ensemble's name in the hub.")] = None,
    combiner: Annotated[
        list[str] | None,
        _text("[TARGET=]NAME", "The method, such as median, for all targets or one. Repeatable."),
    ] = None,
    output: Annotated[str | None, _text("DIR", "Where to write. By default, the hub.")] = None,
    rules: Annotated[
        str | None,
        _text(
            "FILE", "A TOML file of these flags. By default, the hub's hub-config/ensemble.toml."
        ),
    ] = None,
    eligibility: Annotated[
        str | None, _text("DIR", "The hub's weekly lists of members.", panel=MEMBERS)
    ] = None,
    designated_only: Annotated[
        bool | None,
        typer.Option(
            help="Combine only the models that the hub designates.", rich_help_panel=MEMBERS
        ),
    ] = None,
    reference: Annotated[
        list[str] | None,
        _text(
            "GLOB",
            "Models that are never members. By default, the hub's own. Repeatable.",
            panel=MEMBERS,
        ),
    ] = None,
    exclude: Annotated[
        str | None,
        _text(
            "FILE",
            "Forecasts to leave out, as `check` prints them: a table of round, model, target, "
            "series and reason. A blank means all.",
            panel=MEMBERS,
        ),
    ] = None,
    min_members: Annotated[
        int | None,
        _text("N", "Refuse the round if any forecast would have fewer members.", panel=_FAULTS),
    ] = None,
    paths: Annotated[
        int | None, _text("N", "Also issue N sample paths, where the round takes samples.")
    ] = None,
    allow: Annotated[
        list[str] | None,
        _text(
            "FAULT",
            "Go on despite broken-file, missing-file, missing-list or few-members. Repeatable.",
            panel=_FAULTS,
        ),
    ] = None,
    check: Annotated[
        bool | None,
        typer.Option(
            help="Warn of what `check` flags, which is still combined. On by default.",
            rich_help_panel=_FAULTS,
        ),
    ] = None,
    window: Annotated[
        str | None,
        _text("KIND", "The past to learn from: expanding, rolling:N or decay:N.", panel=_LEARNING),
    ] = None,
    score: Annotated[
        str | None, _text("NAME", "The score to learn by, as in `backtest`.", panel=_LEARNING)
    ] = None,
    truth: Truth = None,
    state: Annotated[
        str | None,
        _text("DIR", "Keep the past here, so that the next run reads less.", panel=_LEARNING),
    ] = None,
    metadata: Annotated[
        str | None, _text("FILE", "YAML with the team, contributors and licence.")
    ] = None,
    no_metadata: Annotated[
        bool, typer.Option("--no-metadata", help="Write no metadata file.")
    ] = False,
    amend: Annotated[
        str | None, _text("REASON", "Replace a round that was issued, and keep the earlier issue.")
    ] = None,
    now: Now = None,
) -> None:
    """Write a round's ensemble, and a record of how it was made.

    Needs --model and --combiner, as flags or in the rules file. Prints the files that it wrote.
    """
    from angular_dask.cli.terminal import printable
    from angular_dask.issuing.ensemble import ensemble

    if metadata and no_metadata:
        raise InputError("Give only one of --metadata and --no-metadata.")
    issued = ensemble(
        hub,
        round=round_id,
        model=model,
        combiner=combiner or None,
        output=output,
        rules=rules,
        eligibility=eligibility,
        designated_only=designated_only,
        reference=reference or None,
        exclude=exclude,
        min_members=min_members,
        paths=paths,
        allow=allow or None,
        check=check,
        window=window,
        score=score,
        truth=truth or None,
        metadata=False if no_metadata else metadata,
        state=state,
        amend=amend,
        now=now,
    )
    for path in issued.written:
        print(printable(path))
