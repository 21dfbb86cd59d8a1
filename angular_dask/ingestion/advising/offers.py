"""The flags that a refusal offers, made concrete, and the options that they lead to."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np

from angular_dask.formats.choices import COLUMNS, OPTIONS, TEXT
from angular_dask.formats.flags import OPTION_OF_FLAG, RUN_OF_FLAGS, GivenFlag, flags_in
from angular_dask.formats.layout import Layout
from angular_dask.formats.options import DAILY_RULES, OUTPUT_TYPES, Options
from angular_dask.ingestion.advising.columns import roles_of, suited
from angular_dask.store.location import StorageOptions
from angular_dask.tables.table import Table

# Flags to be given together.
Offer = tuple[GivenFlag, ...]

_CHOICES = {"--output-type": OUTPUT_TYPES, "--daily-truth": DAILY_RULES}
_PLACEHOLDER = re.compile(r"(\w+=)?[A-Z][A-Z,]+")
_ROLE = re.compile(r"(?<![\w-])(\w+)=([A-Z][A-Z,]+)")
_TWO_ROWS = re.compile(r"rows (\d+) and (\d+): give conflicting")
_COLUMN_FLAGS = ("--column", "--truth-column")


def with_flags(options: Options, offer: Offer, storage_options: StorageOptions) -> Options:
    given: dict[str, object] = {}
    for flag in offer:
        name = OPTION_OF_FLAG[flag.name]
        kind, earlier = OPTIONS[name].kind, given.get(name)
        if kind is COLUMNS:
            role, _, column = str(flag.value).partition("=")
            given[name] = (earlier if isinstance(earlier, dict) else {}) | {role: column}
        elif kind.as_flag is list:
            given[name] = [*(earlier if isinstance(earlier, list) else ()), flag.value]
        else:
            given[name] = not flag.name.startswith("--no-") if kind.as_flag is bool else flag.value
    new = Options.of(storage_options, **given)
    changes = {name: getattr(new, name) for name in given}
    for name in (*(it for it in given if OPTIONS[it].kind is COLUMNS), "given_times"):
        changes[name] = {**getattr(options, name), **getattr(new, name)}
    return replace(options, **changes)


def stated_offers(text: str) -> list[Offer]:
    """Those that can be typed as they stand."""

    def is_whole(flag: GivenFlag) -> bool:
        if flag.name not in OPTION_OF_FLAG:
            return False
        if OPTIONS[OPTION_OF_FLAG[flag.name]].kind.as_flag is bool:
            return flag.value is None
        return flag.value is not None and not _PLACEHOLDER.fullmatch(flag.value)

    runs = (tuple(flags_in(match[0])) for match in re.finditer(RUN_OF_FLAGS, text))
    return list(dict.fromkeys(run for run in runs if all(map(is_whole, run))))


def listed_offers(text: str) -> list[Offer]:
    """A flag with each value that its sentence lists, as in "If it is 'a' or 'b', give --x"."""
    return [
        (GivenFlag(flag.name, value),)
        for sentence in text.split(". ")
        for flag in flags_in(sentence)[:1]
        if flag.name in OPTION_OF_FLAG and flag.value is None
        if OPTIONS[OPTION_OF_FLAG[flag.name]].kind is TEXT
        for value in re.findall(r"(?<!\w)'([^']+)'", sentence)
    ]


def is_open(text: str) -> bool:
    """Whether it leaves the user to find a value that could be found by trying."""
    return bool(_ROLE.search(text)) or any(
        flag.name in _CHOICES and flag.value is None for flag in flags_in(text)
    )


@dataclass(frozen=True)
class Blanks:
    """The values with which to try open advice. `table` is the one that the refusal is about."""

    table: Table | None
    layout: Layout

    def filled(self, text: str) -> Iterator[Offer]:
        flags = flags_in(text)
        for flag in (it for it in flags if it.name in _CHOICES and it.value is None):
            yield from ((GivenFlag(flag.name, value),) for value in _CHOICES[flag.name])
        name = next((flag.name for flag in flags if flag.name in _COLUMN_FLAGS), None)
        if name is None or self.table is None:
            return
        roles = dict.fromkeys(_ROLE.findall(text))
        for run in re.finditer(RUN_OF_FLAGS, text):
            if len(together := _ROLE.findall(run[0])) > 1:
                roles = {it: None for it in roles if it not in together}
                offers = product(
                    *(self._for_role(name, self.table.columns, *it) for it in together)
                )
                yield from filter(_are_of_distinct_columns, offers)
        among: Collection[str] = self.table.columns
        if ("series", "A,B") in roles and (rows := _TWO_ROWS.search(text)):
            among = _differing(self.table, list(map(int, rows.groups())))
            # What tells two rows apart need not be part of the series.
            given = roles_of(self.table, self.layout)
            played = [given[it] for it in given if len(self.table.raw(it).texts) > 1]
            others = (it for it in ("forecaster", "target", "horizon") if it not in played)
            roles = {(role, "NAME"): None for role in others} | roles
            if "quantile" in given.values() and not self.layout.sample:
                # The user has named columns that number samples, and may need one more.
                roles[("quantile", "A,B")] = None
        yield from ((flag,) for it in roles for flag in self._for_role(name, among, *it))

    def _for_role(
        self, flag: str, among: Collection[str], role: str, blank: str
    ) -> Iterator[GivenFlag]:
        assert self.table is not None
        taken = roles_of(self.table, self.layout) if flag == "--column" else {}
        spare = [name for name in suited(self.table, role) if name in among and name not in taken]
        if blank == "A,B":
            present = [name for name in taken if taken[name] == role]
            values = [(*present, name) for name in spare]
        else:
            values = list(permutations(spare[:8], blank.count(",") + 1))
        return (GivenFlag(flag, f"{role}={','.join(value)}") for value in values)


def _are_of_distinct_columns(offer: Offer) -> bool:
    return len({str(flag.value).partition("=")[2] for flag in offer}) == len(offer)


def _differing(table: Table, row_numbers: list[int]) -> list[str]:
    """The columns in which these rows differ; or if they lie further on, in which any do."""
    chosen = np.isin(table.row_numbers(), row_numbers)
    rows = table.take(chosen) if chosen.sum() > 1 else table
    return [name for name in table.columns if len(rows.raw(name).used()) > 1]
