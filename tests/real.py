"""The real data sets that may lie in ../shared, and how each is ingested."""

import importlib.util
from pathlib import Path

import angular_dask as ad

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA = SHARED / "data"

_EUROPE = {"target": "inc death", "horizons": "1:4", "reference": ["EuroCOVIDhub-ensemble"]}
_FLU = {
    "reference": ["FluSight-*"],
    "truth": DATA / "flusight-hub/target-data/target-hospital-admissions.csv",
}
_FLU_HUB = {**_FLU, "target": "wk inc flu hosp"}
SOURCES = {
    "euro-deaths": ("euro-covid-hub", _EUROPE),
    "euro-deaths-eligible": (
        "euro-covid-hub",
        {**_EUROPE, "eligibility": DATA / "euro-covid-hub/criteria"},
    ),
    "flusight-hub": ("flusight-hub", _FLU_HUB),
    "flusight-hub-members": (
        "flusight-hub",
        {**_FLU_HUB, "eligibility": DATA / "flusight-hub/ensemble-weights/FluSight-ensemble"},
    ),
    "flusight-table": ("flusight-table/forecasts.parquet", {**_FLU, "lower_bound": 0}),
    "flusight-2022-legacy": (
        "flusight-2022-legacy",
        {"target": "inc flu hosp", "reference": ["Flusight-*"]},
    ),
}


def store(name, folder):
    """The path of the named forecast store in the folder, ingested on first use."""
    path = Path(folder) / f"{name}.zarr"
    if not path.exists():
        source, options = SOURCES[name]
        ad.ingest(DATA / source, path, **options)
    return path


def reference():
    """The module with the slow, exact quantiles and the paper's thousand lines."""
    spec = importlib.util.spec_from_file_location("reference", SHARED / "reference/angular.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
