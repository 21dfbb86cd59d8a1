"""Files that each hold one round of all the teams, who may date their rows differently."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import horizons
from angular_dask.formats.account import Guess
from angular_dask.formats.hub import Hub
from angular_dask.formats.layout import Layout, RoundFile
from angular_dask.formats.previews import Previews
from angular_dask.formats.times.notation import DATE
from angular_dask.tables.dates import DAY, NO_DATE, WEEK, date_in_name, whole_days
from angular_dask.tables.files import FILE_NAME
from angular_dask.tables.table import Table

# A row any later than this knew too much to be counted in the round.
MOST_DAYS_LATE = 3


def with_round_files(hub: Hub, previews: Previews) -> Hub | None:
    """The hub with each file as the round that its name gives, or None if they are not rounds."""
    layout, named = hub.layout, {date_in_name(path) for path in hub.files}
    is_dated = layout.spelling.origins.kind == DATE and layout.origin not in ((), (FILE_NAME,))
    if not (layout.forecaster and is_dated) or None in named or len(named) < 2:
        return None
    gaps, counts_days = [], []
    for table in previews.of_target(layout, hub.target):
        with suppress(InputError):
            origins, ends = layout.clock_times(table)
            if table.whole_texts or (origins == NO_DATE).any():
                return None
            if 2 * np.sum(layout.has_other_origins(table, origins)) > len(table):
                return None
            gaps.append(origins - (date_in_name(table.name) or 0))
            counts_days.append(_counts_days(hub, table, whole_days(origins), whole_days(ends)))
    varies = any((it != it[0]).any() for it in gaps)
    if not gaps or (layout.keeps_times and (layout.horizon or not varies)):
        return None
    usual = {_commonest(whole_days(it)) for it in gaps}
    if len(usual) > 1 and not varies:
        return None
    spacing = int(np.quantile(np.diff(sorted(filter(None, named))), 0.5, method="lower"))
    late = 0 if all(counts_days) else min(MOST_DAYS_LATE * DAY, spacing // (2 * DAY) * DAY)
    # Teams that mostly submit early do not make the round any earlier than its name.
    gap = usual.pop() if len(usual) == 1 and (not varies or min(usual) > 0) else 0
    rounds = RoundFile(gap, min(spacing, 13 * WEEK) - DAY, late)
    layout = replace(layout, round_file=rounds, moves_horizons=all(counts_days))
    if not varies:
        return replace(hub, layout=layout)
    guess = Guess(
        what="Each file is one round, dated by its name",
        why="the teams in a file date their rows differently",
        flag="--trust-origin-column",
    )
    return hub.guessing(guess, layout=layout)


def _counts_days(hub: Hub, table: Table, origins: np.ndarray, ends: np.ndarray) -> bool:
    """Whether horizons are days from each team's own date, so that a move changes them."""
    layout: Layout = hub.layout
    if not table.find(*layout.horizon):
        return False
    if (ends == NO_DATE).all():
        return hub.step == horizons.DAILY
    offsets = (ends - origins - DAY * layout.horizons(table))[ends != NO_DATE]
    return len(np.unique(offsets)) == 1 and abs(offsets[0]) <= DAY


def _commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
