"""Notices of whole files, rounds and forecasters that a store lacks, each with its cure."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from angular_dask.formats import account, losses
from angular_dask.formats.file_names import model_of
from angular_dask.formats.hub import Hub
from angular_dask.formats.options import Options
from angular_dask.ingestion.reading.reports import Report
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.outputs import BY_NAME
from angular_dask.tables.dates import date_in_name, spelt

_OF_A_NUMBER = tuple(name for name, output in BY_NAME.items() if output.has_quantiles)
CURES = {account.INCOMPLETE: f" {losses.cure_for(account.INCOMPLETE)}"}


def omissions(
    sound: Mapping[str, Report], selected: Selection, hub: Hub, options: Options
) -> Iterator[str]:
    if stray := hub.stray_files:
        yield (
            f"{account.counted(len(stray), 'stray file')}, not named as a forecast of the "
            f"model in whose folder it lies, went unread: {account.some(stray)}. A forecast is "
            "called MODEL/ROUND-MODEL, with nothing after that but its ending."
        )
    if empty := [path for path, report in sound.items() if not report.rows]:
        yield f"There are no rows below the header of {account.some(empty)}."
    used = {group.forecaster for group in selected.groups.values()}
    seen = {group.forecaster for report in sound.values() for group in report.groups}
    by_reason = defaultdict(list)
    for name in sorted(seen - used):
        by_reason[selected.touched.get("member", {}).get(name, "")].append(name)
    for reason, names in by_reason.items():
        why = f" The cause: {reason}.{CURES.get(reason, '')}" if reason else ""
        yield f"Every forecast of {account.some(names)} was left out.{why}"
    origins = {group.origin for group in selected.groups.values()}
    rounds = selected.touched.get("round", {})
    short = [int(at) for at, why in rounds.items() if why == account.INCOMPLETE]
    if lost := sorted(at for at in short if at not in origins):
        yield (
            f"Every forecast from {account.some(map(selected.spelling.origin, lost))} lacks some "
            f"of the store's levels, and was left out.{CURES[account.INCOMPLETE]}"
        )
    if hub.output_type in _OF_A_NUMBER:
        yield from _of_other_types(sound, hub.output_type, options, seen)


def _of_other_types(
    sound: Mapping[str, Report], read_type: str, options: Options, seen: Collection[str]
) -> Iterator[str]:
    """The rounds and the models that forecast the target, but only in another output type."""
    kinds = {path: report.findings.output_types for path, report in sound.items()}
    read = {date_in_name(path) for path in kinds if read_type in kinds[path]}
    for kind in _OF_A_NUMBER:
        others = [path for path in kinds if kind in kinds[path] and read_type not in kinds[path]]
        dated = {
            path: day
            for path in others
            if (day := date_in_name(path)) is not None and options.keeps_origins(np.array(day))
        }
        if days := sorted(set(dated.values()) - read):
            first, last = spelt(days[0]), spelt(days[-1])
            yield (
                f"The files of {account.counted(len(days), 'round')}, from {first} to {last}, have "
                f"{kind} output and no {read_type} output, so they were not read. Read them with "
                f"--output-type {kind} --from {first}."
            )
        if models := sorted({model_of(p) for p, day in dated.items() if day in read} - {*seen}):
            yield (
                f"There is only {kind} output from {account.some(models)}, which is read with "
                f"--output-type {kind}."
            )
