"""Whether another table may give the dates that the hub's own truth lacks."""

import numpy as np

from angular_dask.formats import account
from angular_dask.formats.repeats import agree
from angular_dask.formats.truth.alternatives import TruthTable, complements, last_observed

# The newest target dates are always unobserved, which is no reason to read a second table.
WELL_OBSERVED = 0.75
# Tables written at different times differ in the values that were still being revised.
_PROVISIONAL_DATES = 3


def has_gaps(seen: np.ndarray) -> bool:
    """Whether much is unobserved, or a whole date is though a later one is known."""
    dates = np.asarray(seen.any(axis=0))
    return bool(seen.mean() < WELL_OBSERVED or (~dates[:-1] & dates[1:]).any())


def could_fill(other: TruthTable, chosen: TruthTable, seen: np.ndarray) -> bool:
    """A table with its own name for the target would need another --truth-target."""
    is_plain = all(it.reading.is_labelled or not it.reading.truth.label for it in (other, chosen))
    return is_plain and complements(other, chosen, seen, True)


def is_borne_out(other: TruthTable, chosen: TruthTable) -> bool:
    """Whether the two overlap and agree, but for the newest dates if there are older ones."""
    ours, theirs = chosen.reading.grid.values, other.reading.grid.values
    shared = chosen.reading.observed & other.reading.observed
    settled = shared & (np.arange(shared.shape[1]) <= last_observed(chosen) - _PROVISIONAL_DATES)
    # Any two tables of rare events agree on zeros.
    return any(ours[it].any() and agree(ours[it], theirs[it]).all() for it in (settled, shared))


def offer(other: TruthTable, parts: list[TruthTable], seen: np.ndarray) -> str:
    added = account.counted(int((other.reading.observed & ~seen).sum()), "observation")
    flags = " ".join(f'--truth "{it.reading.truth.name}"' for it in (*parts, other))
    return (
        f"{other.place.name} has {added} that {parts[0].place.name} lacks, but was not used, as no "
        f"overlap shows that the two agree. To fill from it, give {flags}."
    )
