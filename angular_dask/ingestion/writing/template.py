"""All of a hub's store but the forecasts' values: labels, truth, membership and attributes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NotRequired, TypedDict

import numpy as np
import xarray as xr

from angular_dask.formats import account, series_names
from angular_dask.formats.account import Account, Calendar
from angular_dask.formats.hub import Description, Hub
from angular_dask.formats.locations import find_series_names
from angular_dask.formats.model_metadata import designated
from angular_dask.formats.options import Options
from angular_dask.formats.references import ADDED_BASELINE, choose_references
from angular_dask.formats.rounds import round_ids
from angular_dask.formats.source import Source
from angular_dask.formats.times.spelling import Spelling
from angular_dask.ingestion.layout.axes import Axes
from angular_dask.ingestion.observing.observations import Observations, as_dates
from angular_dask.ingestion.reading.reports import Report
from angular_dask.ingestion.selecting.omissions import omissions
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.ingestion.writing.eligibility import read_eligibility
from angular_dask.outputs import CATEGORIES
from angular_dask.store.schema import FORECAST_DIMS, VINTAGE_DIMS


class _SourceAttrs(Description):
    format: str
    name: str
    target: str | None
    output_type: str
    step: str
    no_horizon: NotRequired[bool]
    time: NotRequired[dict[str, object]]
    rounds: NotRequired[dict[str, str]]
    series_values: NotRequired[dict[str, list[str]]]


class _Attrs(TypedDict):
    source: _SourceAttrs
    lower_bound: float | None
    upper_bound: NotRequired[float]
    levels: NotRequired[list[float]]


@dataclass(frozen=True)
class Template:
    """What has been read and selected. Its methods add what they notice to the selected tally."""

    source: Source
    hub: Hub
    options: Options
    target: str | None
    reports: Mapping[str, Report]
    selected: Selection
    axes: Axes
    _calendar: Calendar = field(default_factory=Calendar)

    def template(self, truth: Observations | None, broken: list[dict[str, str]]) -> xr.Dataset:
        """The store, with placeholders for what tasks write. Adds to the `broken` files."""
        axes, selected, options = self.axes, self.selected, self.options
        eligible = self._eligible(broken)
        account.refuse_broken(broken, options.skips(broken, self.reports))
        assert truth is not None
        self._calendar.update(truth.account())
        patterns = options.reference, options.guess_references
        references = choose_references(self.source, axes.forecasters, *patterns)
        references |= options.add_baseline & (np.array(axes.forecasters) == ADDED_BASELINE)
        selected.tally.notices += [
            *self.hub.notices,
            *axes.notices(selected.calendar, self.hub.layout.spelling),
        ]
        selected.tally.guesses[:0] = self.hub.guesses

        def variable(dims: tuple[int, ...], values: np.ndarray, **marks: bool) -> xr.Variable:
            encoding = {**marks, "chunks": tuple(axes.chunks[dim] for dim in dims)}
            return _variable([FORECAST_DIMS[dim] for dim in dims], values, encoding)

        unwritten = np.broadcast_to(np.nan, axes.shape)
        variables = {
            name: variable((0, 1, 2, 3, 4), unwritten, written_by_tasks=True)
            for name in ("forecast", "probability")[: 1 + selected.own_knots]
        }
        variables["member"] = variable((0, 1, 3), eligible & ~references)
        variables["observed"] = variable((0, 1, 2), truth.observed)
        known, dates = _known_variables(truth, axes.chunks[0])
        coords = self._labels() | dates | {"reference": _variable(["forecaster"], references)}
        dataset = xr.Dataset(variables | known, coords, self._attrs())
        if categories := selected.categories:
            return CATEGORIES.labelled(dataset, list(categories.labels), categories.ordered)
        return dataset

    def account(self, broken: list[dict[str, str]], unopened: int) -> Account:
        """Every row of every sound file is either used or left out for one reason."""
        sound = {p: report for p, report in self.reports.items() if p not in self.selected.broken}
        tally = self.selected.tally
        tally.notices += omissions(sound, self.selected, self.hub, self.options)
        if unopened:
            files = account.counted(unopened, "file")
            tally.notices.append(f"{files} dated outside --from and --to went unread.")
        return {
            "files": len(sound),
            "rows": sum(report.rows + report.findings.rows_added for report in sound.values()),
            "rows_used": self.selected.rows_used(),
            **tally.as_attrs(),
            "skipped_files": broken,
            **self._calendar,
        }

    @property
    def _columns(self) -> tuple[str, ...]:
        return self.hub.layout.series or ("series",)

    def _eligible(self, broken: list[dict[str, str]]) -> np.ndarray:
        axes, options, tally = self.axes, self.options, self.selected.tally
        eligible = np.ones((*axes.shape[:2], len(axes.forecasters)), dtype=bool)
        if options.eligibility:
            eligible, bad_lists = read_eligibility(
                options.eligibility, axes, self._columns, self.target, options, tally
            )
            broken += bad_lists
        if options.designated_only:
            eligible &= designated(self.source, axes.forecasters, self.target, tally)
        return eligible

    def _labels(self) -> dict[str, xr.Variable]:
        axes, selected = self.axes, self.selected
        levels = np.arange(axes.width) if selected.own_knots else selected.levels
        labels = {
            "series": np.array(list(map(series_names.shown, axes.series)), dtype=object),
            "origin": as_dates(np.array(axes.origins)),
            "horizon": np.array(axes.horizons, dtype=np.int64),
            "forecaster": np.array(axes.forecasters, dtype=object),
            "quantile": np.array(levels, dtype=float),
        }
        coords = {dim: _variable([dim], values) for dim, values in labels.items()}
        names = find_series_names(
            self.source, axes.series, self._columns, self.options, selected.tally
        )
        return coords if names is None else coords | {"series_name": _variable(["series"], names)}

    def _attrs(self) -> _Attrs:
        hub, options = self.hub, self.options
        lower = hub.lower_bound if options.lower_bound is None else options.lower_bound
        upper = hub.upper_bound if options.upper_bound is None else options.upper_bound
        attrs = _Attrs(lower_bound=None if lower == -math.inf else lower, source=self._source())
        if upper is not None and upper < math.inf:
            attrs["upper_bound"] = upper
        if self.selected.own_knots and self.selected.levels:
            attrs["levels"] = list(self.selected.levels)
        return attrs

    def _source(self) -> _SourceAttrs:
        hub, layout = self.hub, self.hub.layout
        columns = hub.description["columns"]
        roles: dict[str, str | list[str] | None] = {
            role: next((name for name in getattr(layout, role) if name in columns), None)
            for role in ("origin", "horizon", "target", "target_date")
        }
        source: _SourceAttrs = {
            "format": hub.format,
            "name": self.source.location.name,
            "target": self.target,
            "output_type": hub.output_type,
            "step": str(self.selected.step),
            "simulated": False,
            "roles": {**roles, "series": list(layout.series)},
            "constants": {},
            "value_type": "double",
            **hub.description,
        }
        used = {(path, group.origin) for (path, _), group in self.selected.groups.items()}
        if rounds := round_ids(hub, used):
            source["rounds"] = rounds
        if layout.spelling != Spelling():
            source["time"] = layout.spelling.as_attribute()
        if layout.no_horizon:
            source["no_horizon"] = True
        if len(layout.series) > 1:
            source["series_values"] = {
                series_names.shown(name): name.split(series_names.JOINT)
                for name in self.axes.series
            }
        return source


def _known_variables(
    truth: Observations, block: int
) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
    """The variables and the coordinates that say what was known when."""

    def by_series(dims: Sequence[str], values: np.ndarray) -> xr.Variable:
        return _variable(dims, values, {"chunks": (block, *values.shape[1:])})

    cell, target_dates = FORECAST_DIMS[1:3], truth.timing.target_dates
    coords = {"target_date": _variable(cell, as_dates(target_dates))}
    if truth.deadlines is not None:
        coords["deadline"] = _variable(["origin"], as_dates(truth.deadlines))
    if truth.revisions is None:
        return {"known_at": _variable(cell, as_dates(truth.known_at))}, coords
    coords["truth_date"] = _variable(["truth_date"], as_dates(np.unique(target_dates)))
    return {
        "known_at": by_series(FORECAST_DIMS[:3], as_dates(truth.known_at)),
        "vintage": by_series(VINTAGE_DIMS, truth.revisions.values),
        "vintage_as_of": by_series(VINTAGE_DIMS, as_dates(truth.revisions.as_of)),
    }, coords


def _variable(dims: Sequence[str], values: np.ndarray, encoding: dict | None = None) -> xr.Variable:
    # Without `fastpath`, xarray imports dask.array, which takes as long as reading a small hub.
    return xr.Variable(dims, values, encoding=encoding, fastpath=True)
