"""How a format describes its files of forecast rows to the code that reads them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Self, TypedDict

from angular_dask.formats.account import Guess
from angular_dask.formats.file_names import model_of
from angular_dask.formats.hub_config import HubConfig
from angular_dask.formats.layout import Layout, Names
from angular_dask.formats.time_steps import Step
from angular_dask.store.location import FileInfo

__all__ = ["Description", "Hub", "Layout", "Names", "model_of"]


class Description(TypedDict, total=False):
    """What a format adds to the store's `source` attribute, so that results can be written back."""

    columns: list[str]
    # The column for each role, or for `series` a list. By default, the layout's.
    roles: dict[str, str | list[str] | None]
    constants: dict[str, str | None]
    types: dict[str, str]
    value_type: str
    simulated: bool
    # For `hub_documents.stored_config`.
    config: str
    round_column: str | None
    target_keys: dict[str, str]


@dataclass(frozen=True)
class Hub:
    """A source's forecast files, and all that its format knows before they are read."""

    format: str
    layout: Layout
    files: dict[str, FileInfo]
    target: str | None
    output_type: str = "quantile"
    stray_files: Names = ()
    levels: tuple[float, ...] | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    step: Step | None = None
    # In steps. None leaves it to the horizons that the files hold.
    lag_steps: int | None = None
    lag_reason: str = "the hub's rounds take horizon 0 or close early"
    # Whether forecasts of horizon 0 show that observations come out late.
    horizon_0_is_unobserved: bool = True
    # Whether every target counts events, so that its days add up to a week.
    counts_events: bool = False
    # The last day to submit, in seconds: for some origins, and from each of the others.
    due: Mapping[int, int] = field(default_factory=dict)
    due_offset: int | None = None
    listed_series: Mapping[str, Collection[str]] = field(default_factory=dict)
    later_file_counts: bool = False
    config: HubConfig = field(default_factory=HubConfig)
    # The cells that mark the target's rows, by column; its id, title and units; the other targets.
    target_keys: Mapping[str, str] = field(default_factory=dict)
    target_names: Names = ()
    other_targets: Names = ()
    guesses: tuple[Guess, ...] = ()
    notices: Names = ()
    description: Description = field(default_factory=Description)

    @property
    def is_plain_table(self) -> bool:
        """Whether the source follows no hub's conventions for its targets and its truth."""
        return self.format == "table"

    def guessing(self, *guesses: Guess, layout: Layout | None = None) -> Self:
        return replace(self, layout=layout or self.layout, guesses=(*self.guesses, *guesses))
