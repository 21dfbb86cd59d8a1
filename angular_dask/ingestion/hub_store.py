"""A hub's files made into a store, or into an update of one."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.hub import Hub
from angular_dask.formats.options import Options
from angular_dask.formats.references import ADDED_BASELINE
from angular_dask.formats.source import Source
from angular_dask.ingestion.added_baseline import (
    NO_BASELINE,
    KnownTruth,
    baseline_arrays,
    check_name_is_free,
)
from angular_dask.ingestion.layout.axes import Axes
from angular_dask.ingestion.layout.form import Form
from angular_dask.ingestion.observing.observations import select_and_observe
from angular_dask.ingestion.reading.changing import SourceChanged, SourceWatch
from angular_dask.ingestion.reading.checkpoints import stage
from angular_dask.ingestion.reading.reports import Report
from angular_dask.ingestion.reading.rows import RowReader
from angular_dask.ingestion.reading.scan import Scans
from angular_dask.ingestion.reading.together import shared_reading
from angular_dask.ingestion.selecting.hub_models import note_hub_models
from angular_dask.ingestion.selecting.lost_rows import LossFinder
from angular_dask.ingestion.selecting.refusals import check_series, nothing_to_use, only_target
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.ingestion.updating.history import History, kept_notices
from angular_dask.ingestion.updating.history_guard import HistoryGuard
from angular_dask.ingestion.updating.kept_truth import KEPT_ARRAYS, OldStore
from angular_dask.ingestion.updating.manifest import Manifest, fingerprint_of
from angular_dask.ingestion.updating.previous_store import PreviousStore, old_places
from angular_dask.ingestion.writing.broken_paths import broken_path_notices
from angular_dask.ingestion.writing.chunks import Assembly
from angular_dask.ingestion.writing.paths import PATH, PathAssembly
from angular_dask.ingestion.writing.template import Template
from angular_dask.store.claim import BeingWritten
from angular_dask.store.damage import is_appended
from angular_dask.store.location import FileInfo, Location
from angular_dask.store.transaction import Transaction
from angular_dask.tables.dates import WEEK, date_in_name

logger = logging.getLogger(__name__)


def write_hub_store(
    watch: SourceWatch, hub: Hub, options: Options, store: Location, overwrite: bool, update: bool
) -> xr.Dataset:
    """Read the hub and publish the store. Returns the store's labels and attributes."""
    source = watch.source
    files, reader, fingerprint = _reading(source, hub, options)
    watch.listed = files
    with Transaction(
        store,
        "forecasts",
        overwrite=overwrite,
        update=update,
        identity=fingerprint,
        minds_history=True,
    ) as transaction:
        scans = Scans(source.folder, files, reader, transaction.checkpoints)
        try:
            run = _HubIngest(source, hub, options, transaction, fingerprint, scans, overwrite)
            return run.write(watch)
        except (SourceChanged, BeingWritten):
            raise
        except InputError:
            # The same command would fail again, so there is nothing to resume.
            with suppress(OSError, InputError):
                transaction.checkpoints.remove_folder()
            raise


def files_to_read(
    source: Source, hub: Hub, options: Options, store: Location | None
) -> tuple[str, RowReader, set[str]]:
    """The fingerprint and reader of an ingest, and the files that this store, if any, lacks."""
    files, reader, fingerprint = _reading(source, hub, options)
    old = Manifest.of_store(store, fingerprint) if store else None
    known = old.unchanged(source.folder, files) if old and old.fingerprint == fingerprint else {}
    return fingerprint, reader, files.keys() - known.keys()


def _reading(
    source: Source, hub: Hub, options: Options
) -> tuple[dict[str, FileInfo], RowReader, str]:
    reader = RowReader(hub.layout, options, hub.target, hub.output_type)
    return _files_in_period(hub, options), reader, fingerprint_of(source.location, reader)


@dataclass(frozen=True)
class _HubIngest:
    source: Source
    hub: Hub
    options: Options
    transaction: Transaction
    fingerprint: str
    scans: Scans
    overwrite: bool

    def write(self, watch: SourceWatch) -> xr.Dataset:
        self._scan()
        contents, template, broken = self._lay_out()
        selected, axes = contents.selected, contents.axes
        losses = LossFinder(
            self.source, self.hub, self.options, contents.reports, selected, template
        ).find()
        form = Form.of(self.hub.output_type, selected, template.attrs)
        before = self._before(selected, axes, form)
        if self._guard and self.options.append:
            # Only now, since `_before` has the more exact words for what cannot be appended.
            self._guard.check_forecasts(selected, contents.target)
        standing = before.standing if before else set()
        self.scans.include({path for path, _ in selected.groups.keys() - standing})
        self.scans.include({path for path, _ in selected.paths} - self._kept.keys())
        # If no forecast was read there is nothing to mix, and a server need not be asked.
        watch.listed = self.scans.files if self.scans.read else {}
        watch.confirm()
        paths = PathAssembly(axes, selected, before)
        template = paths.added_to(template)
        if self._reusable:
            read, files = len(self.scans.read), len(self.scans.files)
            logger.info("Read %d of %d files afresh; reused %d.", read, files, files - read)

        made = contents.reports, list(selected.groups), selected.series, form, axes
        manifest = Manifest(self.fingerprint, self._stamps(), *made).to_bytes()
        is_marked = self.options.append or (self._guards_history and not self.overwrite)
        writer, finished = stage(self.transaction, template, manifest, form.variables, is_marked)
        assembly = Assembly(writer, axes, form, selected, before)
        written, kept = assembly.write(self.scans.sheets, finished)
        new_paths, old_paths, broken_paths = paths.write(writer, self.scans.sheets)
        selected.tally.notices += broken_path_notices(broken_paths, axes, selected, self.scans)

        middle = ("forecast", (0, len(axes.origins) // 2 // axes.chunks[1], 0, 0, 0))
        holder = self.transaction.previous_chunks if middle in kept else writer
        sample = holder.read(*middle) if holder and not selected.own_knots else None
        unopened = len(self.hub.files) - len(self.scans.files)
        template.attrs["account"] = contents.account(broken, unopened)
        groups, guessed = selected.groups.values(), self.options.guess_references
        note_hub_models(self.source, template, sample, groups, guessed)
        template.attrs["account"]["losses"] = losses
        self.transaction.commit([*written, *new_paths], [*kept, *old_paths], template.attrs)
        if self._history:
            self._history.say_dropped(selected, self.hub.files)
        return template

    @cached_property
    def _history(self) -> History | None:
        transaction, chunks = self.transaction, self.transaction.previous_chunks
        if chunks and (old := Manifest.read(chunks, self.fingerprint)):
            described = transaction.old.attrs["source"]
            return History(old, described, self.hub, self.options, old.damaged_cells(chunks))
        if self._guards_history and transaction.old.root:
            files = account.some(sorted(transaction.old.damaged))
            cure = f"Restore {files} from a copy" if files else "Write to another store"
            raise InputError(
                f"{transaction.location} has no record of the files it was made from, so appended "
                f"history cannot be kept. {cure}. To keep only what the source gives, add "
                "--drop-history."
            )
        return None

    @property
    def _reusable(self) -> Manifest | None:
        """The old store's manifest, if this code made it from this source in this way."""
        old = self._history and self._history.old
        return old if old and old.fingerprint == self.fingerprint and not self.overwrite else None

    @cached_property
    def _kept(self) -> dict[str, Report]:
        if not (self.options.append and self._history):
            return {}
        return self._history.kept_reports(self.scans.reports)

    def _stamps(self) -> Mapping[str, FileInfo]:
        """New times alone would change the store, and a backtest would have to read it."""
        old, files = self._reusable, self.scans.files
        if old and not self.scans.read:
            return {path: old.stamps[path] for path in files}
        return files

    def _scan(self) -> None:
        if self._reusable:
            self.scans.reports = self._reusable.unchanged(self.source.folder, self.scans.files)
        elif self._history and not self.overwrite:
            logger.info("The source, the options or the code differ, so every file is read.")
        if self.transaction.is_resuming:
            self.scans.resume()
        if shared := shared_reading():
            self.scans.adopt(shared.begin(self.options.target, self.fingerprint))
        self.scans.include(self.scans.files.keys() - self.scans.reports.keys())

    def _lay_out(self) -> tuple[Template, xr.Dataset, list[dict[str, str]]]:
        """What goes into the store; all of it but the forecasts' values; and the broken files."""
        source, hub, options = self.source, self.hub, self.options
        target = hub.target or only_target(self.scans.reports)
        if options.append and self._history:
            self._history.check_subject(target)
        has_vintages = "vintage" in (self.transaction.previous_chunks or ())
        if options.append and options.real_time and has_vintages:
            # A guess from what is left of the vintages must not cost the store its own.
            options = replace(options, real_time=True)
        reports = self._kept | self.scans.reports
        selected, truth = select_and_observe(source, hub, options, target, reports)
        broken = [account.broken_file(path, error) for path, error in selected.broken.items()]
        if not selected.groups:
            hopeless = len(broken) >= len(reports)
            account.refuse_broken(broken, options.skips(broken, reports), hopeless=hopeless)
            raise nothing_to_use(reports, selected, hub)
        axes = Axes.of(selected, hub.output_type)
        check_series(axes, options)
        history = truth.history if truth else None
        if history:
            check_name_is_free(axes.forecasters)
            axes = replace(axes, forecasters=sorted([*axes.forecasters, ADDED_BASELINE]))
        elif options.add_baseline:
            selected.tally.notices.append(NO_BASELINE)
        old = self._old_store(selected, axes)
        if self._guard:
            if not options.append:
                self._guard.check_forecasts(selected, target)
            self._guard.check_truth(old, truth, selected, target)
        old = old if options.append else None
        if old and truth:
            truth = old.completing(truth, selected.tally, selected.categories)
        contents = Template(source, hub, options, target, reports, selected, axes)
        template = contents.template(truth, broken)
        if old:
            old.restore_rounds(template, options)
        if self._kept:
            selected.tally.notices += kept_notices(self._kept, self.scans.reports)
        if history:
            known = KnownTruth(history.dates, history.before_targets, selected.step)
            selected.baseline = baseline_arrays(known, template)
        return contents, template, broken

    @property
    def _guards_history(self) -> bool:
        appended = self.options.append or is_appended(self.transaction.old.root)
        return appended and not self.options.drop_history

    @cached_property
    def _guard(self) -> HistoryGuard | None:
        if not (self._guards_history and self._history):
            return None
        unchanged = self._history.old.unchanged(self.source.folder, self.scans.files)
        return HistoryGuard(self.transaction, self._history, self.scans.reports, unchanged)

    def _old_store(self, selected: Selection, axes: Axes) -> OldStore | None:
        damaged = self.transaction.old.damaged_arrays
        is_wanted = self.options.append or self._guards_history
        if not (is_wanted and self._history and damaged.isdisjoint(KEPT_ARRAYS)):
            return None
        dataset = self.transaction.old.sound_arrays()
        given = [it.origin for (path, _), it in selected.groups.items() if path not in self._kept]
        places = old_places(self._history.old.axes, axes, selected)
        return OldStore(dataset, places, ~np.isin(axes.origins, given))

    def _before(self, selected: Selection, axes: Axes, form: Form) -> PreviousStore | None:
        chunks, history = self.transaction.previous_chunks, self._history
        if not (chunks and history):
            return None
        if self._kept:
            history.check_form(self._kept, selected, form)
            if PATH in chunks and not self.options.paths:
                raise InputError("Cannot append to a store of paths without them. Give --paths.")
        kept = {identity for identity in selected.groups if identity[0] in self._kept}
        is_comparable = bool(self._reusable) and history.old.can_reuse(selected, form)
        return PreviousStore(chunks, history.old, selected, axes, form, kept, is_comparable)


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
