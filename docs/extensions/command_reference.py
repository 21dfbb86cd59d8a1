"""The `commands` directive: a section for each subcommand, holding its own `--help`."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective
from typer.testing import CliRunner

from angular_dask.cli.app import COMMANDS, app


class Commands(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        return [_section(name) for name in COMMANDS]


def _section(name: str) -> nodes.section:
    shown = CliRunner().invoke(app, [name, "--help"], prog_name="angular-dask", terminal_width=88)
    if shown.exit_code:
        raise RuntimeError(f"angular-dask {name} --help failed: {shown.output}")
    text = nodes.literal_block(text=shown.output, language="text")
    return nodes.section("", nodes.title(text=name), text, ids=[name])


def setup(sphinx: Sphinx) -> dict[str, bool]:
    sphinx.add_directive("commands", Commands)
    return {"parallel_read_safe": True}
