"""What a backtest was asked to do, checked before any data is read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import NotRequired, TypedDict

from angular_dask.combiners.combiner import Combiner, CombinerDefinition
from angular_dask.combiners.naming import Request, ScoreRequest, parse_combiners, parse_score
from angular_dask.combiners.scores import ScoreDefinition, ScoreKind
from angular_dask.engine.windows import Window, parse_windows
from angular_dask.errors import InputError, unknown_name

MOST_CANDIDATES_IN_A_RUN = 100_000
# The large variables that summaries can do without.
OPTIONAL_VARIABLES = ("forecast", "forecaster_forecast", "weight", "path")
MOST_PATHS = 10_000
_KEEPABLE = {
    "all": OPTIONAL_VARIABLES,
    "scores": (),
    **{name: (name,) for name in OPTIONAL_VARIABLES},
    **dict.fromkeys(("score", "score_by_angle", "forecaster_score"), ()),
}


class Configuration(TypedDict):
    combiners: list[str]
    windows: list[str]
    score: str
    score_signed: bool
    score_definition: ScoreDefinition
    burn_in: int | dict[str, int]
    definitions: dict[str, CombinerDefinition]
    paths: NotRequired[int]


@dataclass(frozen=True)
class Settings:
    combiners: tuple[Combiner, ...]
    windows: tuple[Window, ...]
    score: ScoreKind
    burn_in: int | dict[str, int]
    keep: frozenset[str]
    # How many sample paths to draw for each forecast; 0 for none.
    paths: int = 0

    def as_attribute(self) -> Configuration:
        """The `configuration` that results record."""
        configuration: Configuration = {
            "combiners": [combiner.label for combiner in self.combiners],
            "windows": [window.label for window in self.windows],
            "score": self.score.name,
            "score_signed": self.score.signed,
            "score_definition": self.score.definition,
            "burn_in": self.burn_in,
            "definitions": {combiner.label: combiner.definition for combiner in self.combiners},
        }
        if self.paths:
            configuration["paths"] = self.paths
        return configuration


def check_settings(
    *,
    combiners: Request | Iterable[Request] | None = None,
    windows: str | Iterable[str] | None = None,
    score: ScoreRequest = "mqs",
    burn_in: int | Mapping[str, int] = 10,
    keep: str | Iterable[str] | None = None,
    paths: int | None = None,
) -> Settings:
    settings = Settings(
        parse_combiners(combiners),
        parse_windows(windows),
        parse_score(score),
        {str(series): _origins(count) for series, count in burn_in.items()}
        if isinstance(burn_in, Mapping)
        else _origins(burn_in),
        _kept("all" if keep is None else keep),
        path_count(paths),
    )
    _check_ratios(settings)
    total = len(settings.windows) * sum(it.size for c in settings.combiners for it in c.with_parts)
    if total > MOST_CANDIDATES_IN_A_RUN:
        raise InputError(
            f"These combiners and windows make {total:,} candidates, over the limit of "
            f"{MOST_CANDIDATES_IN_A_RUN:,} in one run. Use coarser grids, or several runs."
        )
    return settings


def path_count(paths: object) -> int:
    if paths is None:
        return 0
    if (
        not isinstance(paths, Integral)
        or isinstance(paths, bool)
        or not 1 <= int(paths) <= MOST_PATHS
    ):
        raise InputError(
            f"Give a number of paths from 1 to {MOST_PATHS:,}, as in --paths 200, not {paths!r}."
        )
    return int(paths)


def _check_ratios(settings: Settings) -> None:
    """Refuse combiners that would divide one signed score by another."""
    labels = [combiner.label for combiner in settings.combiners if combiner.divides_scores]
    if settings.score.signed and labels:
        raise InputError(
            f"The score {settings.score.name!r} may be negative, and {', '.join(labels)} would "
            "take ratios of it. Name combiners without inverse or relative weights or pooling, or "
            "add a constant that keeps the score at 0 or more."
        )


def _kept(keep: str | Iterable[str]) -> frozenset[str]:
    texts = keep if isinstance(keep, Iterable) and not isinstance(keep, str) else [keep]
    names = [name.strip() for text in texts for name in str(text).split(",")]
    for name in names:
        if name not in _KEEPABLE:
            raise unknown_name("thing to keep", name, _KEEPABLE)
    return frozenset(variable for name in names for variable in _KEEPABLE[name])


def _origins(count: object) -> int:
    if not isinstance(count, Integral) or isinstance(count, bool) or int(count) < 0:
        raise InputError(f"The burn-in is a whole number of origins, 0 or more, not {count!r}.")
    return int(count)
