"""The numbers that `steady` is made of. Each can be set to 0 to see what its part is worth."""

from dataclasses import dataclass

# The record halves over this many origins, and takes this share of itself from all series.
HALF_LIFE = 3
POOLING = 0.5


@dataclass(frozen=True)
class Trust:
    """How much each reason moves the logarithm of a member's weight.

    A member further from the middle than `reach` times the usual distance gets no weight.
    """

    record: float = 5.0
    level: float = 1.25
    horizon: float = 0.4
    width: float = 0.3
    reach: float = 7.0


@dataclass(frozen=True)
class Reshaping:
    """How the combination follows the tide, and how it is narrowed when members are few."""

    surprise: float = 0.5
    rise: float = 1.0
    few: float = 0.4
