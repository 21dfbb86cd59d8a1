"""All of a hub's store but the forecasts' values: labels, truth, membership and attributes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from angular_dask.formats import account, series_names
from angular_dask.formats.detection import Source
from angular_dask.formats.hub import Hub
from angular_dask.formats.options import Options
from angular_dask.formats.references import find_references
from angular_dask.formats.time_steps import duration
from angular_dask.formats.truth import DATES, SERIES, Truth, TruthWanted, read_observations
from angular_dask.ingestion import observations
from angular_dask.ingestion.axes import Axes
from angular_dask.ingestion.eligibility import read_eligibility
from angular_dask.ingestion.scan import Report
from angular_dask.ingestion.selection import Selection
from angular_dask.store.schema import FORECAST_DIMS
from angular_dask.tables.dates import DAY
from angular_dask.tables.files import is_table_file


def find_truth(hub: Hub, target: str | None, options: Options) -> Truth | None:
    """The truth that the user named, or else the hub's own."""
    places = options.truth or hub.find_truth(target)
    if not places:
        return None
    layout = hub.layout
    others = SERIES if len(layout.series) == 1 else ()
    wanted = TruthWanted(
        {column: (column, *others) for column in layout.series},
        target,
        dates=tuple(dict.fromkeys((*hub.truth_date, *DATES, *layout.target_date))),
        targets=(*layout.target, "target_variable"),
        times=hub.format == "table",
        encoding=options.encoding,
    )
    return read_observations(places, wanted)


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

    def template(self, truth: Truth | None, broken: list[dict[str, str]]) -> xr.Dataset:
        """The store, with placeholders for what tasks write. Adds to the `broken` files."""
        axes, selected, options = self.axes, self.selected, self.options
        eligible = np.ones((*axes.shape[:2], len(axes.forecasters)), dtype=bool)
        if options.eligibility:
            eligible, bad_lists = read_eligibility(
                options.eligibility, axes, self._columns, self.target, options, selected.tally
            )
            broken += bad_lists
        account.refuse_broken(broken, options.skip_bad_files)
        references = find_references(axes.forecasters, options.reference)
        target_dates = axes.target_dates(selected.step)
        known_at = target_dates + (options.lag or 0)
        if options.lag is None and self._lag_steps:
            known_at = selected.step.after(target_dates, self._lag_steps)
        selected.tally.notices.extend(axes.notices(selected.step))

        def variable(dims: tuple[int, ...], values: np.ndarray, **encoding: Any) -> xr.Variable:
            encoding["chunks"] = tuple(axes.chunks[dim] for dim in dims)
            return _variable([FORECAST_DIMS[dim] for dim in dims], values, encoding)

        unwritten = np.broadcast_to(np.nan, axes.shape)
        variables: dict[str, Any] = {
            name: variable((0, 1, 2, 3, 4), unwritten, written_by_tasks=True)
            for name in ("forecast", "probability")[: 1 + selected.own_knots]
        }
        variables["member"] = variable((0, 1, 3), eligible & ~references)
        variables["observed"] = variable((0, 1, 2), self._observed(truth))
        variables["known_at"] = _variable(("origin", "horizon"), _as_dates(known_at))
        levels = np.arange(axes.width) if selected.own_knots else selected.levels
        labels = {
            "series": np.array(list(map(series_names.shown, axes.series)), dtype=object),
            "origin": _as_dates(np.array(axes.origins)),
            "horizon": np.array(axes.horizons, dtype=np.int64),
            "forecaster": np.array(axes.forecasters, dtype=object),
            "quantile": np.array(levels, dtype=float),
        }
        coords = {dim: _variable([dim], values) for dim, values in labels.items()}
        coords["reference"] = _variable(["forecaster"], references)
        coords["target_date"] = _variable(("origin", "horizon"), _as_dates(target_dates))
        return xr.Dataset(variables, coords, self._attrs())

    def account(self, broken: list[dict[str, str]], unopened: int) -> dict[str, Any]:
        """Every row of every sound file is either used or left out for one reason."""
        sound = {p: report for p, report in self.reports.items() if p not in self.selected.broken}
        tally, stray = self.selected.tally, self.hub.stray_files
        if stray:
            tally.notices.append(
                f"{account.counted(len(stray), 'stray file')}, not named as a forecast of the "
                f"model in whose folder it lies, went unread: {account.some(stray)}."
            )
        if empty := [path for path, report in sound.items() if not report.rows]:
            tally.notices.append(f"There are no rows below the header of {account.some(empty)}.")
        seen = {group.forecaster for report in sound.values() for group in report.groups}
        if unused := sorted(seen.difference(self.axes.forecasters)):
            tally.notices.append(f"Every forecast of {account.some(unused)} was left out.")
        if unopened:
            files = account.counted(unopened, "file")
            tally.notices.append(f"{files} dated outside --from and --to went unread.")
        lag = str(self.selected.step) if self._lag_steps else "0D"
        return {
            "files": len(sound),
            "rows": sum(report.rows for report in sound.values()),
            "rows_used": self.selected.rows_used(),
            **tally.as_attrs(),
            "skipped_files": broken,
            "lag": lag if self.options.lag is None else duration(self.options.lag),
        }

    @property
    def _columns(self) -> tuple[str, ...]:
        return self.hub.layout.series or ("series",)

    @cached_property
    def _lag_steps(self) -> int:
        """One step where a horizon of 0 shows that the origin's own value was not yet known."""
        if self.hub.lag_steps is not None:
            return self.hub.lag_steps
        sound = (report for p, report in self.reports.items() if p not in self.selected.broken)
        horizons = (report.findings.least_horizon for report in sound)
        return int(any(horizon is not None and horizon <= 0 for horizon in horizons))

    def _observed(self, truth: Truth | None) -> np.ndarray:
        axes, selected, notices = self.axes, self.selected, self.selected.tally.notices
        sound = {p: report for p, report in self.reports.items() if p not in selected.broken}
        has_column = any(report.findings.observations for report in sound.values())
        if truth:
            if not (axes.target_dates(selected.step) % DAY).any():
                truth = truth.by_day()
            rule = self.hub.weekly_rule(self.target)
            observed = observations.observed_from_truth(truth, axes, selected, self._columns, rule)
            if has_column:
                notices.append("The truth file was used in place of the column `observed`.")
        else:
            observed = observations.observed_from_reports(sound, axes, selected)
            if not has_column:
                folders = ("target-data/", "data-truth/")
                files = [p for p in self.source.files if p.startswith(folders) and is_table_file(p)]
                offer = f", such as {account.some(files)}" if files else ""
                notices.append(
                    f"No truth was found, so nothing can be scored. Name it with --truth{offer}."
                )
        notices.extend(observations.unobserved_notices(observed, axes))
        return observed

    def _attrs(self) -> dict[str, Any]:
        hub, layout = self.hub, self.hub.layout
        bound = hub.lower_bound if self.options.lower_bound is None else self.options.lower_bound
        columns = hub.description["columns"]
        roles: dict[str, Any] = {
            role: next((name for name in getattr(layout, role) if name in columns), None)
            for role in ("origin", "horizon", "target", "target_date")
        }
        source = {
            "format": hub.format,
            "name": self.source.location.name,
            "target": self.target,
            "output_type": hub.output_type,
            "step": str(self.selected.step),
            "simulated": False,
            "roles": roles | {"series": list(layout.series)},
            "constants": {},
            "value_type": "double",
            **hub.description,
        }
        if len(layout.series) > 1:
            parts = {
                series_names.shown(name): name.split(series_names.JOINT)
                for name in self.axes.series
            }
            source["series_values"] = parts
        attrs: dict[str, Any] = {"lower_bound": None if bound == -math.inf else bound}
        attrs["source"] = source
        if self.selected.own_knots and self.selected.levels:
            attrs["levels"] = list(self.selected.levels)
        return attrs


def _variable(dims: Sequence[str], values: np.ndarray, encoding: dict | None = None) -> xr.Variable:
    # Without `fastpath`, xarray imports dask.array, which takes as long as reading a small hub.
    return xr.Variable(dims, values, encoding=encoding, fastpath=True)


def _as_dates(seconds: np.ndarray) -> np.ndarray:
    return seconds.astype("datetime64[s]").astype("datetime64[ns]")
