"""Task ids that follow from the round, such as the origin's week, and are not in the results."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from angular_dask.errors import InputError
from angular_dask.formats.account import some
from angular_dask.store.location import Location
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.submission.hub_rounds import files_by_round
from angular_dask.submission.issued import IssuedForecast
from angular_dask.submission.layouts import task_cells
from angular_dask.submission.rules import Rules, shown
from angular_dask.tables.files import read_table


def with_derived(
    forecasts: Sequence[IssuedForecast], rules: Rules, hub: Location | None
) -> list[IssuedForecast]:
    """Each forecast, with the one value that the round has in each column that it lacks."""

    @cache
    def submitted(column: str) -> set[str]:
        return _submitted(column, rules, hub) if hub else set()

    return [replace(it, derived=_derived(it, rules, submitted)) for it in forecasts]


def _derived(
    issued: IssuedForecast, rules: Rules, submitted: Callable[[str], set[str]]
) -> dict[str, str]:
    tasks = rules.tasks_of(issued.source.get("target"))
    known, constants = task_cells(issued), issued.source.get("constants", {})
    found = {}
    for column in rules.round.task_columns if tasks else ():
        allowed = {text for task in tasks for text in rules.allowed(task, column)}
        if column not in known:
            found[column] = _only(column, allowed, rules, submitted)
        # A constant is that of the last round that was read, and this may be another.
        elif column in constants and len(allowed) == 1:
            (found[column],) = allowed
    return found


def _only(
    column: str, allowed: set[str], rules: Rules, submitted: Callable[[str], set[str]]
) -> str:
    values = allowed if len(allowed) == 1 else allowed & submitted(column)
    if len(values) == 1:
        return next(iter(values))
    if values:
        why = f"the files of the round {rules.round_id} have {some(map(shown, sorted(values)))}"
        cure = "Correct any that is wrong, or ingest"
    else:
        why = f"no file of the round {rules.round_id} that shows it is at hand"
        cure = "Use `export --round` with --hub, or ingest"
    raise InputError(
        f"The results do not say what belongs in the hub's column {column!r}, and {why}. {cure} "
        "the hub again with that column among those of --column series=A,B."
    )


def _submitted(column: str, rules: Rules, hub: Location) -> set[str]:
    """The column's values in the round's files. One that cannot be read has no say."""
    found: set[str] = set()
    for path in files_by_round(hub, rules.config).get(rules.round_id, ()):
        try:
            table = read_table(hub / path, rules.round.columns, measures=["value"], name=path)
            cells = table.labels(table.require(column), blank=True)
        except StorageRefusal:
            raise
        except InputError:
            continue
        found |= {rules.spell(column, cells.texts[code]) for code in set(cells.codes.tolist())}
    return found
