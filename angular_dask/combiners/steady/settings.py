"""The numbers that `steady` is made of. Those in the classes are its options."""

from dataclasses import dataclass

# A cell counts in the record by a short memory and a faint long one: (share, half-life in origins).
MEMORIES = ((1, 3), (1 / 8, 24))
# The share of the record that is taken from all series.
POOLING = 0.6
# Where no wave turns to upset the ranking, a record lasts, and counts this many times as much.
WITHOUT_WAVES = 1.5
# The half-life, in origins, of the recent level from which a series' growth is measured.
RECENT = 1.5


@dataclass(frozen=True)
class Trust:
    """How much each reason moves the logarithm of a member's weight.

    A member further from the middle than `reach` times the usual distance gets no weight.
    """

    record: float = 6.0
    level: float = 1.25
    horizon: float = 0.4
    width: float = 0.3
    reach: float = 7.0


@dataclass(frozen=True)
class Reshaping:
    """How the combination follows the tide, and how it is narrowed when members are few."""

    surprise: float = 0.5
    rise: float = 1.0
    doubt: float = 1.5
    pull: float = 0.35
    few: float = 0.3
