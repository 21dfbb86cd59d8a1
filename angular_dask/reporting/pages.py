"""What the pages share: templates in which users' text stays text, and links."""

from collections.abc import Mapping
from urllib.parse import urlsplit

import jinja2
from markupsafe import Markup

from angular_dask.errors import InputError
from angular_dask.evaluation.formatting import visible
from angular_dask.reporting import wording


def templates(*packages: str) -> jinja2.Environment:
    """The environment for the files in `templates/`, here and in those packages."""
    folders = [jinja2.PackageLoader(name) for name in (*packages, "angular_dask.reporting")]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(folders),
        autoescape=True,
        finalize=_without_control_codes,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in (
        "signed",
        "share",
        "number",
        "change",
        "counted",
        "listed",
        "without_paths",
    ):
        environment.filters[name] = getattr(wording, name)
    return environment


def check_links(links: Mapping[str, str]) -> None:
    """Refuse an address that a browser would run, not open."""
    for address in links.values():
        if urlsplit(address).scheme not in ("", "http", "https"):
            raise InputError(f"The link {address!r} must be a relative path or a web address.")


def _without_control_codes(value: str | float) -> str | float:
    return visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value
