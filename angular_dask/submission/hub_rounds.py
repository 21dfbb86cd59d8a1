"""The rounds that a hub has files of, whether or not they were read."""

import logging
from collections import defaultdict
from datetime import date, timedelta

from angular_dask.formats.account import counted
from angular_dask.formats.file_names import holds_truth, round_id_of
from angular_dask.formats.hub_config import HubConfig, as_date
from angular_dask.store.location import Location
from angular_dask.submission import legacy
from angular_dask.submission.issued import IssuedForecast
from angular_dask.submission.source import has_monday_rounds
from angular_dask.tables.files import is_table_file

logger = logging.getLogger(__name__)

# A weekly legacy round is named by its Monday, and takes files up to its Wednesday.
LEGACY_GRACE = timedelta(days=2)


def forecast_folder(hub: Location, config: HubConfig) -> str:
    return (not config.rounds and legacy.output_folder(hub)) or config.model_output_dir


def files_by_round(hub: Location, config: HubConfig) -> dict[str, list[str]]:
    """The forecast files' paths in the hub, by the round in their names."""
    top = forecast_folder(hub, config)
    found = defaultdict(list)
    for path in sorted((hub / top).file_names()):
        if is_table_file(path) and not holds_truth(path):
            found[round_id_of(path)].append(f"{top}/{path}")
    return dict(found)


def warn_of_later_rounds(issued: IssuedForecast, hub: Location, config: HubConfig) -> None:
    """The results' last round is not the hub's if its newest files were not read."""
    files = files_by_round(hub, config)
    # An unlisted origin that was read has had its own note.
    read = issued.source.get("rounds", {}).values()
    names = [name for name in files if config.round(name) or name not in read]
    if later := _later(names, issued, config):
        logger.warning(
            "Warning: %s is not the hub's latest round. It has files of %s, up to %s (as in %s). "
            "Evaluate again if they are new; if not, see the rows that `evaluate` left out.",
            *(issued.round_id, counted(len(later), "later round"), later[-1], files[later[-1]][0]),
        )


def _later(names: list[str], issued: IssuedForecast, config: HubConfig) -> list[str]:
    """Those after the forecast's round, in order: by date, or else as the hub lists them."""
    source = issued.source
    column = source.get("roles", {}).get("origin")
    days = {name: day for name in names if (day := _day(name, column, config))}
    due = _day(issued.round_id, column, config) or issued.origin.date()
    if has_monday_rounds(source):
        due += LEGACY_GRACE
    listed = [name for one in config.rounds for name in one.ids]
    after = listed[listed.index(issued.round_id) + 1 :] if issued.round_id in listed else []
    undated = [name for name in after if name in names and name not in days]
    return sorted((name for name in days if days[name] > due), key=days.__getitem__) + undated


def _day(name: str, origin_column: str | None, config: HubConfig) -> date | None:
    """The date that names a round, or else its last origin."""
    one = config.round(name)
    origins = one.texts(origin_column or "") if one else ()
    return as_date(name) or max(filter(None, map(as_date, origins)), default=None)
