"""A hub's files made into a store, or into an update of one."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field

import xarray as xr

from angular_dask.errors import InputError, unknown_name
from angular_dask.formats import account, series_names
from angular_dask.formats.detection import Source
from angular_dask.formats.hub import Hub
from angular_dask.formats.options import Options
from angular_dask.ingestion import manifest as manifests
from angular_dask.ingestion.axes import Axes
from angular_dask.ingestion.chunks import Before, Form, assemble
from angular_dask.ingestion.groups import Slot
from angular_dask.ingestion.hub_models import note_hub_models
from angular_dask.ingestion.manifest import Manifest
from angular_dask.ingestion.observations import select_and_observe
from angular_dask.ingestion.rows import RowReader
from angular_dask.ingestion.scan import Report, scan
from angular_dask.ingestion.selection import Selection
from angular_dask.ingestion.spill import Sheet
from angular_dask.ingestion.template import Template
from angular_dask.store.location import FileInfo, Location
from angular_dask.store.transaction import Transaction
from angular_dask.tables.dates import WEEK, date_in_name

logger = logging.getLogger(__name__)


@dataclass
class _Scans:
    """The reports of a hub's files, each read now or remembered from an earlier ingest."""

    folder: Location
    files: Mapping[str, FileInfo]
    reader: RowReader
    scratch: Location
    reports: dict[str, Report]
    sheets: list[Sheet] = field(default_factory=list)
    read: set[str] = field(default_factory=set)

    def include(self, paths: set[str]) -> None:
        """Read those of these files that have not been read in this run."""
        files = {path: self.files[path] for path in paths - self.read}
        reports, sheets = scan(self.folder, files, self.reader, self.scratch / str(len(self.read)))
        for path, report in reports.items():
            if self.reports.setdefault(path, report).groups != report.groups:
                raise InputError(
                    f"{path} has changed, though its size and time had not. Ingest again with "
                    "--overwrite."
                )
        self.reports = dict(sorted(self.reports.items()))
        self.sheets += sheets
        self.read |= files.keys()


def write_hub_store(
    source: Source, hub: Hub, options: Options, transaction: Transaction
) -> xr.Dataset:
    """Read the hub and publish the store. Returns the store's labels and attributes."""
    files = _files_in_period(hub, options)
    reader = RowReader(hub.layout, options, hub.target, hub.output_type)
    fingerprint = manifests.fingerprint_of(source.location, reader)
    old_chunks = transaction.previous_chunks
    old = old_chunks and Manifest.read(old_chunks, fingerprint)
    if old_chunks and not old:
        logger.info("The source or the options differ from the store's, so every file is read.")

    known = old.unchanged(files) if old else {}
    scans = _Scans(source.folder, files, reader, transaction.scratch, known)
    scans.include(files.keys() - known.keys())
    target = hub.target or _only_target(scans.reports)
    selected, truth = select_and_observe(source, hub, options, target, scans.reports)
    broken = [account.broken_file(path, error) for path, error in selected.broken.items()]
    if not selected.groups:
        account.refuse_broken(broken, options.skips(broken, scans.reports))
        raise _nothing_to_use(scans.reports, selected, hub)
    axes = Axes.of(selected, hub.output_type)
    _check_series(axes, options)
    contents = Template(source, hub, options, target, scans.reports, selected, axes)
    template = contents.template(truth, broken)

    bounds = template.attrs["lower_bound"], template.attrs.get("upper_bound")
    form = Form(hub.output_type, selected.levels, selected.own_knots, *bounds)
    before = None
    if old_chunks and old and old.can_carry(selected, form):
        before = Before(old_chunks, old.axes, old.changed_slots(selected))
    needed = (path for (path, _), g in selected.groups.items() if _is_due(g.slot, before))
    scans.include(set(needed))
    if old:
        reused = len(files) - len(scans.read)
        logger.info("Read %d of %d files afresh; reused %d.", len(scans.read), len(files), reused)

    used = list(selected.groups)
    manifest = Manifest(fingerprint, files, scans.reports, used, selected.series, form, axes)
    cache = xr.Dataset(
        {manifests.VARIABLE: xr.Variable("byte", manifest.to_array(), fastpath=True)}
    )
    writer = transaction.stage(template, cache)
    written, kept = assemble(writer, axes, form, selected, scans.sheets, before)
    middle = ("forecast", (0, len(axes.origins) // 2 // axes.chunks[1], 0, 0, 0))
    holder = old_chunks if middle in kept else writer
    sample = holder.read(*middle) if holder and not selected.own_knots else None
    template.attrs["account"] = contents.account(broken, len(hub.files) - len(files))
    note_hub_models(source, template, sample, selected.groups.values(), options.guess_references)
    transaction.commit(written, kept, template.attrs)
    return template


def _is_due(slot: Slot, before: Before | None) -> bool:
    return before is None or slot in before.changed


def _files_in_period(hub: Hub, options: Options) -> dict[str, FileInfo]:
    """A submission dated well outside --from and --to need not be opened."""
    if hub.layout.forecaster or (options.start is None and options.end is None):
        return hub.files

    def may_be_wanted(path: str) -> bool:
        date = date_in_name(path)
        if date is None:
            return True
        too_early = options.start is not None and date < options.start - WEEK
        return not (too_early or (options.end is not None and date > options.end + WEEK))

    if files := {path: info for path, info in hub.files.items() if may_be_wanted(path)}:
        return files
    dates = sorted(path.rpartition("/")[2][:10] for path in hub.files)
    raise InputError(
        f"No file is dated from --from to --to. The hub's run from {dates[0]} to {dates[-1]}."
    )


def _targets(reports: Mapping[str, Report]) -> list[str]:
    found = sorted({name for report in reports.values() for name in report.findings.targets})
    return list({name.casefold(): name for name in found}.values())


def _only_target(reports: Mapping[str, Report]) -> str | None:
    targets = _targets(reports)
    if len(targets) > 1:
        listed = account.some(map(repr, targets), 30)
        raise InputError(f"There are several targets: {listed}. Choose one with --target.")
    return targets[0] if targets else None


def _nothing_to_use(reports: Mapping[str, Report], selected: Selection, hub: Hub) -> InputError:
    targets = _targets(reports)
    if hub.target and targets and hub.target.casefold() not in map(str.casefold, targets):
        return unknown_name("target", hub.target, targets)
    types = sorted({kind for report in reports.values() for kind in report.findings.output_types})
    if types and hub.output_type not in types:
        return InputError(
            f"There is no {hub.output_type} output, only {account.some(types)}. Choose quantile, "
            "sample or cdf with --output-type."
        )
    reasons = [f"{what}: {rows:,}" for what, rows in selected.tally.left_out.most_common()]
    if selected.broken:
        reasons.append(f"bad files: {account.some(selected.broken)}")
    if not reasons:
        return InputError(f"{account.some(reports)}: no rows below the header. Add the forecasts.")
    return InputError(
        f"No forecast is left to store from {account.some(reports, 1)}. Rows left out: "
        f"{'; '.join(reasons)}. Check those, and the options that choose rows."
    )


def _check_series(axes: Axes, options: Options) -> None:
    found = set(map(series_names.loosely, axes.series))
    for name in options.series or ():
        if series_names.loosely(name) not in found:
            raise InputError(f"No forecast is of the series {name!r}. Correct --series.")
