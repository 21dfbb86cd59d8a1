"""How forecasts go back into each format that they may have come in."""

from collections.abc import Sequence

import pyarrow as pa

from angular_dask.errors import InputError
from angular_dask.formats.hub_config import HubConfig
from angular_dask.formats.hub_documents import TASKS, read_config
from angular_dask.store.location import Location
from angular_dask.submission import layouts, legacy, whole_round
from angular_dask.submission.derived import with_derived
from angular_dask.submission.files import from_table
from angular_dask.submission.issued import IssuedForecast
from angular_dask.submission.rules import Problem
from angular_dask.submission.source import SourceDescription, config_of
from angular_dask.submission.validate import check_contents, rules_of

# A submission's path in the hub, its table, and those of the forecasts that are in it.
RoundFile = tuple[str, pa.Table, list[IssuedForecast]]


class TableWriter:
    """A long table, which any source can be written as. A hub's writer overrides its methods."""

    takes_metadata = False

    def config(self, source: SourceDescription, hub: Location | None) -> HubConfig:
        """The hub's rules as they are now, or else as they were when it was read."""
        config = read_config(hub) if hub else HubConfig()
        return config if config.rounds else config_of(source)

    def one_target(self, issued: IssuedForecast) -> tuple[pa.Table, list[Problem]]:
        """The forecast as it stands, and why a hub would reject it."""
        return layouts.long_table(issued), []

    def round_file(
        self,
        forecasts: Sequence[IssuedForecast],
        model: str,
        hub: Location | None,
        config: HubConfig,
    ) -> RoundFile:
        """A whole submission."""
        raise InputError(
            f"These results know of no {TASKS} to check a submission against. Name the hub with "
            "--hub, or write one target's file with `export RESULTS FILE`, without --round."
        )


class HubverseWriter(TableWriter):
    """The columns and types of the round's entry in tasks.json."""

    takes_metadata = True

    def one_target(self, issued: IssuedForecast) -> tuple[pa.Table, list[Problem]]:
        config = config_of(issued.source)
        rules = rules_of(config, issued.round_id)
        if isinstance(rules, Problem):
            return layouts.hubverse_table(issued, None), [rules] if config.rounds else []
        (issued,) = with_derived([issued], rules, None)
        table = layouts.hubverse_table(issued, rules)
        return table, check_contents(from_table(table), rules)

    def round_file(
        self,
        forecasts: Sequence[IssuedForecast],
        model: str,
        hub: Location | None,
        config: HubConfig,
    ) -> RoundFile:
        if not config.rounds:
            return super().round_file(forecasts, model, hub, config)
        round_id = forecasts[0].round_id
        rules = rules_of(config, round_id)
        if isinstance(rules, Problem):
            raise InputError(rules.message)
        formats = rules.round.file_formats or ("csv",)
        name = f"{round_id}-{model}.{'csv' if 'csv' in formats else formats[0]}"
        table, written = whole_round.hubverse_submission(with_derived(forecasts, rules, hub), rules)
        return f"{config.model_output_dir}/{model}/{name}", table, written


class LegacyWriter(TableWriter):
    """The COVID-19 Forecast Hubs' columns. Such a hub has no configuration."""

    def config(self, source: SourceDescription, hub: Location | None) -> HubConfig:
        return HubConfig()

    def one_target(self, issued: IssuedForecast) -> tuple[pa.Table, list[Problem]]:
        return layouts.legacy_table(issued), []

    def round_file(
        self,
        forecasts: Sequence[IssuedForecast],
        model: str,
        hub: Location | None,
        config: HubConfig,
    ) -> RoundFile:
        top = (hub and legacy.output_folder(hub)) or "data-processed"
        table = whole_round.legacy_submission(forecasts)
        return f"{top}/{model}/{forecasts[0].round_id}-{model}.csv", table, list(forecasts)


_WRITERS = {"hubverse": HubverseWriter(), "legacy": LegacyWriter()}


def writer_for(source: SourceDescription) -> TableWriter:
    """The writer of the format that these results' forecasts came in."""
    return _WRITERS.get(source.get("format", ""), TableWriter())
