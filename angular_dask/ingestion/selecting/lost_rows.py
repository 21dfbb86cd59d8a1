"""What an ingest lost, by cause: rows, and the members, series and rounds of which none is left."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from angular_dask import outputs
from angular_dask.formats import account, losses, series_names
from angular_dask.formats.file_names import model_of
from angular_dask.formats.hub import Hub
from angular_dask.formats.losses import Loss
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source
from angular_dask.formats.unread import unread_folders
from angular_dask.ingestion.reading.reports import Report
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.tables.dates import date_in_name
from angular_dask.tables.files import is_table_file


@dataclass(frozen=True)
class LossFinder:
    """`store` is the new store's labels, members and observations."""

    source: Source
    hub: Hub
    options: Options
    reports: Mapping[str, Report]
    selected: Selection
    store: xr.Dataset

    def find(self) -> list[Loss]:
        """The account's `losses`. Under --strict, notable ones are refused."""
        tally = self.selected.tally
        found = self._of_rows(tally.left_out) | self._of_files()
        for cause, wholes in self._wholes().items():
            loss = found.setdefault(cause, Loss(cause=cause, rows=0, cure=self._cure(cause)))
            loss["whole"] = [_named(kind, names) for kind, names in wholes.items()]
        for cause in found.keys() & tally.examples.keys():
            found[cause]["example"] = tally.examples[cause]
        every = [*(found[cause] for cause in sorted(found)), *self._of_folders(tally.notices)]
        if self.options.strict:
            members = int(self.store["member"].values.any(axis=(0, 1)).sum())
            losses.refuse_losses({"losses": every, "rows_used": self.selected.rows_used()}, members)
        return every

    def _of_rows(self, left_out: Mapping[str, int]) -> dict[str, Loss]:
        found = losses.losses_by_cause(left_out)
        # These two are meant, unless they are our own choice and cost much.
        guessed = {
            account.OTHER_LEVELS: not (self.options.levels or self.hub.levels),
            account.NEGATIVE_HORIZONS: self.options.horizons is None,
        }
        for cause, is_guessed in guessed.items():
            if is_guessed and 2 * (rows := left_out.get(cause, 0)) >= self.selected.rows_used():
                found[cause] = Loss(cause=cause, rows=rows, cure=self._cure(cause))
        return found

    def _of_files(self) -> dict[str, Loss]:
        found = {}
        if broken := self.selected.broken:
            path, error = next(iter(broken.items()))
            cure = f"Mend them. {path}: {account.broken_file(path, error)['reason']}"
            found[losses.BROKEN_FILES] = self._estimate(losses.BROKEN_FILES, len(broken), cure)
        if stray := self._stray():
            cure = f"{losses.cure_for(losses.STRAY_FILES)} They are {account.some(stray, 2)}."
            found[losses.STRAY_FILES] = self._estimate(losses.STRAY_FILES, len(stray), cure)
        return found

    def _of_folders(self, notices: list[str]) -> Iterator[Loss]:
        for folder, files in unread_folders(self.source, self.hub, self.options).items():
            what = f"the folder {folder}, with {account.counted(files, 'table')} of forecasts"
            cure = "To read it, give that folder as the source."
            notices.append(f"Nothing was read from {what}. {cure}")
            # A hub that says where its forecasts lie keeps other things elsewhere.
            if not self.hub.config.rounds:
                yield Loss(cause="not read", rows=0, cure=cure, whole=[what])

    def _estimate(self, cause: str, files: int, cure: str) -> Loss:
        sound = max(1, len(self.reports) - len(self.selected.broken))
        return Loss(cause=cause, rows=files * self.selected.rows_used() // sound, cure=cure)

    def _stray(self) -> list[str]:
        return [it for it in self.hub.stray_files if is_table_file(it) and self._is_wanted(it)]

    def _is_wanted(self, path: str) -> bool:
        day = date_in_name(path)
        return day is None or bool(self.options.keeps_origins(np.array(day)))

    def _wholes(self) -> dict[str, dict[str, list[str]]]:
        """By cause and kind, those of which nothing is left."""
        touched: losses.Touched = {kind: {} for kind in losses.WHOLES}
        for report in self.reports.values():
            losses.merge(touched, report.findings.touched)
        losses.merge(touched, self.selected.touched)
        groups = self.selected.groups.values()
        origins = sorted({group.origin for group in groups})
        unused = self._unused_files()
        named = {date_in_name(path) for path, _ in self.selected.groups} if unused else set()
        for path, cause in unused.items():
            if not self.hub.layout.forecaster:
                touched["member"].setdefault(model_of(path), cause)
            if (day := date_in_name(path)) is not None and not _is_near(day, named, origins):
                touched["round"].setdefault(str(day), cause)
        mended, series = self.selected.series, self.store["series"].values
        touched["series"] = {
            series_names.shown(mended.get(name, name)): why
            for name, why in touched["series"].items()
        }
        unobserved = np.isnan(self.store["observed"].values).all(axis=(1, 2))
        if unobserved.all():
            unobserved[:] = False
        touched["series"] |= dict.fromkeys(series[unobserved], losses.NO_TRUTH)
        left = {
            "member": set(self.store["forecaster"].values),
            "series": set(series[~unobserved]),
            "round": set(map(str, origins)),
        }
        found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for kind, causes in touched.items():
            for name in sorted(causes.keys() - left[kind], key=int if kind == "round" else str):
                found[causes[name]][kind].append(
                    self.selected.spelling.origin(int(name)) if kind == "round" else name
                )
        return found

    def _unused_files(self) -> dict[str, str]:
        """The files that might have given forecasts and gave none, each with the cause."""
        causes = dict.fromkeys(self._stray(), losses.STRAY_FILES)
        for path, report in self.reports.items():
            faults = [it for it in report.findings.tally.left_out if losses.is_a_loss(it)]
            if path in self.selected.broken:
                causes[path] = losses.BROKEN_FILES
            elif not report.groups and (cause := next(iter(faults), self._other_type(report))):
                causes[path] = cause
        return {path: cause for path, cause in causes.items() if self._is_wanted(path)}

    def _other_type(self, report: Report) -> str | None:
        given = [outputs.BY_NAME.get(it) for it in report.findings.output_types]
        read_type = outputs.BY_NAME[self.hub.output_type]
        if self.options.output_type or read_type in given or not read_type.has_quantiles:
            return None
        return next((f"only {it.name} output" for it in given if it and it.has_quantiles), None)

    def _cure(self, cause: str) -> str:
        if cause.startswith("only "):
            return f"Read it with --output-type {cause.split()[1]}."
        if cause == account.NEGATIVE_HORIZONS:
            least = min(report.findings.least_horizon or 0 for report in self.reports.values())
            ends = np.array([least, self.store["horizon"].values[-1]])
            ends = ends / self.selected.spelling.horizon_scale
            return f"To keep them, give --horizons={ends[0]:g}:{ends[1]:g}."
        return losses.cure_for(cause)


def _named(kind: str, names: list[str]) -> str:
    if len(names) == 1:
        return f"the {kind} {names[0]}"
    return f"{account.counted(len(names), kind)} ({account.some(names)})"


def _is_near(day: int, named: set[int | None], origins: list[int]) -> bool:
    """Teams may date one round's files a few days apart, and not by its origin."""
    gap = float(np.median(np.diff(origins))) if len(origins) > 1 else np.inf
    return all(it is None for it in named) or any(it and abs(it - day) < gap / 2 for it in named)
