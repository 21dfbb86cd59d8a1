"""Forecasts that were left out though the user did not ask for that, and what a verdict says."""

from collections.abc import Iterable, Mapping
from typing import Any, NotRequired, TypedDict

from angular_dask.errors import InputError
from angular_dask.formats import account

# A verdict speaks first of losses above this share of the rows.
NOTABLE_SHARE = 0.02
WHOLES = ("member", "series", "round")
# For each of those kinds, the names that lost rows, each with the last cause. A round goes by its
# origin in seconds.
Touched = dict[str, dict[str, str]]

BROKEN_FILES = "broken files"
STRAY_FILES = "misnamed files"
NO_TRUTH = "no observations"
NO_LEVEL, PUBLISHED = "no quantile level", "horizons already published"
# A survey's rows that answer another question, or none.
OTHER_VARIABLES, OTHER_PERIODS = "other variables", "other target periods"
NOMINAL_GROWTH, EARLY_GROWTH = "growth in nominal output", "growth before 1982Q1 (ask with --from)"
NO_ANSWER = "no probabilities given"

# Rows that were not asked for, say nothing new, or are no forecasts of the kind that is combined.
_NO_LOSS = {
    *(account.OTHER_TARGETS, account.OTHER_TYPES, account.SCENARIOS, account.OTHER_SERIES),
    *(account.OTHER_ORIGINS, account.OTHER_HORIZONS, account.OTHER_LEVELS, account.REPEATED),
    *(account.SUPERSEDED, account.NEGATIVE_HORIZONS, NO_LEVEL, PUBLISHED),
    *(OTHER_VARIABLES, OTHER_PERIODS, NOMINAL_GROWTH, EARLY_GROWTH, NO_ANSWER),
}
_CURES = {
    account.INCOMPLETE: "To keep them, give --mixed-levels, or --levels that all have.",
    account.OTHER_LEVELS: "To keep them, give --mixed-levels.",
    account.AT_ODDS: "Correct the target dates or the horizons.",
    account.TOO_FEW: "A forecast needs two. Check the columns of series and of levels.",
    STRAY_FILES: "Call each MODEL/ROUND-MODEL.",
    NO_TRUTH: "Give --truth a table that has them, or spell them as the truth does.",
}


class Loss(TypedDict):
    """What one cause cost. `rows` is an estimate for files that could not be read."""

    cause: str
    rows: int
    cure: str
    example: NotRequired[str]
    # The first few of each of the `WHOLES` of which nothing is left, in words.
    whole: NotRequired[list[str]]


def is_a_loss(cause: str) -> bool:
    return cause not in _NO_LOSS


def touch(touched: Touched, cause: str, **names: Iterable[object]) -> None:
    """Note that these members, series or rounds lost rows."""
    for kind, of_kind in names.items():
        touched.setdefault(kind, {}).update(dict.fromkeys(map(str, of_kind), cause))


def merge(touched: Touched, more: Touched) -> None:
    for kind, causes in more.items():
        touched.setdefault(kind, {}).update(causes)


def cure_for(cause: str) -> str:
    return _CURES.get(cause, "No flag keeps them: mend the source.")


def losses_by_cause(left_out: Mapping[str, int]) -> dict[str, Loss]:
    return {
        cause: Loss(cause=cause, rows=rows, cure=cure_for(cause))
        for cause, rows in left_out.items()
        if is_a_loss(cause)
    }


def loss_lines(record: Mapping[str, Any] | None) -> list[str]:
    """A sentence and a line for each cause, from a store's `account`; none if little was lost."""
    record = record or {}
    # Stores from before losses were recorded have only their counts.
    losses: list[Loss] = record.get("losses") or []
    if "losses" not in record:
        losses = list(losses_by_cause(record.get("left_out", {})).values())
    lost = sum(loss["rows"] for loss in losses)
    share = lost / max(1, lost + record.get("rows_used", 0))
    if share > NOTABLE_SHARE:
        opening = f"{share:.0%} of the forecasts' rows were lost."
    elif losses := [loss for loss in losses if loss.get("whole")]:
        opening = "Some forecasts were lost."
    else:
        return []
    named = [loss for loss in losses if loss["rows"] or loss.get("whole")]
    return [opening, *map(_line, sorted(named, key=lambda loss: -loss["rows"]))]


def _line(loss: Loss) -> str:
    example = f", as in {loss['example']}" if "example" in loss else ""
    parts = [f"{account.counted(loss['rows'], 'row')}{example}"] if loss["rows"] else []
    parts += [f"all of {it}" for it in loss.get("whole", ())]
    return f"{loss['cause'][:1].upper()}{loss['cause'][1:]}: {'; '.join(parts)}. {loss['cure']}"


def refuse_losses(record: Mapping[str, Any], members: int) -> None:
    """What --strict does."""
    if lines := loss_lines(record):
        raise InputError("\n  ".join([f"{lines[0]} --strict makes that a failure.", *lines[1:]]))
    if members < 2:
        raise InputError("Only one forecaster is left to combine. --strict makes that a failure.")
