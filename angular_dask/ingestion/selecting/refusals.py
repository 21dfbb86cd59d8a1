"""Why a source's files, all read, do not give the store that was asked for."""

from collections.abc import Mapping

from angular_dask.errors import InputError, unknown_name
from angular_dask.formats import account, series_names
from angular_dask.formats.hub import Hub
from angular_dask.formats.options import Options
from angular_dask.ingestion.layout.axes import Axes
from angular_dask.ingestion.reading.reports import Report
from angular_dask.ingestion.selecting.omissions import CURES
from angular_dask.ingestion.selecting.selected import Selection


def targets_in(reports: Mapping[str, Report]) -> list[str]:
    found = sorted({name for report in reports.values() for name in report.findings.targets})
    return list({name.casefold(): name for name in found}.values())


def only_target(reports: Mapping[str, Report]) -> str | None:
    targets = targets_in(reports)
    if len(targets) > 1:
        listed = account.some(map(repr, targets), 30)
        raise InputError(f"There are several targets: {listed}. Choose one with --target.")
    return targets[0] if targets else None


def nothing_to_use(reports: Mapping[str, Report], selected: Selection, hub: Hub) -> InputError:
    targets = targets_in(reports)
    if hub.target and targets and hub.target.casefold() not in map(str.casefold, targets):
        if hub.config.rounds:
            return InputError(
                f"The hub takes {hub.target!r}, but no file has forecasts of it, only of "
                f"{account.some(map(repr, targets), 30)}."
            )
        return unknown_name("target", hub.target, targets)
    types = sorted({kind for report in reports.values() for kind in report.findings.output_types})
    if types and hub.output_type not in types:
        return InputError(
            f"There is no {hub.output_type} output, only {account.some(types)}. Choose quantile, "
            "sample, cdf or pmf with --output-type."
        )
    reasons = [f"{what}: {rows:,}" for what, rows in selected.tally.left_out.most_common()]
    if selected.broken:
        reasons.append(f"bad files: {account.some(selected.broken)}")
    if not reasons:
        return InputError(f"{account.some(reports)}: no rows below the header. Add the forecasts.")
    cures = "".join(CURES.get(reason, "") for reason in selected.tally.left_out)
    return InputError(
        f"No forecast is left to store from {account.some(reports, 1)}. Rows left out: "
        f"{'; '.join(reasons)}. Check those, and the options that choose rows.{cures}"
    )


def check_series(axes: Axes, options: Options) -> None:
    found = set(map(series_names.loosely, axes.series))
    for name in options.series or ():
        if series_names.loosely(name) not in found:
            raise InputError(f"No forecast is of the series {name!r}. Correct --series.")
