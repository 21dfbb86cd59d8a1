"""Flags that several subcommands share."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Annotated

import typer

HubFolder = Annotated[str, typer.Argument(metavar="HUB", help="The hub's top folder, or its URL.")]
RoundName = Annotated[
    str,
    typer.Option(
        "--round",
        metavar="DATE|closed",
        help="A round's date; or closed, the last past its deadline.",
    ),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace the output if it already exists.")
]
Paths = Annotated[
    int | None,
    typer.Option(
        min=1, metavar="N", help="Also draw N sample paths of each forecast.", show_default=False
    ),
]
Update = Annotated[
    bool,
    typer.Option(
        "--update", help="Bring an existing output up to date, redoing only what changed."
    ),
]
Verbose = Annotated[
    bool,
    typer.Option(
        "--verbose", "-v", help="Also show each step, the rows read, and why each guess was made."
    ),
]
Cluster = Annotated[
    str | None,
    typer.Option(
        metavar="KIND",
        help="Where to compute: threads (the default), local, gateway, slurm or tcp://HOST:PORT.",
    ),
]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="How many threads, or workers on a cluster.")
]


def with_flags(
    group: Callable[..., Mapping[str, object]],
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command all of `group`'s parameters in place of its own parameter `flags`.

    `flags` then receives what `group` returns for them. The command's own parameters win.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        declared = signature(command).parameters
        shared = {
            name: it for name, it in signature(group).parameters.items() if name not in declared
        }

        @wraps(command)
        def spliced(**given: object) -> None:
            rest = {name: value for name, value in given.items() if name not in shared}
            command(**rest, flags=group(**{name: given[name] for name in shared}))

        parameters = [
            parameter.replace(kind=Parameter.KEYWORD_ONLY)
            for it in declared.values()
            for parameter in (shared.values() if it.name == "flags" else [it])
        ]
        vars(spliced)["__signature__"] = Signature(parameters)
        spliced.__annotations__ = {it.name: it.annotation for it in parameters}
        return spliced

    return decorate
