"""Hubs with no configuration, whose files are called MODEL/DATE-MODEL under any folder."""

import posixpath
from dataclasses import replace

from angular_dask.errors import InputError, unknown_name
from angular_dask.formats import account, hubverse, legacy, long_table
from angular_dask.formats.file_names import is_inside_a_hub, model_folders, stem_of, submissions
from angular_dask.formats.format import RowFormat
from angular_dask.formats.hub import Hub
from angular_dask.formats.hub_config import HubConfig
from angular_dask.formats.options import Options
from angular_dask.formats.previews import first_header
from angular_dask.formats.source import Source
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.tables.table import Table


def _header(source: Source, files: list[str]) -> Table:
    return first_header(source, files[:20], long_table.KNOWN)


def _folders(source: Source) -> dict[str, str]:
    """The folders of forecasts, each by the part of its path that the others do not share."""
    known, unknown = [], []
    for folder, files in model_folders(source).items():
        try:
            head = _header(source, files)
        except StorageRefusal:
            raise
        except InputError:
            unknown.append(folder)
            continue
        # Files named by their date alone may be a long table, in folders of years or places.
        is_bare, holds = len(stem_of(files[0])) == 10, long_table.holds_distributions(head)
        if holds and not (is_bare and long_table.names_forecasters(head)):
            known.append(folder)
        elif not is_bare:
            unknown.append(folder)
    # Columns of other names may yet be named with --column.
    found = known or unknown
    shared = len(posixpath.commonpath(found)) if len(found) > 1 else 0
    return {folder[shared:].lstrip("/") or folder or ".": folder for folder in sorted(found)}


def matches(source: Source) -> bool:
    return bool(_folders(source)) and not is_inside_a_hub(source)


def targets(source: Source, options: Options) -> dict[str, tuple[str, ...]] | None:
    folders = _folders(source)
    return (
        dict.fromkeys(folders, (options.output_type or "quantile",)) if len(folders) > 1 else None
    )


def describe(source: Source, options: Options) -> Hub:
    folders = _folders(source)
    if len(folders) == 1:
        return _describe_folder(source, options, *folders.values())
    name = _chosen(folders, options.target)
    hub = _describe_folder(source, replace(options, target=None), folders[name])
    others = tuple(other for other in folders if other != name)
    head = first_header(source, hub.files, hub.layout.wanted, options.encoding)
    if head.find(*hub.layout.target):
        # Its files may have several targets of their own, which --target cannot then name too.
        return replace(hub, other_targets=others, target_names=(name,))
    return replace(hub, other_targets=others, target=name)


def _chosen(folders: dict[str, str], target: str | None) -> str:
    if target is None:
        raise InputError(
            f"There are several folders of forecasts: {account.some(map(repr, folders), 30)}. "
            "Choose one with --target, or give it as the source."
        )
    wanted = target.casefold().strip("/")
    fitting = [name for name in folders if wanted in (name.casefold(), folders[name].casefold())]
    fitting = fitting or [name for name in folders if name.casefold().endswith(f"/{wanted}")]
    if len(fitting) != 1:
        raise unknown_name("target", target, fitting or folders)
    return fitting[0]


def _describe_folder(source: Source, options: Options, folder: str) -> Hub:
    found = submissions(source, folder)
    files = list(found.files)
    if "output_type_id" in _header(source, files):
        return hubverse.describe_files(source, options, found, HubConfig())
    if legacy.has_its_columns(source, files):
        return legacy.describe_files(source, options, found)
    return long_table.describe_files(source, options, found, in_model_folders=True)


FORMAT = RowFormat(matches, describe, targets)
