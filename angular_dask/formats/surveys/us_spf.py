"""The US Survey of Professional Forecasters, in the files of the Philadelphia Fed."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from angular_dask.formats.format import DatasetFormat
from angular_dask.tables.files import is_table_file, read_grids

if TYPE_CHECKING:
    import xarray as xr

    from angular_dask.formats.options import Options
    from angular_dask.formats.source import Source

_ANSWERS = re.compile(r"([^/]+/)?(individual[_ -]prp?gdp|spfmicrodata)[^/]*", re.I)
_VINTAGES = re.compile(r"([^/]+/)?(routput|p)qvqd[^/]*", re.I)


def matches(source: Source) -> bool:
    return any(_ANSWERS.fullmatch(path) and is_table_file(path) for path in source.files)


def build(source: Source, options: Options) -> xr.Dataset:
    from angular_dask.formats.surveys.answers import SurveyFile
    from angular_dask.formats.surveys.files import Survey, gather
    from angular_dask.formats.surveys.us_answers import read_answers
    from angular_dask.formats.surveys.us_vintages import read_vintages

    def read(path: str) -> SurveyFile:
        grids = read_grids(source.folder / path, name=path, encoding=options.encoding)
        if _VINTAGES.fullmatch(path):
            return read_vintages(grids, path, options.outcome)
        return read_answers(grids, path, options)

    survey = Survey("us-spf", {"growth": "ROUTPUTQvQd.xlsx", "inflation": "PQvQd.xlsx"})
    paths = [
        path
        for path in source.files
        if is_table_file(path) and (_ANSWERS.fullmatch(path) or _VINTAGES.fullmatch(path))
    ]
    return gather(survey, source, paths, read, options)


FORMAT = DatasetFormat(matches, build)
