"""What results remember of the files that their forecasts came from."""

from typing import TypedDict

import pandas as pd

from angular_dask.formats.hub_config import HubConfig
from angular_dask.formats.hub_documents import stored_config
from angular_dask.formats.times.spelling import Spelling

# A weekly legacy round is named by the Monday after its Saturday origin.
_TO_MONDAY = pd.Timedelta(days=2)


class Roles(TypedDict, total=False):
    series: list[str]
    origin: str | None
    horizon: str | None
    target: str | None
    target_date: str | None


class SourceDescription(TypedDict, total=False):
    """The attribute `source`. Stores of version 1 lack `config` and what follows it."""

    format: str
    target: str | None
    step: str
    columns: list[str]
    roles: Roles
    constants: dict[str, str | None]
    series_values: dict[str, list[str]]
    types: dict[str, str]
    value_type: str
    config: str
    rounds: dict[str, str]
    round_column: str | None
    no_horizon: bool
    time: dict[str, object]


def config_of(source: SourceDescription) -> HubConfig:
    return stored_config(source.get("config") or "{}")


def is_daily(source: SourceDescription) -> bool:
    return source.get("step") == "1D"


def has_monday_rounds(source: SourceDescription) -> bool:
    """Whether a round is named by the Monday after its origin, and takes a week's files."""
    return source.get("format") == "legacy" and not is_daily(source)


def round_date(origin: pd.Timestamp, source: SourceDescription) -> pd.Timestamp:
    return origin + _TO_MONDAY if has_monday_rounds(source) else origin


def round_id(origin: pd.Timestamp, source: SourceDescription) -> str:
    """What the names of this origin's submissions start with."""
    named = source.get("rounds", {}).get(spelt(origin))
    source_text = Spelling.in_source(source).origin(round_date(origin, source))
    return named or source_text.replace(":", "").replace("/", "-")


def spelt(moment: pd.Timestamp) -> str:
    return moment.isoformat().removesuffix("T00:00:00")
