"""The ECB Survey of Professional Forecasters: a file for each round, and Eurostat's outcomes."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from angular_dask.errors import InputError
from angular_dask.formats.format import DatasetFormat
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.tables.files import TextGrid, is_table_file, read_grids

if TYPE_CHECKING:
    import xarray as xr

    from angular_dask.formats.options import Options
    from angular_dask.formats.source import Source

_ROUND = re.compile(r"(?<!\d)(\d{4})[-_ ]?q([1-4])(?!\d)[^/]*$", re.I)
_LARGEST_ROUND_BYTES = 5 * 2**20


def matches(source: Source) -> bool:
    """Long tables are named for quarters too, so look inside the first that can be read."""
    for path in _tables(source):
        if _ROUND.search(path) and source.files[path].size <= _LARGEST_ROUND_BYTES:
            try:
                return bool(_sheets_of_answers(source, path, None))
            except StorageRefusal:
                raise
            except InputError:
                continue
    return False


def build(source: Source, options: Options) -> xr.Dataset:
    from angular_dask.formats.surveys import outcomes
    from angular_dask.formats.surveys.answers import Quarter, SurveyFile, checked_round
    from angular_dask.formats.surveys.ecb_answers import read_round
    from angular_dask.formats.surveys.files import Survey, gather

    def read(path: str) -> SurveyFile:
        named = _ROUND.search(path)
        sheets = _sheets_of_answers(source, path, options.encoding)
        if sheets and not named:
            raise InputError(f"{path}: its name does not give its round. Name it as 2024Q1.csv.")
        if len(sheets) > 1:
            raise InputError(f"{path}: has answers on several sheets. Give a file for each round.")
        if sheets and named:
            held = checked_round(int(named[1]), int(named[2]), Quarter(1999, 1), path)
            return read_round(sheets[0], held)
        table = outcomes.read_outcome_table(source.folder / path, path, options.encoding)
        if outcomes.is_eurostat(table):
            return SurveyFile(outcomes=outcomes.eurostat_outcomes(table, options.outcome))
        if named:
            raise InputError(f"{path}: has no header TARGET_PERIOD,FCT_SOURCE,…. Fetch it again.")
        return SurveyFile(notices=[f"Ignored {path}: it is neither a round nor from Eurostat."])

    survey = Survey(
        "ecb-spf",
        {
            "growth": "Eurostat's real GDP (namq_10_gdp)",
            "inflation": "Eurostat's HICP index (prc_hicp_midx)",
            "unemployment": "Eurostat's unemployment rate (une_rt_m)",
        },
    )
    paths = [path for path in _tables(source) if source.folder / path not in options.truth]
    return gather(survey, source, paths, read, options)


def _tables(source: Source) -> list[str]:
    return [path for path in source.files if path.count("/") <= 1 and is_table_file(path)]


def _sheets_of_answers(source: Source, path: str, encoding: str | None) -> list[TextGrid]:
    from angular_dask.formats.surveys.ecb_answers import is_header

    grids = read_grids(source.folder / path, name=path, encoding=encoding)
    return [grid for grid in grids.values() if any(map(is_header, grid.rows))]


FORMAT = DatasetFormat(matches, build)
