"""A forecast store as a source, so that `evaluate` can start from one."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from angular_dask.formats.account import Tally
from angular_dask.formats.format import DatasetFormat
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source
from angular_dask.store.metadata import DOCUMENT

if TYPE_CHECKING:
    import xarray as xr


def matches(source: Source) -> bool:
    return not source.is_file and (DOCUMENT in source.files or ".zgroup" in source.files)


def build(source: Source, options: Options) -> xr.Dataset:
    from angular_dask.formats.datasets import completed
    from angular_dask.store.opening import open_forecasts

    # A pipeline that `evaluate` wrote repeats these two, whatever its source.
    options = replace(options, skip_bad_files=False, real_time=False)
    dataset = completed(open_forecasts(source.location), options)
    if "account" not in dataset.attrs:
        values = int(dataset["forecast"].count())
        counts = {"files": 1, "rows": values, "rows_used": values, "skipped_files": []}
        dataset.attrs["account"] = counts | Tally().as_attrs()
    known = {"format": "dataset", "name": source.location.name}
    dataset.attrs["source"] = known | dataset.attrs.get("source", {})
    return dataset


FORMAT = DatasetFormat(matches, build)
