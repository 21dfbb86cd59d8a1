"""The data sets of the accuracy protocol, and how each is read."""

import runpy
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import angular_dask as ad
from angular_dask.store.transaction import write_dataset
from tests.real import DATA


class Hub(NamedTuple):
    """A hub with several `targets` counts once, as their mean."""

    source: str
    ensemble: str
    options: dict
    targets: tuple = (None,)


def _in_real_time(truth, deadline):
    return {"truth": DATA / truth, "real_time": True, "deadline": deadline, "lower_bound": 0}


_RESPICAST = {"reference": "respicast-*", "horizons": "1:4", "real_time": True}
_ONTARIO = ["*Hub-Ensemble_v1", "*Hub-Quantile_Baseline", "*Hub-Flatline"]
HUBS = {
    "euro-deaths": Hub(
        "euro-covid-hub",
        "EuroCOVIDhub-ensemble",
        {"reference": "EuroCOVIDhub-*", "horizons": "1:4"}
        | _in_real_time("vintages/euro-covid-deaths.csv", "2D"),
        ("inc death",),
    ),
    "flusight-2022": Hub(
        "flusight-2022-legacy",
        "Flusight-ensemble",
        {"reference": "Flusight-*"} | _in_real_time("vintages/flusight-2022.csv", "2D"),
        ("inc flu hosp",),
    ),
    "flusight-2023-26": Hub(
        "flusight-2023-26/forecasts.parquet",
        "FluSight-ensemble",
        {"reference": "FluSight-*"} | _in_real_time("flusight-2023-26/truth-vintages.csv", "-1D"),
    ),
    "cdc-covid": Hub(
        "cdc-covid/forecasts.parquet",
        "CovidHub-ensemble",
        {"reference": "CovidHub-*"} | _in_real_time("cdc-covid/time-series.parquet", "-1D"),
        ("wk inc covid hosp",),
    ),
    "respicast-flu": Hub("more-hubs/respicast-flu", "respicast-hubEnsemble", _RESPICAST),
    "respicast-ili": Hub(
        "more-hubs/respicast-ili", "respicast-hubEnsemble", _RESPICAST, ("ILI incidence",)
    ),
    "ontario": Hub(
        "more-hubs/ontario-hosp",
        "AI4Casting_Hub-Ensemble_v1",
        {"reference": _ONTARIO, "skip_bad_files": True},
        tuple(f"wk inc {disease} hosp" for disease in ("covid", "flu", "rsv")),
    ),
    "respinow": Hub(
        "more-hubs/respinow",
        "KIT-MeanEnsemble",
        {"reference": ["KIT-MeanEnsemble", "KIT-persistence"], "horizons": "1:4", "lower_bound": 0},
    ),
}


def stored(folder, name, source, **options):
    """A forecast store in the folder, ingested on first use."""
    path = Path(folder) / f"{name.replace(' ', '-')}.zarr"
    return ad.open_forecasts(path) if path.exists() else ad.ingest(DATA / source, path, **options)


def hub_stores(folder, name):
    hub = HUBS[name]
    for target in hub.targets:
        words = [
            name,
            *[target] * (len(hub.targets) > 1),
            *["real-time"] * ("real_time" in hub.options),
        ]
        yield stored(folder, "-".join(words), hub.source, target=target, **hub.options)


def _survey(name):
    return lambda folder, days: stored(folder, name, name, end="2023-12-31")


def _macro(target):
    """Every model is the hub's own, so its baselines are members too."""
    options = {"target": target, "reference": "MacroHub-Ensemble"}
    return lambda folder, days: stored(
        folder, f"us-macro-{target}", "more-hubs/us-macro", **options
    )


def _nord_pool(models, folder, days):
    """Four hours of the day, for `days` days after the year that fits the models."""
    path = Path(folder) / f"nord-pool-{days}.zarr"
    if not path.exists():
        build = runpy.run_path(Path(__file__).parents[2] / "pipelines/nord_pool_models.py")["build"]
        end = str(np.datetime64("2013-12-31") + days)
        prices = build(DATA / "nord-pool/NP.csv", refit_days=182, hours=[3, 8, 13, 18], end=end)
        write_dataset(prices, path, kind="forecasts")
    return ad.open_forecasts(path).isel(forecaster=slice(models))


def _recast(name, cumulative):
    """A hub's forecasts of the running total, or of the change since the last week."""

    def make(folder, days):
        hub = next(hub_stores(folder, name)).drop_dims("revision").compute()
        forecast, observed = hub["forecast"], hub["observed"]
        last = observed.isel(horizon=0, drop=True).shift(origin=1, fill_value=0)
        if not cumulative:
            hub.attrs.pop("lower_bound")
            return hub.assign(forecast=forecast - last, observed=observed - last)
        totals = (own.cumsum("horizon", skipna=False) for own in (forecast, observed))
        forecast, observed = (total + last.cumsum("origin") for total in totals)
        return hub.assign(forecast=forecast, observed=observed)

    return make


# Data that are not an epidemic's weekly counts: how to get each, and its score.
OTHERS = {
    "us-spf": (_survey("us-spf"), "crps"),
    "ecb-spf": (_survey("ecb-spf"), "crps"),
    "unemployment": (_macro("UNRATE"), "mqs"),
    "price-index": (_macro("PCEPI"), "mqs"),
    **{f"nord-pool-{count}": (partial(_nord_pool, count), "crps") for count in (2, 3, 4)},
    "cumulative": (_recast("cdc-covid", cumulative=True), "mqs"),
    "changes": (_recast("euro-deaths", cumulative=False), "mqs"),
}
