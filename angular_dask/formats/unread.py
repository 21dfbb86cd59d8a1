"""Folders of a source that hold forecasts, and that its format does not read."""

import re
from collections import defaultdict
from contextlib import suppress
from itertools import islice

from angular_dask.errors import InputError
from angular_dask.formats import long_table
from angular_dask.formats.file_names import holds_truth
from angular_dask.formats.hub import Hub
from angular_dask.formats.options import Options
from angular_dask.formats.previews import first_header
from angular_dask.formats.source import Source
from angular_dask.tables.files import is_table_file

_MOST_FOLDERS = 20


def unread_folders(source: Source, hub: Hub, options: Options) -> dict[str, int]:
    """Each highest folder from which nothing is read, with its number of tables."""
    known = {*hub.files, *hub.stray_files}
    visited = {path[: it.start()] for path in known for it in re.finditer("/", path)}
    tables: dict[str, list[str]] = defaultdict(list)
    for path in source.files.keys() - known:
        if is_table_file(path) and not holds_truth(path):
            folders = (path[: it.start()] for it in re.finditer("/", path))
            if folder := next((it for it in folders if it not in visited), None):
                tables[folder].append(path)
    others = [f"/{name}/" for name in hub.other_targets]
    found = {}
    for folder, paths in islice(sorted(tables.items()), _MOST_FOLDERS):
        # The folders of other targets are for --target to choose.
        paths = sorted(it for it in paths if not any(name in f"/{it}" for name in others))
        if any(_holds_forecasts(source, path, options) for path in {*paths[:1], *paths[-1:]}):
            found[folder] = len(paths)
    return found


def _holds_forecasts(source: Source, path: str, options: Options) -> bool:
    with suppress(InputError):
        head = first_header(source, [path], long_table.KNOWN, options.encoding)
        return long_table.holds_distributions(head) and not head.find("oracle_value")
    return False
