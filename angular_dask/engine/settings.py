"""What a backtest was asked to do, checked before any data is read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from angular_dask.combiners.combiner import Combiner
from angular_dask.combiners.naming import Request, parse_combiners
from angular_dask.combiners.scores import SCORES
from angular_dask.engine.windows import Window, parse_windows
from angular_dask.errors import InputError, unknown_name

MOST_CANDIDATES_IN_A_RUN = 100_000


@dataclass(frozen=True)
class Settings:
    combiners: tuple[Combiner, ...]
    windows: tuple[Window, ...]
    score: str
    burn_in: int | dict[str, int]

    def as_attribute(self) -> dict[str, Any]:
        """The `configuration` that results record."""
        return {
            "combiners": [combiner.label for combiner in self.combiners],
            "windows": [window.label for window in self.windows],
            "score": self.score,
            "burn_in": self.burn_in,
            "definitions": {combiner.label: combiner.definition for combiner in self.combiners},
        }


def check_settings(
    *,
    combiners: Request | Iterable[Request] | None = None,
    windows: str | Iterable[str] | None = None,
    score: str = "mqs",
    burn_in: int | Mapping[str, int] = 10,
) -> Settings:
    if not isinstance(score, str) or score not in SCORES:
        raise unknown_name("score", str(score), SCORES)
    settings = Settings(
        parse_combiners(combiners),
        parse_windows(windows),
        score,
        {str(series): _origins(count) for series, count in burn_in.items()}
        if isinstance(burn_in, Mapping)
        else _origins(burn_in),
    )
    total = len(settings.windows) * sum(combiner.size for combiner in settings.combiners)
    if total > MOST_CANDIDATES_IN_A_RUN:
        raise InputError(
            f"These combiners and windows make {total:,} candidates, over the limit of "
            f"{MOST_CANDIDATES_IN_A_RUN:,} in one run. Use coarser grids, or several runs."
        )
    return settings


def _origins(count: object) -> int:
    if not isinstance(count, Integral) or isinstance(count, bool) or int(count) < 0:
        raise InputError(f"The burn-in is a whole number of origins, 0 or more, not {count!r}.")
    return int(count)
