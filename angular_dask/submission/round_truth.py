"""One target's calendar in a round, and its truth as published by the round's deadline."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from angular_dask.errors import InputError, unknown_name
from angular_dask.formats import hubverse, legacy, series_names
from angular_dask.formats.account import Tally
from angular_dask.formats.choices import OPTIONS, TRUTH
from angular_dask.formats.hub import Hub
from angular_dask.formats.hub_columns import configured_layout
from angular_dask.formats.hub_targets import Task, every_task
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source
from angular_dask.formats.time_steps import WEEKLY, Step, fit_step, step_between
from angular_dask.formats.times.spelling import Spelling
from angular_dask.formats.truth.finding import find_truth
from angular_dask.formats.truth.wanted import WantedCells
from angular_dask.formats.truth.words import TargetWords
from angular_dask.ingestion.observing.published import PublishedTruth, dates_up_to
from angular_dask.ingestion.observing.timing import Timing
from angular_dask.store.location import FileInfo
from angular_dask.submission.round_calendar import HubRound
from angular_dask.submission.round_files import FILE, LEGACY_DATE, MODEL, TARGET, TASK
from angular_dask.submission.rules import ID, TYPE, VALUE
from angular_dask.tables.dates import DAY, NO_DATE, date_in_name

NUMERIC_TYPES = ("quantile", "sample", "cdf", "median", "mean")

# The forecasts are compared with so many of the last dates, to tell which table is their truth.
_DATES_FOR_FIT = 4


def truth_options(
    hub_round: HubRound, fixed: Mapping[str, object], choices: Mapping[str, object]
) -> Options:
    """A user's `choices` for the truth, over `fixed` options. Vintages count if there are any."""
    known = [name for name, option in OPTIONS.items() if option.panel == TRUTH]
    for name in choices.keys() - known:
        raise unknown_name("argument", name, known)
    if hasattr(choices.get("truth"), "__arrow_c_stream__"):
        raise InputError("A round's truth must be a file or a folder. Save the table as one.")
    given = {name: it for name, it in choices.items() if it is not None}
    options = Options.of(hub_round.hub.options, **{"real_time": "auto", **fixed, **given})
    return options.spelt_as(Spelling())


def source_beside_forecasts(hub_round: HubRound) -> Source:
    """The hub without its forecasts, whose number grows with every round."""
    hub, skipped = hub_round.hub, hub_round.folder.partition("/")[0]
    if hub.is_local:
        tops = [it for it in os.scandir(hub.url) if it.name != skipped and it.name[0] != "."]
        files = {it.name: FileInfo(it.stat().st_size, "") for it in tops if it.is_file()}
        for folder in (it.name for it in tops if it.is_dir()):
            files |= {f"{folder}/{path}": it for path, it in (hub / folder).files().items()}
    else:
        files = {path: it for path, it in hub.files().items() if not path.startswith(f"{skipped}/")}
    return Source(hub, hub, dict(sorted(files.items())))


@dataclass(frozen=True, eq=False)
class RoundTarget:
    """A target of a round. `rows` are its forecasts in this round or an earlier one, if any."""

    round: HubRound
    name: str
    rows: pd.DataFrame
    options: Options

    @classmethod
    def of(
        cls, hub_round: HubRound, name: str, rows: pd.DataFrame, options: Options
    ) -> "RoundTarget":
        """From the rows of all targets, as `read_round` gives them."""
        of_target = rows[
            (rows[TARGET] == name) & (rows[TASK] >= 0) & rows[TYPE].isin(NUMERIC_TYPES)
        ]
        return cls(hub_round, name, of_target, replace(options, target=name or None))

    @cached_property
    def tasks(self) -> list[Task]:
        return [task for task in self.round.tasks if task.target.name == self.name]

    @cached_property
    def hub(self) -> Hub:
        """What `ingest` would know of the target."""
        if self.round.rules:
            return self._configured_hub()
        files = dict.fromkeys(self.rows[FILE].unique(), FileInfo(0, ""))
        source = Source(self.round.hub, self.round.hub, files)
        return legacy.describe(source, self.options)

    def _configured_hub(self) -> Hub:
        config = self.round.config
        kind = next(
            k for k in NUMERIC_TYPES for it in self.tasks if k in it.model_task.output_types
        )
        tasks = [task for task in self.tasks if kind in task.model_task.output_types]
        layout = configured_layout(tasks, config, (), self.options)[0]
        others = {task.target.name for task in every_task(config)} - {self.name}
        hub = Hub("hubverse", layout, {}, self.options.target, kind, config=config)
        return hubverse.with_rules(
            replace(hub, other_targets=(*sorted(others),)), tasks, self.options
        )

    def column(self, role: str) -> str | None:
        """The rows' column for `origin`, `horizon` or `target_date`."""
        if not self.round.rules:
            return {"horizon": "horizon", "target_date": LEGACY_DATE}.get(role)
        return next((it for it in getattr(self.hub.layout, role) if it in self.rows), None)

    @cached_property
    def origin(self) -> int:
        """In seconds."""
        if not (day := self.round.day):
            raise InputError(f"The round {self.round.id} has no one date to count horizons from.")
        return date_in_name(day.isoformat()) or 0

    @cached_property
    def step(self) -> Step:
        """The rule that the forecasts' target dates follow, or else the hub's time unit."""
        columns = list(map(self.column, ("origin", "horizon", "target_date")))
        if columns[1] is None or columns[2] is None or self.rows.empty:
            return self.hub.step or self._between_rounds()
        given = self.rows.drop_duplicates([MODEL, *filter(None, columns)])
        origins = seconds_of(given[columns[0]]) if columns[0] else np.full(len(given), self.origin)
        horizons = pd.to_numeric(given[columns[1]].astype(object), errors="coerce").to_numpy()
        dates = seconds_of(given[columns[2]])
        if not (is_dated := (origins != NO_DATE) & (dates != NO_DATE) & ~np.isnan(horizons)).any():
            return self.hub.step or self._between_rounds()
        claims = origins[is_dated], horizons[is_dated].astype(int), dates[is_dated]
        return fit_step(*claims, np.ones(is_dated.sum()), self.hub.step)

    def _between_rounds(self) -> Step:
        days = sorted(filter(None, map(date_in_name, self.round.round_ids)))
        return step_between(np.array(days)) if days else WEEKLY

    def published(
        self, series: Sequence[tuple[str, ...]], horizon: int, steps: int, tally: Tally
    ) -> PublishedTruth:
        """The truth for so many steps up to a horizon. Its one origin is the round's.

        Raises:
            InputError: There is none, or it is broken.
        """
        options = replace(self.options, needs_truth=True)
        step = self.step
        if options.target_offset is not None:
            step = step.ending_after(self.origin, options.target_offset) or step
        dates = dates_up_to(step, self.origin, horizon, steps)
        names = [series_names.JOINT.join(parts) or "all" for parts in series]
        words = TargetWords(options.target, self.hub.target_names, self.hub.other_targets)
        sizes = self._sizes(series, int(dates.searchsorted(self.origin)))
        is_dated = self.column("target_date") is not None
        wanted = WantedCells(self.hub, options, words, names, step, dates, sizes, is_dated)
        source = source_beside_forecasts(self.round)
        found = find_truth(source, wanted, tally)
        if found is None:
            tried = tally.notices[-1].partition(" These were tried:")[2] if tally.notices else ""
            raise InputError(f"No truth was found. Name it with --truth.{tried}")
        wanted = found.reading.wanted
        timing = Timing(self.hub, options, wanted.step, np.array([self.origin]), wanted.dates, {})
        # Of dated snapshots, a short history needs only the last.
        closing = int(timing.deadlines[0][0])
        last_step = range(int(step.after(np.array(closing), -1)), closing + DAY)
        return PublishedTruth.of(source, found, timing, last_step if steps < 20 else None)

    def _sizes(self, series: Sequence[tuple[str, ...]], end: int) -> pd.DataFrame:
        """Each model's nearest median, set against the last dates before the origin."""
        rows, columns = self.rows, list(self.hub.layout.series)
        rows = rows[(rows[TYPE] != "cdf") & ((rows[TYPE] != "quantile") | (rows[ID] == "0.5"))]
        rows = rows[np.isfinite(rows[VALUE])].drop_duplicates([MODEL, *columns])
        places = {parts: at for at, parts in enumerate(series)}
        sizes = pd.DataFrame(
            {
                "series": [
                    places.get(tuple(it), -1) for it in rows[columns].to_numpy(dtype=object)
                ],
                "forecaster": rows[MODEL].cat.codes.to_numpy(),
                "size": rows[VALUE].abs().to_numpy(),
            }
        ).astype({"series": int})
        dates = pd.DataFrame({"date": np.arange(max(0, end - _DATES_FOR_FIT), end)})
        return sizes[sizes["series"] >= 0].merge(dates, how="cross")


def seconds_of(cells: pd.Series) -> np.ndarray:
    """Dates as they are spelt in a hub. Any other text is NO_DATE."""
    found = {text: date_in_name(text) for text in cells.unique()}
    return np.array([NO_DATE if found[it] is None else found[it] for it in cells], dtype=np.int64)
