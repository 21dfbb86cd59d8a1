"""Which sample paths go into a store, beside the marginals."""

from collections import defaultdict
from collections.abc import Mapping

from angular_dask.formats import account
from angular_dask.ingestion.reading.reports import Report
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.outputs import PATHS, OutputType
from angular_dask.outputs.quantiles import HUB_LEVELS


def add_members_with_only_paths(selected: Selection) -> None:
    """Where a member gave paths and no quantiles, its samples stand in for them."""
    given: dict[tuple[int, str], set[str]] = defaultdict(set)
    for group in selected.groups.values():
        given[group.origin, group.forecaster].update(map(selected.series.__getitem__, group.series))
    added = {
        identity: group
        for identity, group in selected.paths.items()
        if given[group.origin, group.forecaster].isdisjoint(map(selected.series.get, group.series))
    }
    if added:
        selected.groups |= added
        selected.levels = selected.levels or HUB_LEVELS
        names = account.some(sorted({group.forecaster for group in added.values()}))
        selected.tally.notices.append(
            f"Where {names} gave paths and no quantiles, the quantiles are those of the samples."
        )


def dropped_path_notices(
    reports: Mapping[str, Report], selected: Selection, output: OutputType
) -> list[str]:
    """What a store without paths must say, if its source has samples at several horizons."""
    if not output.has_quantiles or len({group.horizon for group in selected.groups.values()}) < 2:
        return []
    if output.ids_are_arbitrary:
        return ["Samples are sorted within each horizon, so paths are dropped. --paths keeps them."]
    if any(PATHS.name in report.findings.output_types for report in reports.values()):
        return ["Some files also have sample paths, which are dropped. --paths keeps them."]
    return []
