"""What a hub's rounds are called, and when each was due."""

from collections.abc import Iterable, Sequence

from angular_dask.formats.file_names import round_id_of
from angular_dask.formats.hub import Hub
from angular_dask.formats.hub_config import Round
from angular_dask.formats.hub_targets import Task
from angular_dask.formats.layout import Names
from angular_dask.tables.dates import DAY, date_in_name, spelt


def round_ids(hub: Hub, origins: Iterable[tuple[str, int]]) -> dict[str, str]:
    """The id of each origin's round, from the files and the origins that each holds."""
    if not hub.config.rounds:
        return {}
    found = {}
    for path, origin in sorted(origins):
        named = round_id_of(path)
        one = hub.config.round(named) or hub.config.rounds[-1]
        is_origin = one.column in hub.layout.origin
        found[spelt(origin)] = hub.layout.spelling.origin(origin) if is_origin else named
    return dict(sorted(found.items()))


def deadlines(tasks: Sequence[Task], origin_columns: Names) -> tuple[dict[int, int], int | None]:
    """The last day to submit for some origins, and for the rest its distance from the origin."""
    last = tasks[-1].round.due
    offset = None
    if last and last.relative_to in origin_columns and isinstance(last.end, int):
        offset = last.end * DAY
    due: dict[int, int] = {}
    for one in {id(task.round): task.round for task in tasks}.values():
        origins = next(filter(None, (_dates(one, name) for name in origin_columns)), [])
        due |= {at: day for at, day in _last_days(one, origins).items() if day - at != offset}
    return due, offset


def _dates(one: Round, column: str) -> list[int]:
    return sorted(day for text in one.texts(column) if (day := date_in_name(text)) is not None)


def _last_days(one: Round, origins: list[int]) -> dict[int, int]:
    if one.due is None:
        return {}
    if isinstance(one.due.end, int):
        days = [day + one.due.end * DAY for day in _dates(one, one.due.relative_to or "")]
    else:
        days = [date_in_name(one.due.end.isoformat()) or 0]
    # One date for many origins is when an archive closed, not when each forecast was due.
    return dict(zip(origins, days, strict=True)) if len(days) == len(origins) else {}
