"""The `angular-dask` command: its subcommands, and how errors reach the user."""

import atexit
import gc
import sys
from importlib import import_module
from typing import Annotated

import typer

from angular_dask.cli.help_pages import GroupedCommands, GroupedFlags
from angular_dask.cli.terminal import printable, set_output_encoding, show_notices, showing_work
from angular_dask.errors import InputError
from angular_dask.store.disk import writing_to
from angular_dask.version import __version__

JOBS = {
    "Judge a pool of forecasts": ("demo", "evaluate", "run"),
    "Look into the results": ("summary", "leaderboard", "report", "explore"),
    "Publish a hub's round": ("check", "baseline", "ensemble", "verify", "validate"),
    "Take one step at a time": ("ingest", "backtest", "export", "check-store"),
}
COMMANDS = {name: job for job, names in JOBS.items() for name in names}

app = typer.Typer(
    cls=GroupedCommands,
    epilog="For a command's flags, use: angular-dask COMMAND --help",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name, job in COMMANDS.items():
    module = import_module(f"angular_dask.cli.{name.replace('-', '_')}")
    app.command(name, cls=GroupedFlags, rich_help_panel=job)(module.command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"angular-dask {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Combine probabilistic forecasts, and backtest the ways of doing so.

    Start with `angular-dask demo`, or with `angular-dask evaluate HUB` on your own forecasts.
    """


def main() -> None:
    """Run a subcommand. Exit 2 is bad input or usage; exit 1 is a failure of the system."""
    # Importing the libraries makes many lasting objects; collecting among them, then and again
    # at exit, would be a tenth of a short run.
    gc.set_threshold(1_000_000, 20, 20)
    atexit.register(gc.freeze)
    show_notices()
    set_output_encoding()
    try:
        # Files name themselves, so a full disk that comes this far is most likely the output's.
        with writing_to("the command's output or a temporary file"):
            try:
                with showing_work("Working"):
                    app(prog_name="angular-dask")
            finally:
                sys.stdout.flush()
    except (InputError, OSError) as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
