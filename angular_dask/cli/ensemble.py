"""`angular-dask ensemble`."""

from typing import Annotated

import typer

from angular_dask.errors import InputError

Now = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Take this for the present, as in 2024-01-04T06:00Z."),
]
Truth = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="For a combiner that learns: truth other than the hub's."),
]


def _text(metavar: str, help: str, *names: str) -> typer.models.OptionInfo:
    return typer.Option(*names, metavar=metavar, help=help)


def command(
    hub: Annotated[str, typer.Argument(metavar="HUB", help="The hub's top folder, or its URL.")],
    round_id: Annotated[
        str | None,
        _text(
            "DATE|closed", "By default closed: the last round whose window has ended.", "--round"
        ),
    ] = None,
    model: Annotated[str | None, _text("TEAM-MODEL", "The ensemble's name in the hub.")] = None,
    combiner: Annotated[
        list[str] | None,
        _text("[TARGET=]NAME", "The method, for every target or for one. Repeatable."),
    ] = None,
    output: Annotated[str | None, _text("DIR", "Where to write. By default, the hub.")] = None,
    rules: Annotated[
        str | None,
        _text("FILE", "TOML with any of these rules. By default hub-config/ensemble.toml."),
    ] = None,
    eligibility: Annotated[str | None, _text("DIR", "The weekly lists of members.")] = None,
    designated_only: Annotated[
        bool | None, typer.Option(help="Combine only the models that the metadata designates.")
    ] = None,
    reference: Annotated[
        list[str] | None,
        _text("GLOB", "Models that are never members. By default, the hub's own. Repeatable."),
    ] = None,
    exclude: Annotated[
        str | None,
        _text("FILE", "A table of round, model, target, series and reason. A blank means all."),
    ] = None,
    min_members: Annotated[
        int | None, _text("N", "Refuse a round in which a cell has fewer members.")
    ] = None,
    paths: Annotated[
        int | None, _text("N", "Also issue N sample paths, where the round takes samples.")
    ] = None,
    allow: Annotated[
        list[str] | None,
        _text(
            "FAULT",
            "Go on despite a broken-file, missing-file, missing-list or few-members. Repeatable.",
        ),
    ] = None,
    check: Annotated[
        bool | None, typer.Option(help="Report what `check` flags among the members: the default.")
    ] = None,
    window: Annotated[str | None, _text("KIND", "For a combiner that learns.")] = None,
    score: Annotated[str | None, _text("NAME", "For a combiner that learns.")] = None,
    truth: Truth = None,
    state: Annotated[
        str | None, _text("DIR", "Keep the past here, so that the next night reads less.")
    ] = None,
    metadata: Annotated[
        str | None, _text("FILE", "YAML with the team, contributors and licence.")
    ] = None,
    no_metadata: Annotated[
        bool, typer.Option("--no-metadata", help="Write no metadata file.")
    ] = False,
    amend: Annotated[
        str | None, _text("REASON", "Issue anew a round that was issued, and keep the earlier one.")
    ] = None,
    now: Now = None,
) -> None:
    """Issue one round of a hub's ensemble, by fixed rules and on record."""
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
