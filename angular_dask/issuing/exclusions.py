"""The table of forecasts that a hub's coordinator has ruled out. A blank cell means all."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from angular_dask.errors import InputError, unknown_name
from angular_dask.formats import series_names
from angular_dask.formats.hub_config import as_date
from angular_dask.formats.member_lists import MODELS
from angular_dask.submission.round_calendar import HubRound, round_of_day
from angular_dask.submission.round_files import LEGACY_KEYS, MODEL, TARGET
from angular_dask.submission.rules import TYPE, number_text
from angular_dask.tables import dates
from angular_dask.tables.content import unpacked
from angular_dask.tables.files import parse_table
from angular_dask.tables.table import Table
from angular_dask.tables.text import column_key

_ROUNDS = ("round", "round_id")
_REASON = "reason"


@dataclass(frozen=True)
class Exclusion:
    """One row. `cells` has those of its cells that are not blank, but for the round."""

    place: str
    round_id: str
    cells: Mapping[str, str]
    reason: str

    def is_for(self, round_id: str) -> bool:
        return self.round_id in ("", round_id)

    def matches(self, forecasts: pd.DataFrame) -> np.ndarray:
        """Which forecasts it names. Names match in any case, and codes without leading zeros."""
        found = np.ones(len(forecasts), dtype=bool)
        for column, cell in self.cells.items():
            if column not in forecasts:
                return ~found & found
            texts = [it for it in forecasts[column].unique() if loose(it) == loose(cell)]
            found &= forecasts[column].isin([cell] if cell in texts else texts).to_numpy()
        return found


def loose(text: str) -> str:
    return series_names.loosely(number_text(text)).casefold()


def read_exclusions(content: bytes, name: str, hub_round: HubRound) -> list[Exclusion]:
    config = hub_round.config
    task_columns = {column for one in config.rounds for column in one.task_columns}
    by_name = [it for it in (hub_round.rules and hub_round.rules.round.column,) if it]
    known = [
        *_ROUNDS,
        *by_name,
        *MODELS,
        "target",
        *sorted(task_columns or LEGACY_KEYS),
        TYPE,
        _REASON,
    ]
    table = parse_table(unpacked(content, name), name, known)
    # A column that went unread would widen each of its rows to everything.
    for column in filter(None, map(column_key, table.header)):
        if column not in known:
            raise InputError(f"{name}: {unknown_name('column', column, dict.fromkeys(known))}")
    round_column, model = table.require(*_ROUNDS, *by_name), table.require(*MODELS)
    renamed = {model: MODEL, "target": TARGET}
    columns = {
        renamed.get(it, it): _cells(table, it, hub_round)
        for it in table.columns
        if it != round_column
    }
    reasons = columns.pop(_REASON, [""] * len(table))
    found = []
    for at, round_id in enumerate(_round_ids(table, round_column, hub_round)):
        cells = {column: entries[at] for column, entries in columns.items() if entries[at]}
        place = f"{name}, row {table.row_number(at)}"
        if cells:
            found.append(Exclusion(place, round_id, cells, reasons[at] or "no reason given"))
        elif round_id or reasons[at]:
            raise InputError(f"{place}: would exclude everything. Name a model, target or series.")
    return found


def _cells(table: Table, column: str, hub_round: HubRound) -> list[str]:
    """R writes a blank as NA, which is also Namibia's code."""
    texts, codes = table.labels(column, blank=True)
    is_code = any("NA" in one.texts(column) for one in hub_round.config.rounds)
    if not is_code and (hub_round.rules or column != "location"):
        texts = tuple("" if text == "NA" else text for text in texts)
    return [texts[code] for code in codes.tolist()]


def _round_ids(table: Table, column: str, hub_round: HubRound) -> list[str]:
    """A date that is no round's would exclude nothing, and nobody would know."""
    known, cells = {"", *hub_round.round_ids}, _cells(table, column, hub_round)
    strange = np.array([cell not in known for cell in cells], dtype=bool)
    if not strange.any():
        return cells
    days = table.take(strange).dates(column)[0].tolist()
    for at, seconds in zip(strange.nonzero()[0].tolist(), days, strict=True):
        day = None if seconds == dates.NO_DATE else as_date(dates.spelt(seconds))
        cells[at] = round_of_day(day, hub_round.config) if day else "?"
    # Rounds that a hub has yet to list, or no longer lists, do no harm.
    first, last = min(hub_round.round_ids), max(hub_round.round_ids)
    unknown = [cell == "?" or (cell not in known and first < cell < last) for cell in cells]
    cure = f"Name one such as {hub_round.id}, or leave it blank for all."
    table.refuse(np.array(unknown), column, f"is none of the hub's rounds. {cure}")
    return cells
