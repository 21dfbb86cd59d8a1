"""One round of a hub: its name, its rules, its deadline, and the files that were sent for it."""

import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from difflib import get_close_matches
from functools import cached_property
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from angular_dask.errors import InputError
from angular_dask.formats.account import some
from angular_dask.formats.file_names import model_of, round_id_of, submissions
from angular_dask.formats.hub_columns import configured_layout
from angular_dask.formats.hub_config import HubConfig, as_date
from angular_dask.formats.hub_documents import ADMIN, TASKS, read_config
from angular_dask.formats.hub_targets import Task, every_task
from angular_dask.formats.layout import Layout
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source
from angular_dask.store.location import FileInfo, Location
from angular_dask.submission import legacy
from angular_dask.submission.rules import Rules
from angular_dask.tables import dates
from angular_dask.tables.files import is_table_file

CLOSED = "closed"

# A weekly legacy round is named by its Monday, and takes files from Thursday to Wednesday.
_LEGACY_LEAD = 4


@dataclass(frozen=True, eq=False)
class HubRound:
    """`sent` has the paths of the hub's forecast files by round, none of which has been read."""

    hub: Location
    config: HubConfig
    folder: str
    sent: Mapping[str, list[str]]
    id: str

    @cached_property
    def rules(self) -> Rules | None:
        """None in a legacy hub, which states no rules."""
        found = self.config.round(self.id)
        return Rules(self.config, found, self.id) if found else None

    @cached_property
    def round_ids(self) -> list[str]:
        """All of the hub's rounds: by date, or as it lists them if some are not named by one."""
        listed = list(dict.fromkeys(name for one in self.config.rounds for name in one.ids))
        names = listed or list(self.sent)
        return sorted(names) if all(map(as_date, names)) else names

    @property
    def earlier_ids(self) -> list[str]:
        return self.round_ids[: self.round_ids.index(self.id)]

    @property
    def later_ids(self) -> list[str]:
        return self.round_ids[self.round_ids.index(self.id) + 1 :]

    def other(self, round_id: str) -> "HubRound":
        return replace(self, id=round_id)

    def previous(self) -> "HubRound | None":
        """The last earlier round that has files."""
        return next((self.other(it) for it in reversed(self.earlier_ids) if it in self.sent), None)

    @cached_property
    def paths(self) -> dict[str, list[str]]:
        """Each model's files, by their paths in the hub. Of a legacy team's, the later counts."""
        found = defaultdict(list)
        for path in self.sent.get(self.id, ()):
            found[model_of(path)].append(path)
        return {
            model: model_paths if self.rules else model_paths[-1:]
            for model, model_paths in sorted(found.items())
        }

    @cached_property
    def models(self) -> list[str]:
        """Every model that has a file in any round."""
        return sorted({model_of(path) for paths in self.sent.values() for path in paths})

    @cached_property
    def tasks(self) -> list[Task]:
        """Each target that is open in the round, with its model task."""
        open_tasks = self.rules.open_tasks if self.rules else []
        every = every_task(self.config) if self.rules else []
        return [task for task in every if any(task.model_task is it for it in open_tasks)]

    @cached_property
    def layout(self) -> Layout | None:
        """The roles of a hubverse round's columns."""
        files = self.sent.get(self.id, ())
        return (
            configured_layout(self.tasks, self.config, files, Options())[0] if self.tasks else None
        )

    @property
    def series_columns(self) -> tuple[str, ...]:
        return self.layout.series if self.layout else ("location",)

    @property
    def horizon_column(self) -> str | None:
        return next(iter(self.layout.horizon), None) if self.layout else "horizon"

    @cached_property
    def day(self) -> date | None:
        """The date that names the round, or else its one origin."""
        origins = self.layout.origin if self.layout else ()
        return as_date(self.id) or next(filter(None, map(self._date_in, origins)), None)

    @cached_property
    def deadline(self) -> datetime | None:
        """The window's last second, in the hub's time zone. A legacy round's is on its Monday."""
        if not self.rules:
            last_day = as_date(self.id)
        elif not (due := self.rules.round.due):
            last_day = None
        elif isinstance(due.end, date):
            last_day = due.end
        else:
            anchor = self._date_in(due.relative_to or "") or as_date(self.id)
            last_day = anchor and anchor + timedelta(due.end)
        if last_day is None:
            return None
        return datetime.combine(last_day, time(23, 59, 59), time_zone(self.config))

    def is_closed(self, now: datetime) -> bool:
        return self.deadline is not None and self.deadline < now

    def _date_in(self, column: str) -> date | None:
        if self.rules is None or column == self.rules.round.column:
            return as_date(self.id)
        days = {day for text in self.rules.round.texts(column) if (day := as_date(text))}
        return days.pop() if len(days) == 1 else None


def open_round(
    hub: str | os.PathLike[str] | Location, asked: str | date, now: datetime | None = None
) -> HubRound:
    """The round of this name, or with `closed` the last whose window had ended by `now`."""
    place = Location.of(hub)
    if not place.is_dir():
        raise InputError(f"{place} is not a folder. Give the hub's top folder.")
    config = read_config(place)
    folder = config.model_output_dir if config.rounds else legacy.output_folder(place)
    if folder is None:
        raise InputError(
            f"{place} has no {TASKS} with rounds, and is no legacy hub. Give the hub's top folder."
        )
    any_round = HubRound(place, config, folder, _files_by_round(place, config, folder), "")
    if asked == CLOSED:
        return _last_closed(any_round, now or datetime.now(UTC))
    return any_round.other(_round_named(any_round, str(asked)))


def time_zone(config: HubConfig) -> ZoneInfo:
    try:
        return ZoneInfo(config.timezone or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{ADMIN}: the timezone {config.timezone!r} is unknown. Give one such as US/Eastern."
        ) from None


def round_of_day(day: date, config: HubConfig) -> str:
    """The name of the round that a date stands for."""
    if config.rounds:
        return day.isoformat()
    latest = day + timedelta(_LEGACY_LEAD)
    return (latest - timedelta(latest.weekday())).isoformat()


def _files_by_round(hub: Location, config: HubConfig, folder: str) -> dict[str, list[str]]:
    names = {f"{folder}/{path}": FileInfo(0, "") for path in sorted((hub / folder).file_names())}
    if config.rounds and not any(map(is_table_file, names)):
        return {}
    ids = {name for one in config.rounds for name in one.ids}
    allowed = (it for _, task in config.tasks() for it in task.task_ids.values())
    cells = {text for it in allowed for text in it.texts}
    found = defaultdict(list)
    for path in submissions(Source(hub, hub, names), folder, ids, cells).files:
        name = round_id_of(path)
        found[round_of_day(day, config) if (day := as_date(name)) else name].append(path)
    return dict(found)


def _round_named(any_round: HubRound, asked: str) -> str:
    known = any_round.round_ids
    moments = set(dates.readings(asked)) - {None, dates.NO_DATE}
    days = (date.fromisoformat(dates.spelt(it)[:10]) for it in moments if it is not None)
    named = [round_of_day(day, any_round.config) for day in days] if len(moments) == 1 else []
    if found := next((name for name in (asked, *named) if name in known), None):
        return found
    nearest = sorted(get_close_matches(asked, known, 3, cutoff=0))
    raise InputError(
        f"The hub has no round {asked!r}. Give {CLOSED}, or one such as {some(nearest)}."
    )


def _last_closed(any_round: HubRound, now: datetime) -> HubRound:
    rounds = [any_round.other(name) for name in any_round.round_ids]
    deadlines = [(one.deadline, at) for at, one in enumerate(rounds) if one.deadline]
    if not deadlines:
        raise InputError(
            f"{TASKS} has no `submissions_due`, so no round is known to be closed. Name the round."
        )
    if closed := [(deadline, at) for deadline, at in deadlines if deadline < now]:
        return rounds[max(closed)[1]]
    deadline, at = min(deadlines)
    raise InputError(
        f"No round has closed. The first, {rounds[at].id}, is open until "
        f"{deadline:%Y-%m-%d %H:%M %Z}. To go ahead of that, name the round."
    )
