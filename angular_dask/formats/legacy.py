"""Hubs in the format of the US and European COVID-19 Forecast Hubs."""

import re
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.detection import Source
from angular_dask.formats.hub import Hub, Layout, first_header, submissions
from angular_dask.formats.options import Options
from angular_dask.formats.time_steps import WEEKLY
from angular_dask.store.location import Location
from angular_dask.tables.dates import DAY, NO_DATE, WEEK, date_in_name
from angular_dask.tables.files import is_table_file
from angular_dask.tables.table import Labels, Table

FOLDERS = ("data-processed", "data-forecasts")
COLUMNS = ("forecast_date", "target", "target_end_date", "location", "type", "quantile", "value")

_MODEL = ("model", "model_id")
_TARGET = re.compile(r"(?:(-?\d{1,4})\s+(wk|day)\s+ahead\s+)?(.*)", re.I | re.S)
_SATURDAY = 2 * DAY
# The origin is the Saturday before the forecast date or, from a Tuesday on, may be the next.
_EARLIEST, _LATEST = -6 * DAY, 4 * DAY
_MEASURES = ("death", "case", "hosp")


@lru_cache(maxsize=1024)
def _parsed(target: str) -> tuple[float, str]:
    """The horizon in weeks, and the name. Only weekly targets have a horizon."""
    steps, unit, name = _TARGET.fullmatch(target).groups()  # type: ignore[union-attr]
    name = " ".join(name.split())
    if unit and unit.lower() == "wk":
        return int(steps), name
    return np.nan, f"day ahead {name}" if unit else name


def _name_of(target: str) -> str:
    return _parsed(target)[1]


@dataclass(frozen=True)
class LegacyLayout(Layout):
    """The horizon is part of the target, and the origin follows from the target date."""

    def check(self, table: Table) -> None:
        super().check(table)
        for role in ("target", "target_date", "output_type"):
            self.column(table, role)

    def targets(self, table: Table) -> Labels:
        return table.labels(self.column(table, "target")).renamed(_name_of)

    def horizons(self, table: Table) -> np.ndarray:
        texts, codes = table.labels(self.column(table, "target"))
        return np.array([_parsed(text)[0] for text in texts], dtype=float).take(codes)

    def dates(self, table: Table, times: bool = False) -> tuple[np.ndarray, np.ndarray]:
        _, target_dates = super().dates(table)
        column = self.column(table, "target_date")
        table.refuse(target_dates == NO_DATE, column, "needs a date. Fill it in.")
        return target_dates - WEEK * self.horizons(table).astype(np.int64), target_dates

    def misdated(self, table: Table, origins: np.ndarray) -> np.ndarray | None:
        named = None if self.forecaster else date_in_name(table.name)
        if named is not None and (origins == origins[0]).all():
            return None if _fits(origins[0], named) else np.ones(len(origins), dtype=bool)
        made = super().dates(table)[0] if named is None else np.full(len(origins), named)
        wrong = ~_fits(origins, made)
        # Two Saturdays can fit one forecast date; the one that most rows give counts.
        for day in np.unique(made[~wrong]):
            rows = (made == day) & ~wrong
            saturdays, counts = np.unique(origins[rows], return_counts=True)
            wrong |= rows & (origins != saturdays[counts.argmax()])
        return wrong


def _fits(origins: np.ndarray, made: np.ndarray | int) -> np.ndarray:
    gap = origins - made
    return (origins % WEEK == _SATURDAY) & (gap >= _EARLIEST) & (gap <= _LATEST)


def _folder(source: Source) -> str | None:
    return next((f for f in FOLDERS if any(p.startswith(f"{f}/") for p in source.files)), None)


def matches(source: Source) -> bool:
    if not source.is_file:
        return _folder(source) is not None
    columns = first_header(source, source.files, (*COLUMNS, "horizon")).columns
    return {"forecast_date", "target", "type"} <= columns.keys() and "horizon" not in columns


def describe(source: Source, options: Options) -> Hub:
    if options.output_type not in (None, "quantile"):
        raise InputError("A legacy hub has only quantiles. Leave out --output-type.")
    files, stray = submissions(source, _folder(source) or "")
    has_models = source.is_file and first_header(source, files, (*COLUMNS, *_MODEL)).find(*_MODEL)
    layout = LegacyLayout(
        series=("location",),
        origin=("forecast_date",),
        horizon=(),
        target_date=("target_end_date",),
        output_type=("type",),
        forecaster=_MODEL if has_models else (),
        scenario=("scenario_id",),
    )
    return Hub(
        "legacy",
        layout.mapped(options),
        files,
        options.target and _parsed(options.target)[1],
        stray_files=stray,
        find_truth=partial(_find_truth, source),
        weekly_rule=lambda target: "last" if "cum" in (target or "").casefold() else "sum",
        lower_bound=0.0,
        step=WEEKLY,
        lag_steps=0,
        later_file_counts=True,
        description={"columns": list(COLUMNS)},
    )


def _find_truth(source: Source, target: str | None) -> list[Location]:
    """The file in data-truth whose name fits the target: `Incident Deaths` for `inc death`."""
    files = [p for p in source.files if p.startswith("data-truth/") and is_table_file(p)]
    words = (target or "").casefold()

    def fits(path: str) -> bool:
        name = path.rpartition("/")[2].casefold()
        measures = [word for word in _MEASURES if word in name]
        if not measures:
            return len(files) == 1
        return ("cum" in name) == ("cum" in words) and any(word in words for word in measures)

    fitting = sorted(filter(fits, files), key=lambda path: path.count("/"))
    nearest = [path for path in fitting if path.count("/") == fitting[0].count("/")]
    if len(nearest) > 1:
        raise InputError(
            f"Several files could be the truth for {target!r}: {account.some(nearest, 10)}. "
            "Choose one with --truth."
        )
    return [source.folder / path for path in nearest]
