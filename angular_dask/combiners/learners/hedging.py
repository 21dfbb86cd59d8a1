"""An even mix of a few members, which moves as the evidence for another mix builds up."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from angular_dask.combiners.cells import Cells
from angular_dask.combiners.learners.base import AdditiveLearner, Past, State
from angular_dask.combiners.pool import normalized
from angular_dask.errors import InputError
from angular_dask.kernels.curves import Floats

_MOST_MEMBERS = 12


@dataclass(frozen=True)
class HedgedMix(AdditiveLearner):
    """Scores some fixed mixes of the members, and averages them by how well each has done.

    A mix counts for exp(−rate × origins × its past score as a multiple of the mixes' mean). Mixes
    are scored, and not members, since a mix often beats all its members.
    """

    rate: float = 3.0
    pooling = 1.0
    takes_categories = True
    limits = {"rate": (0, 1e6)}

    def measure(self, cells: Cells) -> State:
        weights = normalized(cells.present[..., None] * _mixes(len(cells.members)))
        mixed = weights.swapaxes(1, 2) @ np.nan_to_num(cells.quantiles)
        offered = (weights.sum(axis=1) > 0)[..., None] & ~np.isnan(cells.quantiles).all(
            1, keepdims=True
        )
        return {"score": cells.score(np.where(offered, mixed, np.nan))}

    def learn(self, past: Past) -> State:
        means = past.mean("score")
        usual = np.abs(means).mean(axis=1, keepdims=True)
        gaps = (means - means.mean(axis=1, keepdims=True)) / np.where(usual > 0, usual, 1)
        return {"evidence": gaps * past.origins("score")}

    def weights(self, cells: Cells, state: State) -> Floats:
        evidence = np.nan_to_num(state["evidence"])
        belief = np.exp(-self.rate * (evidence - evidence.min(axis=1, keepdims=True)))
        return np.asarray(belief @ _mixes(len(cells.members)).T + 1e-300)


@cache
def _mixes(members: int) -> Floats:
    """(member, mix): each member alone, each pair, and all together."""
    if members > _MOST_MEMBERS:
        raise InputError(f"Hedged weights take up to {_MOST_MEMBERS} members, not {members}.")
    groups = {group for size in (1, 2, members) for group in combinations(range(members), size)}
    return np.array([[(at in it) / len(it) for it in sorted(groups)] for at in range(members)])
