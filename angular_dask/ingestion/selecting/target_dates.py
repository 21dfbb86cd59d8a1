"""The one rule for target dates that a store follows, from what the submissions say."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.time_steps import Step, duration, fit_step, step_between
from angular_dask.ingestion.reading.groups import Group
from angular_dask.tables.dates import NO_DATE, spelt

# An origin, a horizon and the target date given for them.
Claim = tuple[int, int, int]

_VOTE = 10**6
_DOUBTFUL_SHARE, _CLEAR_SHARE = 0.5, 0.9


class DateRule(NamedTuple):
    """The rule, the claims at odds with it, and what the user should know of that."""

    step: Step
    at_odds: set[Claim]
    notices: list[str]
    # The step that the files follow, before any --target-offset.
    voted: Step
    # Whether under half of the submissions give target dates.
    is_from_few: bool = False

    def moved_by(self, cell: tuple[int, int]) -> int:
        """How far --target-offset moves a cell's date."""
        if self.step == self.voted:
            return 0
        origin, horizon = map(np.array, cell)
        return int(
            self.step.target_dates(origin, horizon) - self.voted.target_dates(origin, horizon)
        )


def choose_date_rule(
    groups: Collection[Group], declared: Step | None, offset: int | None
) -> DateRule:
    """Each submission has one vote, whatever its size. `offset` has the last word."""
    origins = np.unique([group.origin for group in groups])
    votes = _votes(groups)
    if not votes or not len(origins):
        step = declared or step_between(origins)
        return DateRule(step if offset is None else _offset(step, origins, offset), set(), [], step)
    starts, horizons, dates = np.array(list(votes)).T
    weights = np.array(list(votes.values()))
    voted, notices = _voted_step(starts, horizons, dates, weights, declared)
    dated = {(g.forecaster, g.origin) for g in groups if g.target_date != NO_DATE}
    every = {(group.forecaster, group.origin) for group in groups}
    are_few = 2 * len(dated) < len(every)
    if are_few:
        spaced = fit_step(starts, horizons, dates, weights, declared or step_between(origins))
        if (spaced.target_dates(starts, horizons) == voted.target_dates(starts, horizons)).all():
            voted = spaced
    step = voted if offset is None else _offset(voted, origins, offset)
    if are_few and voted.shift and offset is None:
        # Those with no target date mean the plain rule, if it leads to the same kind of date.
        step = voted if voted.shift % voted.count else voted._replace(shift=0)
        notices.append(_few_dated(dated, len(every), voted, step, int(origins[0])))
    fits = (step if are_few else voted).target_dates(starts, horizons) == dates
    at_odds = {claim for claim, it in zip(votes, fits, strict=True) if not it}
    return DateRule(step, at_odds, notices, voted, are_few)


def _voted_step(
    origins: np.ndarray,
    horizons: np.ndarray,
    dates: np.ndarray,
    weights: np.ndarray,
    declared: Step | None,
) -> tuple[Step, list[str]]:
    """The declared step, unless it explains at most half of the dates and another nearly all."""

    def share(step: Step) -> float:
        return float(np.average(step.target_dates(origins, horizons) == dates, weights=weights))

    voted = fit_step(origins, horizons, dates, weights, declared)
    if declared is None or share(voted) > _DOUBTFUL_SHARE:
        return voted, []
    if share(free := fit_step(origins, horizons, dates, weights, None)) < _CLEAR_SHARE:
        return voted, []
    return free, [
        f"The hub counts horizons in steps of {declared}, but its files' target dates are {free} "
        "apart. The files were followed."
    ]


def _votes(groups: Collection[Group]) -> Counter[Claim]:
    claims = {
        (group.forecaster, group.origin, group.horizon, group.target_date)
        for group in groups
        if group.target_date != NO_DATE
    }
    sizes = Counter(claim[:2] for claim in claims)
    votes: Counter[Claim] = Counter()
    for forecaster, origin, horizon, date in sorted(claims):
        votes[origin, horizon, date] += _VOTE // sizes[forecaster, origin]
    return votes


def _offset(step: Step, origins: np.ndarray, offset: int) -> Step:
    if not len(origins):
        return step
    if moved := step.ending_after(int(origins[0]), offset):
        return moved
    raise InputError(
        f"--target-offset {duration(offset)} puts horizon 1 from {spelt(origins[0])} on "
        f"{spelt(origins[0] + offset)}, which steps of {step} do not lead to. For months, it must "
        "be the origin's day of the month, the first or the last."
    )


def _few_dated(dated: set[tuple[str, int]], total: int, voted: Step, step: Step, first: int) -> str:
    models = account.some(sorted({forecaster for forecaster, _ in dated}))
    offset = duration(voted.first_offset(first))
    outcome = "were taken for all"
    if step != voted:
        outcome = f"were left out. If they are right for all, give --target-offset={offset}"
    return (
        f"Only {len(dated):,} of {total:,} submissions give target dates ({models}). They put "
        f"horizon 1 at {offset} from the origin, and {outcome}."
    )
