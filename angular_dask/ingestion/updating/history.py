"""Forecasts that a store holds and its source no longer gives: kept, or named as they go."""

import logging
import math
import shlex
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account, series_names
from angular_dask.formats.hub import Hub
from angular_dask.formats.options import Options
from angular_dask.formats.times.spelling import Spelling
from angular_dask.ingestion.layout.form import Form
from angular_dask.ingestion.reading.groups import Group, Slot
from angular_dask.ingestion.reading.reports import Report
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.ingestion.updating.manifest import Manifest
from angular_dask.store.arrays import Document
from angular_dask.tables.dates import spelt

logger = logging.getLogger(__name__)

# Before the path of a file whose forecasts only the store still has.
_KEPT = "(kept)/"
_NOT_GIVEN = "that their files or the options no longer give"

_Lists = tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class History:
    """The store being updated: its manifest, its attribute `source`, and its damaged cells."""

    old: Manifest
    described: Document
    hub: Hub
    options: Options
    damaged: Mapping[int, Collection[str]]

    def kept_reports(self, reports: Mapping[str, Report]) -> dict[str, Report]:
        """Reports, as if of files, for the old forecasts that none of `reports` replaces."""
        kept: dict[str, Report] = {}
        for path, group in self._left(reports):
            report = kept.setdefault(_KEPT + path.removeprefix(_KEPT), Report())
            report.findings.least_horizon = self.old.reports[path].findings.least_horizon
            report.rows += group.rows
            report.groups.append(group)
        return kept

    def not_given_anew(self, reports: Mapping[str, Report]) -> Iterator[tuple[str, Group]]:
        """What appending would keep if it excluded nothing, each with its file."""
        horizons = tuple({group.horizon for _, group in self.old.groups()})
        options = replace(self.options, series=None, horizons=horizons)
        for path, group in replace(self, options=options, damaged={})._left(reports):
            # Only a file's own stamp can show that it still has these forecasts.
            is_table = self.hub.layout.forecaster
            yield path if is_table else path.removeprefix(_KEPT), group

    def _left(self, reports: Mapping[str, Report]) -> Iterator[tuple[str, Group]]:
        given: dict[tuple[int, str], dict[tuple[str, ...], None]] = defaultdict(dict)
        files: dict[tuple[int, str], set[str]] = defaultdict(set)
        for path, report in reports.items():
            for group in report.groups:
                given[group.origin, group.forecaster][group.series] = None
                files[group.origin, group.forecaster].add(path)
        remaining = cache(self._remaining)
        for path, group in self.old.groups():
            key = group.origin, group.forecaster
            # A team's file replaces its earlier self whole, so what it omits was withdrawn.
            is_replaced = path.removeprefix(_KEPT) in files[key] and not self.hub.layout.forecaster
            if is_replaced or (files[key] and self.hub.later_file_counts):
                continue
            asked = None if self.hub.layout.no_horizon else self.options.horizons
            if group.horizon < 0 if asked is None else group.horizon not in asked:
                continue
            series = remaining(group.series, tuple(given[key]))
            if damaged := self.damaged.get(group.origin):
                series = tuple(name for name in series if name not in damaged)
            if len(series) == len(group.series):
                yield path, group._replace(series=series)
            elif series:
                yield path, group._replace(series=series, crossed=0, digest="", probe=0, size=None)

    def _remaining(self, series: tuple[str, ...], given: _Lists) -> tuple[str, ...]:
        """As the store calls them, those of the series that are wanted and are not given anew."""
        loosely, asked = series_names.loosely, self.options.series
        taken = set(map(loosely, set().union(*given)))
        wanted = asked and set(map(loosely, asked))
        return tuple(
            self.old.series[name]
            for name in series
            if (loose := loosely(name)) not in taken and (not wanted or loose in wanted)
        )

    def check_subject(self, target: str | None) -> None:
        """Refuse to add forecasts of one thing to a store of another."""
        was, kind = self.described.get("target"), self.old.form.output_type
        if was and target and was.casefold() != target.casefold():
            raise _cannot_append(f"its target is {was!r}, not {target!r}", f'--target "{was}"')
        if kind != self.hub.output_type:
            raise _cannot_append(f"it holds {kind} forecasts", f"--output-type {kind}")
        then, now = Spelling.in_source(self.described), self.hub.layout.spelling
        if not then.shares_axis_with(now):
            raise _cannot_append("its times or horizons were written in another way", None)
        columns = self.described["roles"]["series"] or ["series"]
        if len(columns) != max(len(self.hub.layout.series), 1):
            flag = f"--column series={','.join(columns)}"
            raise _cannot_append(f"its series are named by {account.some(columns)}", flag)

    def check_form(self, kept: Mapping[str, Report], selected: Selection, form: Form) -> None:
        """Refuse a new store in which the kept forecasts would be lost, or mean something else."""
        old = self.old.form
        if form.own_knots != old.own_knots:
            cure = "--mixed-levels" if old.own_knots else "no --mixed-levels"
            raise _cannot_append(f"it was made with {cure}", cure)
        if form.own_knots and form.essentials != old.essentials:
            lower = -math.inf if old.lower_bound is None else old.lower_bound
            upper = math.inf if old.upper_bound is None else old.upper_bound
            flags = f"--lower-bound={lower} --upper-bound={upper}"
            raise _cannot_append("its forecasts' tails end at other bounds", flags)
        has_levels = not (form.own_knots or form.categories)
        if has_levels and not set(form.levels or ()) <= set(old.levels or ()):
            common = sorted(set(form.levels or ()).intersection(old.levels or ()))
            flag = f"--levels {','.join(map(str, common))}" if len(common) > 1 else None
            if flag and len(common) < len(old.levels or ()):
                flag += " --drop-history"
            raise _cannot_append("it lacks some of the quantile levels now asked for", flag)
        horizons = {group.horizon for group in selected.groups.values()}
        is_misdated = any(
            (path, at) not in selected.groups
            and (group.horizon in horizons or not self.options.skip_published)
            for path, report in kept.items()
            for at, group in enumerate(report.groups)
        )
        if is_misdated or str(selected.step) != self.described["step"]:
            why = next((selected.broken[path] for path in kept if path in selected.broken), None)
            raise _cannot_append(why or "its forecasts follow another calendar", None)

    def say_dropped(self, selected: Selection, present: Collection[str]) -> None:
        """Warn of the old store's forecasts that the new one lacks. `present` is in the source."""
        lost: Counter[str] = Counter()
        origins, gone = set(), set()
        for path, group, count in self.dropped(selected, self.old.groups()):
            origins.add(group.origin)
            if not self.options.keeps_origins(np.array(group.origin)):
                lost["outside --from and --to"] += count
            elif self.options.append and group.origin in self.damaged:
                lost["that lay in damaged chunks"] += count
            elif path not in present:
                lost["whose files have left the source"] += count
                gone.add(path.removeprefix(_KEPT))
            else:
                lost[_NOT_GIVEN] += count
        if not lost:
            return
        causes = "; ".join(f"{count:,} {cause}" for cause, count in lost.most_common())
        files = f" Gone: {account.some(sorted(gone), 2)}." if gone else ""
        # A team's file replaces its earlier self whole, even when appending. A table does not.
        are_withdrawn = lost.keys() == {_NOT_GIVEN} and not self.hub.layout.forecaster
        would_be_kept = not (self.options.append or are_withdrawn)
        cure = " To keep such history, use --append." if would_be_kept else ""
        dropped = described(lost.total(), origins)
        logger.warning("Dropped from the store %s: %s.%s%s", dropped, causes, files, cure)

    def dropped(
        self, selected: Selection, groups: Iterable[tuple[str, Group]]
    ) -> Iterator[tuple[str, Group, int]]:
        """Those of these old groups that the new store lacks, with the number of their series."""
        now: dict[Slot, list[tuple[str, ...]]] = defaultdict(list)
        for group in selected.groups.values():
            now[group.slot].append(group.series)

        @cache
        def lacking(series: tuple[str, ...], lists: _Lists) -> int:
            loosely = series_names.loosely
            return len(set(map(loosely, series)) - set(map(loosely, set().union(*lists))))

        for path, group in groups:
            lists = now.get(group.slot, [])
            if group.series not in lists and (count := lacking(group.series, tuple(lists))):
                yield path, group, count


def kept_notices(kept: Mapping[str, Report], given: Mapping[str, Report]) -> Iterator[str]:
    """What was kept, and any of it that the source may have withdrawn or renamed, not archived."""
    old, new = ([g for report in it.values() for g in report.groups] for it in (kept, given))
    count = sum(len(group.series) for group in old)
    yield f"Kept {described(count, {it.origin for it in old})}, which only the store has now."
    latest = max((group.origin for group in new), default=None)
    paths = [path for path in kept if any(it.origin == latest for it in kept[path].groups)]
    if latest is not None and paths:
        yield (
            f"The latest round, {spelt(latest)}, still counts an earlier version of "
            f"{account.some(path.removeprefix(_KEPT) for path in paths)}, now gone or broken."
        )
    givers = {(it.origin, it.horizon, it.digest): it.forecaster for it in new}
    twins = Counter((it.forecaster, givers.get((it.origin, it.horizon, it.digest))) for it in old)
    totals = Counter(it.forecaster for it in old)
    for (name, twin), copies in twins.items():
        if twin not in (None, name) and 2 * copies > totals[name]:
            yield (
                f"The kept forecasts of {name} equal those of {twin}. If it was renamed, it counts "
                f"twice: add --reference {shlex.quote(name)}."
            )


def described(forecasts: int, origins: Collection[int]) -> str:
    period = " to ".join(dict.fromkeys(map(spelt, (min(origins), max(origins)))))
    counts = account.counted(forecasts, "forecast"), account.counted(len(origins), "origin")
    return f"{counts[0]} of {counts[1]} ({period})"


def _cannot_append(why: str, flags: str | None) -> InputError:
    cure = f"Give {flags}, or write" if flags else "Write"
    return InputError(f"Cannot append to the store: {why.rstrip('.')}. {cure} to another store.")
