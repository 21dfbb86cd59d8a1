"""Sample paths for a round, through each target's combined quantiles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.fitting.paths import past_of
from angular_dask.formats.hub_config import OutputRules
from angular_dask.issuing import fitted
from angular_dask.issuing.ensemble_rules import EnsembleRules
from angular_dask.issuing.history import HubHistory
from angular_dask.issuing.member_forecasts import MemberForecasts
from angular_dask.issuing.methods import Combined, points_of
from angular_dask.issuing.notes import Notes
from angular_dask.issuing.samples import paths_due
from angular_dask.outputs import PATHS, QUANTILES
from angular_dask.paths.drawing import PathDrawer
from angular_dask.submission.round_calendar import HubRound
from angular_dask.submission.rules import ID, TYPE
from angular_dask.submission.sample_rows import samples_for


@dataclass(frozen=True)
class RoundPaths:
    """`parts` are all that the members sent, with any samples."""

    hub_round: HubRound
    rules: EnsembleRules
    history: HubHistory
    notes: Notes
    parts: Sequence[MemberForecasts]

    def of(self, combined: Sequence[Combined]) -> Iterator[Combined]:
        """Samples for those cells of the combined quantiles whose task takes them."""
        assert self.hub_round.rules is not None
        for quantiles in (it for it in combined if it.forecasts.output_type == QUANTILES.name):
            rows = quantiles.forecasts.cells.assign(**{TYPE: PATHS.name, ID: "1"})
            for task, taken in self.hub_round.rules.by_task(rows):
                output = task.output_types.get(PATHS.name)
                if len(taken) and output and paths_due(output, self.rules):
                    yield self._drawn(quantiles, rows.index.isin(taken.index), output)

    def _drawn(self, quantiles: Combined, cells: np.ndarray, output: OutputRules) -> Combined:
        part, values = quantiles.forecasts.take(cells), quantiles.values[cells]
        weights = None if quantiles.weights is None else quantiles.weights[cells]
        shares = (
            part.present / part.present.sum(axis=1, keepdims=True) if weights is None else weights
        )
        series, horizons = fitted.places_of(part, self.hub_round)
        (rows, names), (columns, steps) = (
            pd.factorize(np.array(it), sort=True) for it in (series, horizons)
        )

        def on_grid(by_cell: np.ndarray, fill: float = np.nan) -> np.ndarray:
            grid = np.full((len(names), len(steps), *by_cell.shape[1:]), fill)
            grid[rows, columns] = by_cell
            return grid

        name = self.rules.combiner.get(PATHS.name, quantiles.combiner)
        if (combiner := fitted.parsed(name, QUANTILES.name)) is None:
            raise InputError(f"{name} cannot shape paths. Name a combiner of quantiles for sample.")
        given, levels = self._members_paths(part), points_of(part)
        has_paths = ~np.isnan(on_grid(given)).all(axis=(1, 2, 3))
        past = np.empty((len(names), 0, len(steps)))
        if combiner.dependence == "past" or (
            combiner.dependence == "members" and not has_paths.all()
        ):
            past = self._past(part, rows, columns, past)
        inner = ~np.isnan(values).any(axis=0) & (levels > 0) & (levels < 1)
        drawer = PathDrawer(
            paths_due(output, self.rules),
            levels[inner],
            (output.minimum, output.maximum),
            list(names),
            np.datetime64(self.hub_round.day or "2000-01-01"),
            steps,
            part.members,
            on_grid(part.present, False),
            on_grid(given),
            past,
        )
        paths = drawer.draw(on_grid(values[:, inner]), on_grid(shares), combiner.dependence)
        ids, drawn = samples_for(paths[rows, columns], output)
        samples = replace(part, output_type=PATHS.name, output=output, ids=ids)
        return Combined(samples, name, drawn, weights)

    def _members_paths(self, part: MemberForecasts) -> np.ndarray:
        """(cell, member, sample), for the cells and members of a target's quantiles."""
        sent = [it for it in self.parts if (it.target, it.output_type) == (part.target, PATHS.name)]
        found = np.full((*part.present.shape, max([1, *(len(it.ids) for it in sent)])), np.nan)
        for samples in sent:
            cells = pd.MultiIndex.from_frame(part.cells).get_indexer(
                pd.MultiIndex.from_frame(samples.cells)
            )
            members = pd.Index(part.members).get_indexer(samples.members)
            at = np.ix_(cells[cells >= 0], members[members >= 0], range(len(samples.ids)))
            found[at] = samples.values[cells >= 0][:, members >= 0]
        return found

    def _past(
        self, part: MemberForecasts, rows: np.ndarray, columns: np.ndarray, none: np.ndarray
    ) -> np.ndarray:
        """(series, earlier origin, horizon): the observations that this round may use."""
        try:
            forecasts = self.history.forecasts(part, None)
            series, horizons = fitted.places_in(forecasts, part, self.hub_round)
        except InputError as error:
            self.notes.warn(
                f"Where no member gave paths of {part.target!r}, its horizons are drawn "
                f"independently. {error}"
            )
            return none
        known = past_of(forecasts).known_at(forecasts.sizes["origin"] - 1)
        at = (
            forecasts.indexes[dim].get_indexer(it)
            for dim, it in (("series", series), ("horizon", horizons))
        )
        past = np.full((len(none), known.shape[1], none.shape[2]), np.nan)
        past[rows, :, columns] = known[next(at), :, next(at)]
        return past
