"""Reading a survey's files, and accounting for every row of answers in them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from angular_dask.errors import InputError, unknown_name
from angular_dask.formats import account
from angular_dask.formats.losses import NO_ANSWER
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source
from angular_dask.formats.surveys import outcomes as outcome_tables
from angular_dask.formats.surveys.answers import (
    ROUNDING,
    Answer,
    Outcomes,
    Quarter,
    SurveyFile,
    is_whole,
)
from angular_dask.formats.surveys.dataset import as_dataset
from angular_dask.formats.surveys.definitions import DEFINITIONS
from angular_dask.store.location import Location
from angular_dask.store.s3_errors import StorageRefusal


class Survey(NamedTuple):
    """A format's name, and for each of its series the published file that has its outcomes."""

    format: str
    outcome_files: dict[str, str]


def gather(
    survey: Survey,
    source: Source,
    paths: list[str],
    read: Callable[[str], SurveyFile],
    options: Options,
) -> xr.Dataset:
    """The forecast dataset of these files, with its attributes `source` and `account`."""
    for name in options.series or ():
        if name not in survey.outcome_files:
            raise unknown_name("series", name, survey.outcome_files)
    found, broken = SurveyFile(), []
    for path in paths:
        try:
            _merge(found, read(path), path)
        except StorageRefusal:
            raise
        except InputError as error:
            broken.append(account.broken_file(path, error))
    account.refuse_broken(broken, options.skip_bad_files)
    rows = len(found.answers) + found.left_out.total()
    answers = _usable(found, options)
    if not answers:
        reasons = "; ".join(f"{reason}: {count}" for reason, count in found.left_out.items())
        raise InputError(
            f"No answer in {source.location} is left to use ({reasons or 'it has none'}). "
            "Check the files, --series, --from and --to."
        )
    for file in options.truth:
        _add_truth(found, _read_truth(file, survey, options), answers, file)
    dataset = as_dataset(answers, found.outcomes, options.lag)
    notices = [*found.notices, *_missing_rounds(answers), *_unscored(dataset, survey)]
    if options.outcome:
        notices.append(f"Growth and inflation from levels are {DEFINITIONS[options.outcome]}.")
    rescaled = sum(abs(sum(answer.percentages) - 100) > 1e-6 for answer in answers)
    return dataset.assign_attrs(
        lower_bound=None,
        source={
            "format": survey.format,
            "name": source.location.name,
            "target": None,
            "step": None,
            "simulated": False,
        },
        account={
            "files": len(paths),
            "rows": rows,
            "rows_used": len(answers),
            "left_out": dict(sorted(found.left_out.items())),
            "mended": {"answers rescaled to sum to 100": rescaled} if rescaled else {},
            "skipped_files": broken,
            "notices": list(dict.fromkeys(notices)),
            "lag": _describe_lag(options.lag),
        },
    )


def _merge(found: SurveyFile, more: SurveyFile, path: str) -> None:
    for (series, year), outcome in more.outcomes.items():
        if found.outcomes.get((series, year), outcome) != outcome:
            raise InputError(
                f"{path}: gives another outcome for {series} in {year} than an earlier file. "
                "Keep one of them."
            )
    found.answers += more.answers
    found.left_out += more.left_out
    found.outcomes |= more.outcomes
    found.notices += more.notices


def _usable(found: SurveyFile, options: Options) -> list[Answer]:
    """The answers to store. The others are counted in `found.left_out`."""
    rounds = {answer.round for answer in found.answers}
    wanted = {held for held in rounds if options.keeps_origins(np.array(held.start))}
    kept: dict[tuple[str, Quarter, int], Answer] = {}
    left_out = found.left_out
    for answer in found.answers:
        if options.series and answer.series not in options.series:
            left_out[account.OTHER_SERIES] += 1
        elif answer.round not in wanted:
            left_out[account.OTHER_ORIGINS] += 1
        elif not any(answer.percentages):
            left_out[NO_ANSWER] += 1
        elif not is_whole(answer.percentages):
            left_out[f"probabilities do not sum to 100 ± {ROUNDING}"] += 1
        elif (first := kept.setdefault(answer[:3], answer)) is not answer:
            if (first.edges, first.percentages) != (answer.edges, answer.percentages):
                raise InputError(
                    f"{answer.where}: forecaster {answer.forecaster} gave another answer on "
                    f"{answer.series} in {answer.round} at {first.where}. Remove one."
                )
            left_out[account.REPEATED] += 1
    return list(kept.values())


def _read_truth(file: Location, survey: Survey, options: Options) -> Outcomes:
    table = outcome_tables.read_outcome_table(file, str(file), options.encoding)
    if outcome_tables.is_eurostat(table) and survey.format == "ecb-spf":
        return outcome_tables.eurostat_outcomes(table, options.outcome)
    return outcome_tables.own_outcomes(table, list(survey.outcome_files))


def _add_truth(found: SurveyFile, truth: Outcomes, answers: list[Answer], file: Location) -> None:
    asked = {(answer.series, answer.round.year) for answer in answers}
    if asked.isdisjoint(truth):
        raise InputError(
            f"{file}: has outcomes for {_extent(set(truth))}, but the forecasts are of "
            f"{_extent(asked)}. Give outcomes for those."
        )
    if replaced := len(asked & truth.keys() & found.outcomes.keys()):
        found.notices.append(f"--truth replaces {replaced} of the published outcomes.")
    found.outcomes |= truth


def _extent(keys: set[tuple[str, int]]) -> str:
    if not keys:
        return "no whole year"
    years = [year for _, year in keys]
    return f"{', '.join(sorted({series for series, _ in keys}))} in {min(years)} to {max(years)}"


def _missing_rounds(answers: list[Answer]) -> list[str]:
    held = {answer.round.ordinal for answer in answers}
    missing = np.setdiff1d(np.arange(min(held), max(held)), list(held))
    if not missing.size:
        return []
    runs = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1)
    spans = [
        " to ".join(str(Quarter.at(int(at))) for at in np.unique(run[[0, -1]])) for run in runs
    ]
    return [f"No answers in {missing.size} of the quarters, left empty: {', '.join(spans)}."]


def _unscored(dataset: xr.Dataset, survey: Survey) -> list[str]:
    observed = dataset["observed"].notnull().any(["origin", "horizon"])
    return [
        f"No outcomes for {series}, so it will be combined but not scored. Ingest a folder that "
        f"also holds {survey.outcome_files[series]}, or give --truth with series, year and value."
        for series in dataset["series"].values[~observed.values]
    ]


def _describe_lag(lag: int | None) -> str:
    if lag is None:
        return "until the first round after its release"
    return f"{lag / 86_400:g}D"
