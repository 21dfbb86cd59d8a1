"""The categories of a store: which each round has, and their order."""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from angular_dask.formats import account
from angular_dask.formats.account import Guess, Tally
from angular_dask.formats.category_labels import (
    agreed_order,
    declared_categories,
    key_of,
    natural_order,
)
from angular_dask.formats.file_names import round_id_of
from angular_dask.formats.hub import Hub
from angular_dask.formats.hub_config import as_date
from angular_dask.formats.layout import Names
from angular_dask.formats.options import Options
from angular_dask.ingestion.reading.groups import Group
from angular_dask.ingestion.reading.probabilities import FAR_OFF, TOLERANCE
from angular_dask.ingestion.reading.reports import Report
from angular_dask.ingestion.selecting.category_axis import Categories
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.tables import limits
from angular_dask.tables.dates import spelt

UNLISTED = "forecasts with a category that is not listed, or is given twice"


def old_positions(old: str, new: str) -> np.ndarray:
    """From two signatures, where each of the new categories lay among the old, or -1."""
    places = {key: at for at, key in enumerate(json.loads(old)[0])}
    return np.array([places.get(key, -1) for key in json.loads(new)[0]])


def choose_categories(selected: Selection, hub: Hub, options: Options) -> None:
    """Settle the selection's categories, and drop the forecasts that have others."""
    by_round, declared_order = declared_categories(hub)
    rounds = {
        group.origin: by_round.get(round_id_of(path), ())
        for (path, _), group in selected.groups.items()
    }
    lists: dict[int, Names] = {}
    for given in (dict.fromkeys(rounds, options.categories or ()), rounds):
        untried = {origin: labels for origin, labels in given.items() if origin not in lists}
        lists |= _lists_in_use(untried, selected.groups.values(), selected.tally)
    selected.drop(UNLISTED, lambda _, group: not _fits(group, lists.get(group.origin)))
    _drop_undated(selected, lists)
    if not selected.groups:
        return
    offered = {origin: set(map(key_of, labels)) for origin, labels in lists.items()}
    uses: Counter[str] = Counter()
    for group in selected.groups.values():
        uses.update(map(str, group.knots))
        offered.setdefault(group.origin, set()).update(_keys(group))
    listed = tuple(dict.fromkeys(lists[origin] for origin in sorted(lists)))
    spellings = [
        *sorted(uses, key=lambda it: (uses[it], it)),
        *(it for listing in listed for it in listing),
    ]
    labels = {key_of(label): label for label in spellings}
    limits.check_count(len(labels), limits.KNOTS, "categories", "Check the column that names them.")
    ordered = True if options.categories in listed else declared_order
    order, ordered = _order(list(labels), listed, ordered, selected.tally)
    by_origin = {origin: frozenset(keys) for origin, keys in offered.items()}
    selected.categories = Categories(tuple(labels[it] for it in order), ordered, by_origin, listed)
    selected.levels = tuple(map(float, range(len(order))))


def far_off_notices(reports: Mapping[str, Report]) -> list[str]:
    files = [path for path, it in reports.items() if it.findings.tally.left_out.get(FAR_OFF)]
    notice = (
        f"Forecasts whose probabilities do not sum to within {TOLERANCE} of 1 were left out of "
        f"{account.counted(len(files), 'file')}: {account.some(files, 20)}."
    )
    return [notice] if files else []


def _keys(group: Group) -> set[str]:
    return {key_of(str(label)) for label in group.knots}


def _fits(group: Group, labels: Names | None) -> bool:
    keys = _keys(group)
    return len(keys) == len(group.knots) and (not labels or keys <= set(map(key_of, labels)))


def _lists_in_use(
    lists: Mapping[int, Names], groups: Iterable[Group], tally: Tally
) -> dict[int, Names]:
    """The lists that a round's teams keep to. A hub may list only this season's weeks."""
    listed = {origin: labels for origin, labels in lists.items() if labels}
    given: dict[int, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for group in (it for it in groups if it.origin in listed):
        given[group.origin][group.forecaster] |= _keys(group)
    stale = sorted(it for it in listed if _is_stale(listed[it], list(given[it].values())))
    if stale:
        tally.notices.append(
            f"In {account.counted(len(stale), 'round')}, from {spelt(stale[0])} to "
            f"{spelt(stale[-1])}, most teams give other categories than those listed "
            f"({account.some(lists[stale[-1]], 2)}), so the teams' own are used."
        )
    return {origin: labels for origin, labels in listed.items() if origin not in stale}


def _is_stale(labels: Names, teams: Sequence[set[str]]) -> bool:
    """Whether most teams give other categories. One team's slip in one of them is no sign."""
    keys = set(map(key_of, labels))
    others = [given for given in teams if not given <= keys]
    return 2 * len(others) > len(teams) and (len(others) > 1 or keys.isdisjoint(others[0]))


def _drop_undated(selected: Selection, lists: Mapping[int, Names]) -> None:
    """Where no list says otherwise and most forecasts are of dates, a word is a slip."""
    unlisted = {at: it for at, it in selected.groups.items() if it.origin not in lists}
    undated = {at for at, group in unlisted.items() if not all(map(as_date, _keys(group)))}
    if 2 * len(undated) < len(unlisted):
        selected.drop(UNLISTED, lambda at, _: at in undated)


def _order(
    keys: list[str], listed: Sequence[Names], ordered: bool | None, tally: Tally
) -> tuple[list[str], bool]:
    """The keys in the store's order, and whether that order means anything."""
    natural = natural_order(keys)
    agreed = agreed_order([list(map(key_of, labels)) for labels in listed])
    is_whole = agreed is not None and len(agreed) == len(keys)
    if natural and ordered is None:
        why = "they are all dates" if as_date(keys[0]) else "they are all numbers"
        tally.guesses.append(Guess(what="The categories are ordered", why=why, flag="--categories"))
        return natural, True
    if agreed and is_whole and not all(map(as_date, keys)):
        return agreed, bool(ordered)
    if ordered is not False and not natural:
        tally.notices.append(
            f"Nothing gives one order for the categories {account.some(sorted(keys))}, so only the "
            "log score applies. If they have one, give it with --categories A,B,C."
        )
    return natural or sorted(keys), bool(ordered and natural)
