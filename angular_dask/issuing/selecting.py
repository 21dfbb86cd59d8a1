"""From all that was sent for a round to the forecasts that are combined, with an account."""

import numpy as np
import pandas as pd

from angular_dask.formats.account import counted, some
from angular_dask.formats.file_names import model_of
from angular_dask.issuing.member_forecasts import (
    FORECAST,
    NOT_TAKEN,
    OUT,
    MemberForecasts,
    fault_line,
    find_faults,
    gather,
    list_forecasts,
    stray_dates,
)
from angular_dask.issuing.members import Membership
from angular_dask.issuing.methods import Combined
from angular_dask.issuing.notes import Notes
from angular_dask.submission.records import LeftOut
from angular_dask.submission.round_calendar import HubRound
from angular_dask.submission.round_files import FILE, MODEL, TARGET, RoundFiles
from angular_dask.submission.rules import TYPE
from angular_dask.submission.thin_cells import cells_in_words

FAULTY = "faulty: "

_LEFT_OUT = "Such forecasts are left out."


def select(
    files: RoundFiles, membership: Membership, notes: Notes
) -> tuple[list[MemberForecasts], pd.DataFrame]:
    """The members' sound forecasts; and a row for every forecast, with why it is `_out`."""
    rows, forecasts = list_forecasts(files)
    forecasts[OUT] = membership.reasons(forecasts)

    def rows_that_are_in() -> pd.DataFrame:
        return rows[(forecasts[OUT] == "").to_numpy()[rows[FORECAST].to_numpy()]]

    faults = find_faults(files, rows_that_are_in())
    forecasts.loc[faults.index, OUT] = FAULTY + faults
    _object_to_faults(files, forecasts, notes)
    # A hub's own checks pass a forecast that is dated a week out, so it is no broken file.
    dates = stray_dates(files, forecasts)
    dates = dates[forecasts.loc[dates.index, OUT] == ""]
    forecasts.loc[dates.index, OUT] = FAULTY + dates
    for _, group in forecasts.loc[dates.index].groupby(FILE, observed=True):
        notes.warn(f"{_first_fault(files, group)} {_LEFT_OUT}")
    return gather(files, rows_that_are_in()), forecasts


def _object_to_faults(files: RoundFiles, forecasts: pd.DataFrame, notes: Notes) -> None:
    faulty = forecasts[forecasts[OUT].str.startswith(FAULTY)]
    sound = forecasts[forecasts[OUT] == ""]
    issued = set(zip(sound[TARGET], sound[TYPE], strict=True))
    for (target, kind), group in faulty.groupby([TARGET, TYPE], observed=True):
        is_outdated = (group[OUT] == FAULTY + NOT_TAKEN).all() and group[MODEL].nunique() > 1
        if target and is_outdated and (target, kind) not in issued:
            faulty = faulty.drop(group.index)
            notes.warn(
                f"The round takes none of the members' {kind} forecasts of {target!r}, so they are "
                "left out. If the hub's rules have changed since, use a checkout of that time."
            )
    for _, group in faulty.groupby(FILE, observed=True):
        # Legacy hubs accepted partial sets of levels, and kept them out of their ensembles.
        if not files.round.rules and group[OUT].str.contains(f"it lacks|{NOT_TAKEN}").all():
            notes.warn(f"{_first_fault(files, group)} {_LEFT_OUT}")
        else:
            notes.object("broken-file", _first_fault(files, group), _LEFT_OUT)


def _first_fault(files: RoundFiles, faulty: pd.DataFrame) -> str:
    first = faulty.iloc[0]
    more = f" (and {counted(len(faulty) - 1, 'more forecast')})" if len(faulty) > 1 else ""
    return f"{fault_line(files, first, first[OUT].removeprefix(FAULTY))}{more}."


def missing_members(
    files: RoundFiles, forecasts: pd.DataFrame, membership: Membership, notes: Notes
) -> list[LeftOut]:
    """Those who should be in, and have no file that can be read."""
    sent = set(forecasts[TARGET])
    targets = sorted({task.target.name for task in files.round.tasks} or sent) or [""]
    found: list[LeftOut] = []
    forecast = sorted(sent - {""}) or targets
    for path, why in files.broken.items():
        if membership.expects(model_of(path), forecast):
            notes.object("broken-file", why, "The file is left out.")
        found.append({"model": model_of(path), "target": "", "forecasts": 0, "reason": why})
    listed = membership.listed_models(targets)
    absent = [
        it for it in sorted(listed - files.round.paths.keys()) if membership.expects(it, targets)
    ]
    if absent:
        fault = f"The list for {files.round.id} names {some(absent, 30)}, with no file for it."
        notes.object("missing-file", fault, "The ensemble is of the others.")
    reason = "listed, but sent no file"
    return found + [{"model": it, "target": "", "forecasts": 0, "reason": reason} for it in absent]


def left_out(forecasts: pd.DataFrame) -> list[LeftOut]:
    out = forecasts[forecasts[OUT] != ""]
    counts = out[[MODEL, TARGET, OUT]].astype(object).value_counts().sort_index()
    return [
        {"model": model, "target": target, "forecasts": int(count), "reason": reason}
        for (model, target, reason), count in counts.items()
    ]


def warn_of_emptied(files: RoundFiles, forecasts: pd.DataFrame, notes: Notes) -> None:
    """Cells whose members are all excluded or faulty are in no array, and would go unsaid."""
    keys = [*files.keys, TYPE]
    meant = forecasts[forecasts[OUT].str.match(f"$|excluded: |{FAULTY}(?!{NOT_TAKEN})")]
    counts = (meant[OUT] == "").groupby([meant[it] for it in keys], observed=True).transform("sum")
    for target, group in meant[counts == 0].groupby(TARGET, observed=True):
        notes.warn(f"No member is left for {_where(group, str(target), files.round)}.")


def warn_of_dropped(
    files: RoundFiles, forecasts: pd.DataFrame, membership: Membership, notes: Notes
) -> None:
    """Of those who may be missed, where no list says who should be there."""
    hub_round, targets = files.round, sorted(set(forecasts.loc[forecasts[OUT] == "", TARGET]))
    previous = hub_round.previous()
    gone = (previous.paths.keys() if previous else set()) - hub_round.paths.keys()
    unlisted = [it for it in targets if membership.listed(it) is None]
    if absent := [it for it in sorted(gone) if membership.expects(it, unlisted)]:
        notes.warn(f"{some(absent, 30)} sent a file for the round before, but none for this.")
    if membership.designations is not None:
        known = membership.designations.keys() | membership.references.keys()
        if silent := sorted(hub_round.paths.keys() - known):
            notes.warn(f"No metadata says whether {some(silent, 30)} is designated, so it is out.")


def with_a_result(combined: Combined, hub_round: HubRound, notes: Notes) -> Combined:
    """Given weights leave a cell without one, if all its members have none."""
    part, empty = combined.forecasts, np.isnan(combined.values).all(axis=1)
    if not empty.any():
        return combined
    where = _where(part.cells[empty], part.target, hub_round)
    notes.warn(f"{combined.combiner} gives no member any weight for {where}, which is left out.")
    weights = None if combined.weights is None else combined.weights[~empty]
    return Combined(part.take(~empty), combined.combiner, combined.values[~empty], weights)


def with_enough_members(
    part: MemberForecasts, least: int, hub_round: HubRound, notes: Notes
) -> MemberForecasts:
    counts = part.present.sum(axis=1)
    kind = "" if part.output_type in ("quantile", "pmf") else f" ({part.output_type})"
    if (thin := counts < least).any() and least > 1:
        where = _where(part.cells[thin], part.target, hub_round) + kind
        fewest = counted(int(counts.min()), "member")
        fault = f"There are fewer than {least} members, and as few as {fewest}, for {where}."
        notes.object("few-members", fault, "Those cells are left out.")
    elif (alone := counts == 1).any():
        where = _where(part.cells[alone], part.target, hub_round) + kind
        names = np.array(part.members)[part.present[alone].any(axis=0)]
        notes.warn(
            f"Only one member was combined for {where}, so this is no ensemble there, but the "
            f"forecast of {some(names)}."
        )
    return part.take(~thin)


def _where(cells: pd.DataFrame, target: str, hub_round: HubRound) -> str:
    columns = [it for it in hub_round.series_columns if it in cells]
    series = ["/".join(filter(None, row)) for row in cells[columns].to_numpy(dtype=object)]
    horizons = cells.get(hub_round.horizon_column, [""] * len(cells))
    return cells_in_words(zip(series, horizons, strict=True), target)
