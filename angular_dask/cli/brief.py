"""An ingest's account in brief: a table of the guesses, and the rows that had faults."""

import io
import re
from collections.abc import Callable

from angular_dask.formats.account import Account, calendar_guess, counted, some
from angular_dask.formats.losses import losses_by_cause

_REASON = re.compile(r", (because|since|as|by) [^.]*$")


def guess_table(account: Account, width: int, printable: Callable[[str], str]) -> str:
    """Each guess beside the flag that overrides it, without the reason. Empty if there is none."""
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    rows = [(guess["what"], guess["flag"]) for guess in account.get("guesses", ())]
    rows += [(_REASON.sub("", it["why"]), it["flag"]) for it in calendar_guess(account)]
    if not rows:
        return ""
    table = Table(
        Column("Guessed (--verbose says why)", overflow="fold"),
        Column("To override", overflow="fold", max_width=max(width // 3, 24)),
        box=None,
        pad_edge=False,
    )
    for what, flag in rows:
        bullet = Table.grid(Column(), Column(overflow="fold"))
        bullet.add_row("- ", Text(printable(what)))
        table.add_row(bullet, Text(printable(flag)))
    page = io.StringIO()
    Console(file=page, width=width, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())


def fault_lines(account: Account) -> list[str]:
    """What was left out or mended without being asked for."""
    losses = losses_by_cause(account.get("left_out", {}))
    parts = []
    if losses:
        rows = counted(sum(loss["rows"] for loss in losses.values()), "row")
        parts.append(f"Left out {rows} of {account['rows']:,}: {some(losses, 3)}.")
    if mended := account.get("mended"):
        parts.append(f"Mended: {some((f'{what} ({n:,})' for what, n in mended.items()), 3)}.")
    return parts
