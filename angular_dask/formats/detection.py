"""The formats that `ingest` knows, and telling which of them a source is in."""

from importlib import import_module

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.format import Format
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source
from angular_dask.tables.dates import date_in_name
from angular_dask.tables.files import is_table_file

# Modules that each define a `FORMAT`, tried in this order. Any table might be a long table.
FORMATS = (
    "stored",
    "surveys.us_spf",
    "surveys.ecb_spf",
    "hubverse",
    "legacy",
    "nixtla",
    "autogluon",
    "efi",
    "model_folders",
    "long_table",
)
_CONFIGURED = "/hub-config/tasks.json"


def _refuse_parent_of_hubs(source: Source) -> None:
    """Read from above, a hub's files would be parted from their configuration."""
    hubs = [path.removesuffix(_CONFIGURED) for path in source.files if path.endswith(_CONFIGURED)]
    if not hubs or _CONFIGURED[1:] in source.files:
        return
    paths = [path for path in source.files if is_table_file(path) and date_in_name(path)]
    inside = sum(path.startswith(tuple(f"{hub}/" for hub in hubs)) for path in paths)
    if 2 * inside > len(paths):
        folders = account.some((source.folder / hub for hub in hubs), 10)
        raise InputError(f"{source.location} is not a hub, but holds some. Give one: {folders}.")


def detect(source: Source) -> Format:
    """The source's format."""
    _refuse_parent_of_hubs(source)
    for name in FORMATS:
        found: Format = import_module(f"angular_dask.formats.{name}").FORMAT
        if found.matches(source):
            return found
    raise InputError(
        f"Cannot tell what {source.location} holds. Give a hub's top folder (the one with "
        "hub-config in it, if it has one), a table or a folder of tables, or a survey's files."
    )


def list_targets(source: Source, options: Options) -> list[str]:
    """The names that --target takes; none if the source has no targets."""
    return sorted(target_outputs(source, options))


def target_outputs(source: Source, options: Options) -> dict[str, tuple[str, ...]]:
    """Each target's output types, by the hub's configuration or else the start of a few files."""
    return dict(detect(source).targets(source, options))
