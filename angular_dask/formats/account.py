"""The account of an ingest: what it read, what it left out and why, and what it mended."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NotRequired, TypedDict

from angular_dask.errors import InputError

logger = logging.getLogger(__name__)

OTHER_TARGETS = "other targets"
OTHER_TYPES = "other output types"
SCENARIOS = "scenarios"
OTHER_SERIES = "other series"
OTHER_ORIGINS = "other origins"
OTHER_HORIZONS = "other horizons"
NEGATIVE_HORIZONS = "negative horizons"
NO_HORIZON = "no horizon"
OTHER_LEVELS = "other quantile levels"
INCOMPLETE = "incomplete quantile sets"
TOO_FEW = "fewer than two values"
SUPERSEDED = "superseded files"
REPEATED = "repeated rows"
MISSING_VALUES = "missing values"
INFINITE_VALUES = "infinite values"
BAD_LEVELS = "levels outside (0, 1)"
BAD_PROBABILITIES = "probabilities outside [0, 1]"
AT_ODDS = "target date at odds with its horizon"

NO_TRUTH = "No truth was found, so nothing can be scored."

_MOST_ALIKE = 10
_PARTICULARS = re.compile(r"'[^']*'|\d+")


class Guess(TypedDict):
    """Something worked out and not told: what, why, and the flag that overrides it."""

    what: str
    why: str
    flag: str
    # The arguments of `ingest` that repeat the guess. Paths start from the source's folder.
    choice: NotRequired[dict[str, bool | str | list[str] | dict[str, str]]]


class Tallied(TypedDict):
    """A tally, as a store keeps it."""

    left_out: dict[str, int]
    mended: dict[str, int]
    examples: dict[str, str]
    notices: list[str]
    guesses: list[Guess]
    # With eligibility lists: whom each names, by its origin.
    listed: NotRequired[dict[str, list[str]]]


class Calendar(TypedDict, total=False):
    """When observations are taken as known: briefly, in a sentence, and what that makes stale."""

    lag: str
    calendar: str
    published_horizons: list[int]


class Account(Tallied, Calendar):
    """A store's attribute `account`."""

    files: int
    rows: int
    rows_used: int
    skipped_files: list[dict[str, str]]
    benchmark: NotRequired[str]


def guess_line(guess: Guess) -> str:
    return f"{guess['what']}: {guess['why']}. Override with {guess['flag']}."


def calendar_guess(account: Calendar) -> list[Guess]:
    """The account's line on the calendar as a guess, if it has one."""
    if not (calendar := account.get("calendar")):
        return []
    why = re.sub(r" \(--[\w-]+ overrides\)|\.$", "", calendar)
    return [Guess(what="The calendar", why=why, flag="--target-offset, --lag or --deadline")]


@dataclass
class Tally:
    """Rows left out by reason, mends by kind, and where each fault was first seen."""

    left_out: Counter[str] = field(default_factory=Counter)
    mended: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    guesses: list[Guess] = field(default_factory=list)
    listed: dict[str, list[str]] | None = None

    def leave_out(self, reason: str, rows: int, where: str | None = None) -> None:
        if rows:
            self.left_out[reason] += int(rows)
            if where:
                self.examples.setdefault(reason, where)

    def add(self, other: "Tally") -> None:
        self.left_out.update(other.left_out)
        self.mended.update(other.mended)
        self.examples = other.examples | self.examples
        self.notices += other.notices
        self.guesses += other.guesses
        self.listed = self.listed if other.listed is None else other.listed

    def as_attrs(self) -> Tallied:
        attrs: Tallied = {
            "left_out": dict(sorted(self.left_out.items(), key=lambda it: (-it[1], it[0]))),
            "mended": dict(sorted((+self.mended).items())),
            "examples": dict(sorted(self.examples.items())),
            "notices": self.notices,
            "guesses": self.guesses,
        }
        return attrs if self.listed is None else {**attrs, "listed": self.listed}


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    listed = list(map(str, names))
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('s') else 's'}"


def broken_file(name: str, error: object) -> dict[str, str]:
    """A file's entry in `skipped_files`, from the error that reading it gave."""
    return {"file": name, "reason": str(error).removeprefix(name).lstrip(":, ")}


def refuse_broken(broken: Sequence[Mapping[str, str]], skip: bool, hopeless: bool = False) -> None:
    """Stop and list every broken file, unless they are to be skipped. `hopeless`: all are."""
    if broken and hopeless:
        raise InputError(f"{counted(len(broken), 'file')} cannot be read:\n{list_files(broken)}")
    if broken and not skip:
        raise InputError(
            f"{counted(len(broken), 'file')} cannot be read:\n{list_files(broken)}\n"
            "Mend or remove each, or go on without them with --skip-bad-files."
        )


def list_files(broken: Sequence[Mapping[str, str]]) -> str:
    """A line for each file, or one for many with the same kind of fault."""
    by_kind: dict[str, list[Mapping[str, str]]] = defaultdict(list)
    for entry in broken:
        by_kind[_PARTICULARS.sub("", entry["reason"])[:40]].append(entry)
    lines = []
    for entries in by_kind.values():
        files, reasons = [it["file"] for it in entries], {it["reason"] for it in entries}
        if len(files) <= _MOST_ALIKE:
            lines += [f"{it['file']}: {it['reason']}" for it in entries]
        elif len(reasons) == 1:
            lines.append(f"{some(files, 2)}: {entries[0]['reason']}")
        else:
            lines += [f"{files[0]}: {entries[0]['reason']}", f"{some(files[1:], 2)}: the like."]
    return "\n".join(f"  {line}" for line in lines)


def log_account(account: Account) -> None:
    """Give the account. What the user should look into is logged as a warning."""
    files, rows = counted(account["files"], "file"), counted(account["rows"], "row")
    used = f"{account['rows_used']:,}"
    # A command without --verbose draws its brief account from this record.
    logger.info("Read %s with %s, and used %s.", files, rows, used, extra={"account": account})
    tallies = {"Rows left out": account.get("left_out"), "Mended": account.get("mended")}
    for title, counts in tallies.items():
        if counts:
            examples = account.get("examples", {})
            lines = (
                f"{count:>12,}  {what}" + (f" (as in {examples[what]})" if what in examples else "")
                for what, count in counts.items()
            )
            logger.info("%s:\n%s", title, "\n".join(lines))
    if skipped := account.get("skipped_files"):
        logger.warning("Skipped %s:\n%s", counted(len(skipped), "bad file"), list_files(skipped))
    if calendar := account.get("calendar"):
        logger.info("%s", calendar)
    elif lag := account.get("lag"):
        logger.info("Lag between an observation's date and its first use: %s.", lag)
    for guess in account.get("guesses", ()):
        logger.info("%s", guess_line(guess))
    for notice in account.get("notices", ()):
        logger.warning("Note: %s", notice)
