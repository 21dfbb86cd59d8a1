"""Choosing a file's forecast rows, and counting every row that is left out."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from angular_dask import outputs
from angular_dask.errors import InputError
from angular_dask.formats import account, losses, series_names
from angular_dask.formats.account import Tally
from angular_dask.formats.layout import Layout
from angular_dask.formats.losses import NO_LEVEL
from angular_dask.formats.options import Options
from angular_dask.ingestion.reading.observed_column import ObservedColumn
from angular_dask.ingestion.reading.probabilities import NO_CATEGORY, read_categories
from angular_dask.ingestion.reading.sample_ids import id_keys
from angular_dask.tables.labels import for_column
from angular_dask.tables.table import Labels, Table

SLICE_ROWS = 500_000

_ROUNDING = 1e-6
_TYPES = {
    *outputs.BY_NAME,
    *("mean", "median", "mode", "point", "observed", "category", "bin", "parameters"),
}
_FAULTS = {
    *(account.NO_HORIZON, account.AT_ODDS, account.BAD_LEVELS, account.BAD_PROBABILITIES),
    *(account.MISSING_VALUES, account.INFINITE_VALUES, NO_LEVEL, NO_CATEGORY),
}


class Rows(NamedTuple):
    """Rows to use. `knot` indexes the rising `knots`: levels, x's, samples or categories."""

    table: Table
    series: Labels
    forecaster: Labels
    origin: np.ndarray
    horizon: np.ndarray
    target_date: np.ndarray
    knot: np.ndarray
    knots: np.ndarray
    value: np.ndarray


@dataclass
class FileFacts:
    """What a file holds besides the rows to use."""

    tally: Tally = field(default_factory=Tally)
    targets: list[str] = field(default_factory=list)
    output_types: list[str] = field(default_factory=list)
    least_horizon: int | None = None
    # From a table's `observed` column.
    observations: ObservedColumn | None = None
    # How many more rows the long form has than the file.
    rows_added: int = 0
    touched: losses.Touched = field(default_factory=dict)


class _RowFilter:
    """A table and arrays of its rows, narrowed together."""

    def __init__(
        self, table: Table, layout: Layout, facts: FileFacts, **arrays: np.ndarray
    ) -> None:
        self.table, self.layout, self.facts, self.arrays = table, layout, facts, arrays

    def keep(self, kept: np.ndarray, reason: str) -> None:
        at = kept.nonzero()[0]
        if len(at) == len(kept):
            return
        where = None
        if reason in _FAULTS:
            where = f"{self.table.name}, row {self.table.row_number(int(kept.argmin()))}"
        self.facts.tally.leave_out(reason, len(kept) - len(at), where)
        if losses.is_a_loss(reason):
            self._note_loss(~kept, reason)
        self.table = self.table.take(at)
        self.arrays = {name: array.take(at) for name, array in self.arrays.items()}

    def _note_loss(self, lost: np.ndarray, reason: str) -> None:
        rows, touched = self.table.take(lost), self.facts.touched
        # Rows that are left out need not have names that can be read.
        with suppress(InputError):
            if "origin" in self.arrays:
                losses.touch(touched, reason, round=np.unique(self.arrays["origin"][lost]))
            losses.touch(touched, reason, member=self.layout.forecasters(rows).used())
            losses.touch(touched, reason, series=self.layout.series_of(rows).used())


@dataclass(frozen=True)
class RowReader:
    """Turns a table into the rows that the user asked for."""

    layout: Layout
    options: Options
    target: str | None
    output_type: str
    # It takes a second look at a file, for the paths that lie among another type's rows.
    is_beside: bool = False

    @property
    def output(self) -> outputs.OutputType:
        return outputs.BY_NAME[self.output_type]

    @property
    def keeps_paths(self) -> bool:
        return self.options.paths and self.output.ids_are_arbitrary

    def for_paths(self, facts: FileFacts) -> "RowReader | None":
        """The reader for the paths that this one passed over in a file, if there may be any."""
        if not self.options.paths or self.keeps_paths or not self.output.has_quantiles:
            return None
        if outputs.PATHS.name not in facts.output_types and not facts.tally.left_out[NO_LEVEL]:
            return None
        return replace(self, output_type=outputs.PATHS.name, is_beside=True)

    def read(self, table: Table, findings: FileFacts) -> Iterator[Rows]:
        """The rows, a few origins at a time."""
        sieve = _RowFilter(self.layout.long_form(table), self.layout, findings)
        findings.rows_added += len(sieve.table) - len(table)
        if not len(table):
            self.layout.check(sieve.table)
            return
        self._choose_output(sieve, findings)
        # A round that does not ask for this target may have other columns.
        if not len(sieve.table):
            return
        self.layout.check(sieve.table)
        if not self._choose_forecasts(sieve, findings):
            return
        self._choose_cells(sieve, findings)
        for part in _slices(sieve):
            observed = part.table.find(*self.layout.observed)
            if observed and self.output.has_quantiles and not self.layout.no_horizon:
                self._observe(part, observed, findings)
            if rows := self._measure(part):
                yield rows

    def _choose_output(self, sieve: _RowFilter, findings: FileFacts) -> None:
        """Keep one target, if one is named, and one output type."""
        targets = self.layout.targets(sieve.table)
        if targets and self.target is not None:
            wanted = self.target.casefold()
            findings.targets = sorted(filter(None, targets.texts))
            sieve.keep(targets.where(lambda name: name.casefold() == wanted), account.OTHER_TARGETS)
        if column := sieve.table.find(*self.layout.output_type):
            types = sieve.table.labels(column).renamed(str.casefold)
            findings.output_types = sorted(types.used())
            if not _TYPES.issuperset(findings.output_types):
                unknown = types.where(lambda name: name not in _TYPES)
                sieve.table.refuse(unknown, column, "is not an output type. Correct its spelling.")
            sieve.keep(types.where(lambda name: name == self.output_type), account.OTHER_TYPES)
        elif self.is_beside:
            is_sample = np.zeros(len(sieve.table), dtype=bool)
            if column := sieve.table.find(*self.layout.sample):
                ids = sieve.table.labels(column, blank=True)
                is_sample = ids.where(lambda name: name.casefold() not in ("", "na", "nan"))
            sieve.keep(is_sample, account.OTHER_TYPES)

    def _choose_forecasts(self, sieve: _RowFilter, findings: FileFacts) -> bool:
        """Keep the rows that have a horizon. False if there is a choice of targets to be made."""
        if column := sieve.table.find(*self.layout.scenario):
            scenarios = sieve.table.labels(column, blank=True)
            forecasts = scenarios.where(lambda name: name.casefold() in ("forecast", "", "na"))
            sieve.keep(forecasts, account.SCENARIOS)
        sieve.arrays["horizon"] = self.layout.horizons(sieve.table)
        sieve.keep(~np.isnan(sieve.arrays["horizon"]), account.NO_HORIZON)
        if self.target is None and (targets := self.layout.targets(sieve.table)):
            findings.targets = sorted(targets.used())
            return len({name.casefold() for name in findings.targets}) == 1
        return len(sieve.table) > 0

    def _choose_cells(self, sieve: _RowFilter, findings: FileFacts) -> None:
        options = self.options
        horizons = sieve.arrays["horizon"] = sieve.arrays["horizon"].astype(np.int32)
        findings.least_horizon = int(horizons.min())
        if options.horizons is None or self.layout.no_horizon:
            sieve.keep(horizons >= 0, account.NEGATIVE_HORIZONS)
        else:
            asked = np.array(options.horizons)
            nearest = asked.take(asked.searchsorted(horizons), mode="clip")
            sieve.keep(nearest == horizons, account.OTHER_HORIZONS)
        if options.series is not None:
            wanted = set(map(series_names.loosely, options.series))
            chosen = self.layout.series_of(sieve.table).where(
                lambda name: series_names.loosely(name) in wanted
            )
            sieve.keep(chosen, account.OTHER_SERIES)
        if not len(sieve.table):
            return
        origins, target_dates = self.layout.dates(sieve.table)
        sieve.arrays |= {"origin": origins, "target_date": target_dates}
        if (wrong := self.layout.misdated(sieve.table, origins)) is not None:
            sieve.keep(~wrong, account.AT_ODDS)
        if options.start is not None or options.end is not None:
            sieve.keep(options.keeps_origins(sieve.arrays["origin"]), account.OTHER_ORIGINS)

    def _measure(self, sieve: _RowFilter) -> Rows | None:
        knots = self._read_knots(sieve)
        values = sieve.table.numbers(self.layout.column(sieve.table, "value"))
        sieve.arrays["value"] = values + 0.0  # -0.0 and 0.0 are one value.
        if not np.isfinite(values).all():
            sieve.keep(~np.isnan(values), account.MISSING_VALUES)
            sieve.keep(np.isfinite(sieve.arrays["value"]), account.INFINITE_VALUES)
        if self.output.values_are_probabilities:
            inside = np.abs(sieve.arrays["value"] - 0.5) <= 0.5 + _ROUNDING
            sieve.keep(inside, account.BAD_PROBABILITIES)
            sieve.arrays["value"] = sieve.arrays["value"].clip(0, 1)
        table = sieve.table
        if not len(table):
            return None
        forecasters = self.layout.forecasters(table)
        return Rows(table, self.layout.series_of(table), forecasters, knots=knots, **sieve.arrays)

    def _read_knots(self, sieve: _RowFilter) -> np.ndarray:
        if self.output.ids_are_arbitrary:
            samples = self.layout.samples(sieve.table)
            sieve.arrays["knot"] = samples.codes
            if self.keeps_paths:
                return id_keys(samples.texts)
            return np.arange(len(samples.texts), dtype=float)
        column = self.layout.levels_column(sieve.table)
        if self.output.ids_are_labels:
            labels, sieve.arrays["knot"] = read_categories(sieve.table, column)
            sieve.keep(sieve.arrays["knot"] >= 0, NO_CATEGORY)
            return labels
        values, codes = sieve.table.distinct_numbers(column)
        values, usable, knots, places = for_column(_knots_among, len(values))(
            self.output, values.tobytes()
        )
        sieve.arrays["knot"] = places.take(codes)
        if not usable.all():
            missing = np.isnan(values)[codes]
            # Where nothing gives the output type, a row without a level is a mean or the like.
            is_typed = sieve.table.find(*self.layout.output_type)
            sieve.keep(~missing, account.MISSING_VALUES if is_typed else NO_LEVEL)
            reason = (
                account.BAD_LEVELS
                if np.isfinite(values[~usable]).any()
                else account.INFINITE_VALUES
            )
            sieve.keep(usable[codes[~missing]], reason)
        return knots

    def _observe(self, sieve: _RowFilter, name: str, findings: FileFacts) -> None:
        series, values = self.layout.series_of(sieve.table), sieve.table.numbers(name)
        if np.isfinite(values).any():
            column = findings.observations = findings.observations or ObservedColumn()
            column.add(series, sieve.arrays["origin"], sieve.arrays["horizon"], values)


@lru_cache(maxsize=64)
def _knots_among(output: outputs.OutputType, ids: bytes) -> tuple[np.ndarray, ...]:
    """The ids as they count, which are usable, the rising knots, and each id's place in those."""
    values, usable = output.usable_ids(np.frombuffer(ids))
    knots = np.array(sorted(set(values[usable].tolist())))
    return values, usable, knots, knots.searchsorted(values)


def _slices(sieve: _RowFilter) -> Iterator[_RowFilter]:
    """A large table in parts that each hold whole origins, to bound the memory of later steps."""
    if len(sieve.table) <= SLICE_ROWS:
        yield from [sieve] if len(sieve.table) else []
        return
    order = sieve.arrays["origin"].argsort(kind="stable")
    origins = sieve.arrays["origin"][order]
    starts = np.unique(origins.searchsorted(origins[::SLICE_ROWS]))
    del origins
    for at in np.split(order, starts[1:]):
        arrays = {name: array[at] for name, array in sieve.arrays.items()}
        yield _RowFilter(sieve.table.take(at), sieve.layout, sieve.facts, **arrays)
