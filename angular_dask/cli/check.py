"""`angular-dask check`."""

import sys
from typing import Annotated, Any

import typer

from angular_dask.cli.ingest_flags import truth_flags
from angular_dask.cli.options import HubFolder, RoundName, with_flags


@with_flags(truth_flags)
def command(
    *,
    hub: HubFolder,
    round_id: RoundName = "closed",
    eligibility: Annotated[
        str | None, typer.Option(metavar="DIR", help="The hub's weekly lists of members.")
    ] = None,
    reference: Annotated[
        list[str] | None,
        typer.Option(
            metavar="GLOB", help="Models not to screen. By default, the hub's own. Repeatable."
        ),
    ] = None,
    flags: dict[str, Any],
) -> None:
    """Flag a round's forecasts that look like mistakes.

    Prints a table for `ensemble --exclude`, and all else to standard error. Nothing is excluded
    until you do so. For the hub's rules on format, use `validate`.
    """
    from angular_dask.cli.terminal import printable
    from angular_dask.formats.account import counted
    from angular_dask.issuing.check import check

    found = check(hub, round_id, eligibility=eligibility, reference=reference or None, **flags)
    sent, flagged = counted(len(found.models), "model"), counted(len(found.exclusions), "flag")
    lines = [f"The round {found.round} has files of {sent}, and {flagged}."]
    lines += [f"Absent: {model} ({why})." for model, why in found.absent.items()]
    print(printable("\n".join(lines)), file=sys.stderr)
    print(printable(str(found)))
