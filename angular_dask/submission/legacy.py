"""Submissions to a legacy hub, which states its rules nowhere in its data."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.store.location import Location
from angular_dask.submission.checks import falling_values
from angular_dask.submission.files import column_problems, parse_file, type_problems, with_values
from angular_dask.submission.rules import ID, VALUE, Problem, number_text, problem_in

_FOLDERS = ("data-processed", "data-forecasts")
_DATATYPES = {
    "forecast_date": "Date",
    "target": "character",
    "target_end_date": "Date",
    "location": "character",
    "type": "character",
    "quantile": "double",
    VALUE: "double",
}


def output_folder(hub: Location) -> str | None:
    return next((name for name in _FOLDERS if (hub / name).is_dir()), None)


def check_file(name: str, content: bytes) -> list[Problem]:
    """The checks that all such hubs share."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d-.+\.csv(\.gz)?", name):
        return [Problem("name", "The file must be called DATE-TEAM-MODEL.csv. Rename it.")]
    try:
        file = parse_file(content, "csv")
    except InputError as error:
        return [Problem("file", str(error))]
    scenario = ("scenario_id",) if "scenario_id" in file.cells else ()
    problems = list(column_problems(list(file.cells.columns), [*_DATATYPES, *scenario]))
    if problems := problems or list(type_problems(file, _DATATYPES)):
        return problems
    rows = with_values(file.cells).assign(**{ID: file.cells["quantile"].map(number_text)})
    return list(_row_problems(rows, name[:10], ("target", "location", *scenario)))


def _row_problems(rows: pd.DataFrame, day: str, keys: tuple[str, ...]) -> Iterator[Problem]:
    levels, is_quantile = pd.to_numeric(rows[ID], errors="coerce"), rows["type"] == "quantile"
    repeated = rows.duplicated([*keys, "type", ID])
    for check, wrong, message in (
        (
            "round",
            rows["forecast_date"] != day,
            f"`forecast_date` is not {day}, as in the file's name. Correct it.",
        ),
        (
            "values",
            is_quantile & ~levels.between(0, 1),
            "`quantile` is not from 0 to 1. Correct it.",
        ),
        ("repeats", repeated, "An earlier row gives the same forecast. Keep one."),
        ("value", ~np.isfinite(rows[VALUE]), "The value is not a finite number. Fill it in."),
    ):
        if wrong.any():
            yield problem_in(check, rows[wrong], message)
    if rows.empty:
        yield Problem("rows", "There are no rows below the header. Add the forecasts.")
    ordered = is_quantile & ~repeated
    yield from falling_values(rows[ordered], keys, levels[ordered])
