"""`--help` as plain text, with the commands and each command's flags under headings."""

from __future__ import annotations

from typing import TYPE_CHECKING

from typer.core import TyperCommand, TyperGroup

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter

_ARGUMENTS, _OPTIONS = "Arguments", "Options"

Sections = dict[str, list[tuple[str, str]]]


class GroupedFlags(TyperCommand):
    """Lists each flag under its `rich_help_panel`, which Typer heeds only in its boxed help."""

    def format_options(self, ctx: Context, formatter: HelpFormatter) -> None:
        sections: Sections = {_ARGUMENTS: [], _OPTIONS: []}
        for parameter in self.get_params(ctx):
            if parameter.param_type_name == "argument":
                sections[_ARGUMENTS].append(
                    (str(parameter.metavar), getattr(parameter, "help", ""))
                )
            elif row := parameter.get_help_record(ctx):
                heading = getattr(parameter, "rich_help_panel", None) or _OPTIONS
                sections.setdefault(heading, []).append(row)
        _write(sections, formatter)


class GroupedCommands(TyperGroup):
    """Lists each command under its job, with its first sentence uncut."""

    def format_commands(self, ctx: Context, formatter: HelpFormatter) -> None:
        sections: Sections = {}
        width = max(map(len, self.commands))
        for name, command in self.commands.items():
            row = name.ljust(width), command.get_short_help_str(limit=200)
            sections.setdefault(getattr(command, "rich_help_panel", ""), []).append(row)
        _write(sections, formatter)


def _write(sections: Sections, formatter: HelpFormatter) -> None:
    for heading, rows in sections.items():
        if rows:
            with formatter.section(heading):
                formatter.write_dl(rows, col_max=26)
