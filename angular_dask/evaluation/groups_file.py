"""Groups of series from a table file, as `--groups` takes them."""

from angular_dask.errors import InputError
from angular_dask.evaluation.groups import Groups
from angular_dask.store.location import Location


def groups_from(words: str | None) -> Groups:
    """The groups that a flag names: a kind of grouping, or a file's mapping."""
    if words in (None, "rank", "series"):
        return words
    from angular_dask.tables.files import read_table

    file = Location.of(str(words))
    if not file.exists() or file.is_dir():
        raise InputError(
            f"There is no file {file}. Give --groups rank, series, or a table with the columns "
            "series and group."
        )
    table = read_table(file, ["series", "location", "group"])
    column = table.require("series", "location")
    series, group = table.labels(column), table.labels(table.require("group"))
    groups: dict[str, str] = {}
    for row, (i, j) in enumerate(zip(series.codes, group.codes, strict=True)):
        if groups.setdefault(series.texts[i], group.texts[j]) != group.texts[j]:
            raise table.error(row, column, "is already in another group. Keep one of its rows.")
    if not groups:
        raise InputError(f"{file} has no rows. List each series with its group.")
    return groups
