"""Who is in a round's ensemble, and why the others are not."""

from collections.abc import Collection, Sequence
from datetime import datetime
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats import member_lists
from angular_dask.formats.account import some
from angular_dask.formats.hub_config import as_date
from angular_dask.formats.hub_documents import ADMIN
from angular_dask.formats.model_metadata import RECORDS, hub_titles, metadata_paths, read_metadata
from angular_dask.formats.references import find_references, own_models
from angular_dask.formats.source import Source
from angular_dask.issuing.ensemble_rules import EnsembleRules
from angular_dask.issuing.exclusions import Exclusion, loose, read_exclusions
from angular_dask.issuing.inputs import EXCLUSIONS, LIST, METADATA, Inputs
from angular_dask.issuing.notes import Notes
from angular_dask.store.location import FileInfo, Location
from angular_dask.store.overlap import overlapped
from angular_dask.submission.round_calendar import HubRound
from angular_dask.submission.round_files import MODEL, TARGET
from angular_dask.tables import dates
from angular_dask.tables.content import unpacked
from angular_dask.tables.files import parse_table
from angular_dask.tables.table import Table

WEEKLY_LISTS = "auxiliary-data/weekly-model-submissions"

# Whether each model is designated, or the targets for which it is.
Designations = dict[str, list[str] | bool]


class Membership:
    """`recorded` are the designations with which this round was issued before, if it was."""

    def __init__(
        self,
        hub_round: HubRound,
        rules: EnsembleRules,
        inputs: Inputs,
        notes: Notes,
        now: datetime,
        recorded: Designations | None,
    ) -> None:
        self._round, self._rules, self._inputs, self._notes = hub_round, rules, inputs, notes
        self._models = [name for name in hub_round.models if name != rules.model]
        self._source = _metadata_source(hub_round)
        self._metadata = read_metadata(self._source, self._models)
        self._hub_models = own_models(self._models, self._metadata, hub_titles(self._source))
        self._listed: dict[str, dict[str, set[str]] | None] = {}
        self._tables: dict[Location, Table] = {}
        files = metadata_paths(self._source, [it for it in self._models if it in hub_round.paths])
        read = lambda path: inputs.read(hub_round.hub / path, METADATA)  # noqa: E731
        overlapped(read, files.values(), not hub_round.hub.is_local)
        self.designations = self._designations(now, recorded) if rules.designated_only else None

    @cached_property
    def references(self) -> dict[str, str]:
        """The models that are never members, unless a list says so, each with the reason."""
        found = {self._rules.model: "it is this ensemble"}
        if patterns := self._rules.reference:
            find_references(self._round.models + [self._rules.model, ""], patterns)
            named = (m for m in self._models if any(m == p or fnmatchcase(m, p) for p in patterns))
            found |= dict.fromkeys(named, "named as a reference")
        else:
            found |= {name: f"the hub's own {it['kind']}" for name, it in self._hub_models.items()}
        made = (name for name, facts in self._metadata.items() if facts.made_here)
        return found | dict.fromkeys(made, "an ensemble that angular-dask made")

    @property
    def hub_ensembles(self) -> set[str]:
        return {name for name, it in self._hub_models.items() if it["kind"] == "ensemble"}

    @cached_property
    def exclusions(self) -> list[Exclusion]:
        """Those of every round."""
        if not (file := self._rules.exclude):
            return []
        content = self._inputs.read(file, EXCLUSIONS)
        return read_exclusions(content, self._inputs.name_of(file), self._round)

    def is_designated(self, model: str, target: str) -> bool:
        if self.designations is None:
            return True
        stated = self.designations.get(model, False)
        return stated if isinstance(stated, bool) else not target or target.casefold() in stated

    def reasons(self, forecasts: pd.DataFrame) -> np.ndarray:
        """Why each forecast is out, or a blank."""
        found = np.full(len(forecasts), "", dtype=object)
        columns = self._round.series_columns
        place = "location" if "location" in columns else next(iter(columns), MODEL)
        models, places = (forecasts[name].to_numpy(dtype=object) for name in (MODEL, place))
        for target, rows in forecasts.groupby(TARGET, observed=True).indices.items():
            listed, locations = self.listed(str(target)), sorted(set(places[rows]))
            at: dict[str, set[str]] = {}
            if listed is not None:
                at = dict(zip(locations, member_lists.at_locations(listed, locations), strict=True))
            found[rows] = [self._reason(models[it], str(target), at.get(places[it])) for it in rows]
        for exclusion in (it for it in self.exclusions if it.is_for(self._round.id)):
            matches = exclusion.matches(forecasts)
            found[matches & (found == "")] = f"excluded: {exclusion.reason}"
            if not matches.any():
                self._warn_if_misspelt(exclusion, forecasts)
        return found

    def expects(self, model: str, targets: Collection[str]) -> bool:
        """Whether a model would be in for one of these targets, had it a sound file."""
        wanted = pd.DataFrame({MODEL: model, TARGET: list(targets)})
        out = np.zeros(len(wanted), dtype=bool)
        for exclusion in self.exclusions:
            out |= exclusion.is_for(self._round.id) & exclusion.matches(wanted)
        return any(not self._reason(model, it, self._anywhere(it)) for it in wanted[TARGET][~out])

    def listed_models(self, targets: Collection[str]) -> set[str]:
        return {model for target in targets for model in self._anywhere(target) or ()}

    def listed(self, target: str) -> dict[str, set[str]] | None:
        """Who is eligible, by location. None if there is no list."""
        if target not in self._listed:
            table = self._list(target) if self._rules.eligibility else None
            found = None if table is None else member_lists.eligible_models(table, target or None)
            self._listed[target] = found
        return self._listed[target]

    def _anywhere(self, target: str) -> set[str] | None:
        listed = self.listed(target)
        return None if listed is None else set().union(*listed.values())

    def _reason(self, model: str, target: str, eligible: set[str] | None) -> str:
        # A list settles what is otherwise only guessed: which models are the hub's own.
        is_vouched = eligible is not None and model in eligible and not self._rules.reference
        if model in self.references and (not is_vouched or model == self._rules.model):
            return self.references[model]
        if eligible is not None and model not in eligible:
            return "not eligible by the round's list"
        return "" if self.is_designated(model, target) else "not designated"

    def _warn_if_misspelt(self, exclusion: Exclusion, forecasts: pd.DataFrame) -> None:
        """It matched nothing, which is as it should be only if nobody sent what it names."""
        hub_round, model = self._round, exclusion.cells.get(MODEL)
        known = {
            MODEL: [*hub_round.models, *self.listed_models(list(self._listed))],
            TARGET: [task.target.name for task in hub_round.tasks],
        }

        def is_known(column: str, cell: str) -> bool:
            listed = (text for one in hub_round.config.rounds for text in one.texts(column))
            sent = forecasts[column].unique() if column in forecasts else ()
            return loose(cell) in map(loose, (*known.get(column, ()), *listed, *sent))

        # A row for one round was written about a file that was there, unless it is all of a model.
        is_aimed = exclusion.round_id and model in (None, *hub_round.paths)
        is_aimed = is_aimed and exclusion.cells.keys() != {MODEL}
        if is_aimed or not all(is_known(*pair) for pair in exclusion.cells.items()):
            named = ", ".join(map(repr, exclusion.cells.values()))
            self._notes.warn(f"{exclusion.place} ({named}) excludes nothing. Check its spelling.")

    def _list(self, target: str) -> Table | None:
        place, day = self._rules.eligibility, self._round.day
        assert place is not None
        files = member_lists.list_files(place, target or None)
        files = [it for it in files if lists_round(it, self._round)]
        if len(files) > 1:
            raise InputError(
                f"{files[0]} and {files[1]} are both eligibility lists for {self._round.id}. Name "
                "the folder of one ensemble, or remove one."
            )
        if not files:
            self._notes.object(
                "missing-list",
                f"{self._inputs.name_of(place)} has no list for the round {self._round.id}: no "
                f"file's name holds a date from {day} to six days after.",
                "Every model that the other rules admit is a member.",
            )
            return None
        if (file := files[0]) not in self._tables:
            name = self._inputs.name_of(file)
            content = unpacked(self._inputs.read(file, LIST), name)
            self._tables[file] = parse_table(content, name, member_lists.COLUMNS)
            if unheeded := member_lists.unknown_flags(file, self._tables[file]):
                self._notes.warn(member_lists.unheeded_notice(unheeded))
        return self._tables[file]

    def _designations(self, now: datetime, recorded: Designations | None) -> Designations:
        today: Designations = {
            name: list(it.designated_targets) if it.designated and it.designated_targets else found
            for name, it in self._metadata.items()
            if (found := it.designated) is not None
        }
        if recorded is not None and self._is_past(now):
            if moved := [it for it in self._round.paths if today.get(it) != recorded.get(it)]:
                self._notes.say(
                    f"The designation of {some(moved)} has changed since the round "
                    f"{self._round.id}, which keeps the designations on its record."
                )
            return recorded
        if not today:
            raise InputError(
                "The hub has no model metadata with `designated_model` or "
                "`team_model_designation`, so no model is designated. Leave out --designated-only."
            )
        if self._is_past(now):
            lists = WEEKLY_LISTS if (self._round.hub / WEEKLY_LISTS).is_dir() else "FOLDER"
            self._notes.warn(
                f"{self._round.id} is a past round, but the designations are today's, and may not "
                f"be those of that time. For its own, give --eligibility {lists} instead."
            )
        return today

    def _is_past(self, now: datetime) -> bool:
        """A later round has closed, or most teams have gone on to one."""
        later = [self._round.other(name) for name in self._round.later_ids]
        enough = max(len(self._round.paths), 2) / 2
        return any(one.is_closed(now) or len(one.paths) > enough for one in later)


def lists_round(file: Location, hub_round: HubRound) -> bool:
    """A list has its round's name in its own, or a date from its origin to six days after."""
    if (seconds := dates.date_in_name(file.name)) is None or hub_round.day is None:
        return file.name.startswith((f"{hub_round.id}-", f"{hub_round.id}."))
    day = as_date(dates.spelt(seconds))
    assert day is not None
    late = (day - hub_round.day).days + (0 if hub_round.rules else 2)
    is_next = hub_round.rules and any(hub_round.id < it <= str(day) for it in hub_round.later_ids)
    return 0 <= late < 7 and not is_next


def _metadata_source(hub_round: HubRound) -> Source:
    """The hub, with only those of its files that tell of its models."""
    hub = hub_round.hub
    folders: Sequence[str] = ["model-metadata"]
    if not hub_round.rules:
        folders = [*folders, "metadata", hub_round.folder]
    files = {f"{top}/{path}": it for top in folders for path, it in (hub / top).files().items()}
    files |= {f"{RECORDS}/{path}": FileInfo(0, "") for path in (hub / RECORDS).file_names()}
    return Source(hub, hub, files | ({ADMIN: FileInfo(0, "")} if (hub / ADMIN).exists() else {}))
