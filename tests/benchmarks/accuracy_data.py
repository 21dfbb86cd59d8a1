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
    ensemble: str | None
    options: dict
    targets: tuple = (None,)


def _in_real_time(truth, deadline):
    return {"truth": DATA / truth, "real_time": True, "deadline": deadline, "lower_bound": 0}


_RESPICAST = {"reference": "respicast-*", "horizons": "1:4", "real_time": True}
_RESPINOW = {"reference": ["KIT-MeanEnsemble", "KIT-persistence"], "lower_bound": 0}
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
    "respinow": Hub("more-hubs/respinow", "KIT-MeanEnsemble", _RESPINOW | {"horizons": "1:4"}),
}


def _flusight(source, target, truth):
    options = {"reference": "FluSight-*", "truth": DATA / source / "target-data" / truth}
    return Hub(source, "FluSight-ensemble", options | {"skip_bad_files": True}, (target,))


# Other views of those hubs, which stay out of the mean. Only the first had no part in any design.
VIEWS = {
    "flusight-visits": _flusight(
        "flusight-hub", "wk inc flu prop ed visits", "target-ed-visits-prop.csv"
    ),
    "flusight-2024-25": _flusight(
        "more-hubs/flusight-2024-25", "wk inc flu hosp", "oracle-output.csv"
    ),
    "flusight-2025-26": _flusight(
        "flusight-hub", "wk inc flu hosp", "target-hospital-admissions.csv"
    ),
    "respinow-nowcasts": Hub(
        "more-hubs/respinow", "KIT-MeanEnsemble", _RESPINOW | {"horizons": "-3:4"}
    ),
}


_COUNTS = {"lower_bound": 0, "skip_bad_files": True}
# Data that played no part in the design of any combiner. Each target counts once.
TEST_SET = {
    "rsv": Hub(
        "unseen/rsv",
        "RSVHub-ensemble",
        {"reference": "RSVHub-*", "real_time": True, **_COUNTS},
        ("wk inc rsv hosp", "wk inc rsv prop ed visits"),
    ),
    "rvdss": Hub(
        "unseen/rvdss",
        "AI4Casting_Hub-Ensemble_v1",
        {"reference": _ONTARIO, **_COUNTS},
        tuple(f"pct wk {disease} lab det" for disease in ("covid", "flu", "rsv")),
    ),
    "uk-crowd": Hub(
        "unseen/uk-crowd",
        None,
        {"columns": {"forecaster": "board_name"}, **_COUNTS},
        ("inc case", "inc death"),
    ),
    "weather": Hub("unseen/weather", None, {}, ("temperature", "wind")),
    "gdp": Hub(
        "unseen/gdp",
        "mean_ensemble",
        {"columns": {"series": "country", "forecaster": "source"}, "reference": "mean_ensemble"},
        ("ngdp_rpch", "pcpi_pch"),
    ),
    "us-covid-deaths": Hub(
        "us-covid-deaths/forecasts.parquet",
        None,
        {"truth": DATA / "us-covid-deaths/truth.csv", **_COUNTS},
    ),
    "nmme-nino34": Hub("nmme-nino34", None, {"horizon_unit": "month"}),
}


def stored(folder, name, source, **options):
    """A forecast store in the folder, ingested on first use."""
    path = Path(folder) / f"{name.replace(' ', '-')}.zarr"
    return ad.open_forecasts(path) if path.exists() else ad.ingest(DATA / source, path, **options)


def hub_stores(folder, name):
    hub = (HUBS | VIEWS)[name]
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


def _smallest(name, count):
    """The series with the lowest counts."""

    def make(folder, days):
        hub = next(hub_stores(folder, name))
        sizes = hub["observed"].mean(["origin", "horizon"]).values
        return hub.isel(series=np.sort(sizes.argsort()[:count]))

    return make


def _regulars(name, count):
    """The members that forecast most often."""

    def make(folder, days):
        hub = next(hub_stores(folder, name))
        given = hub["forecast"].isel(quantile=0).notnull() & ~hub["reference"]
        cells = given.sum(["series", "origin", "horizon"]).values
        return hub.isel(forecaster=np.sort(cells.argsort(kind="stable")[-count:]))

    return make


def _out_of_step(folder, days):
    """Ten countries, each starting four origins after the last, so that their waves are apart."""
    hub = next(hub_stores(folder, "euro-deaths")).drop_dims("revision")
    hub = hub.isel(series=slice(2, None, 3)).compute()
    for name in ("forecast", "observed", "member"):
        values = hub[name].values
        values[:] = [np.roll(own, -4 * place, axis=0) for place, own in enumerate(values)]
    return hub.isel(origin=slice(45))


# Data that are not an epidemic's weekly counts: how to get each, and its score.
OTHERS = {
    "us-spf": (_survey("us-spf"), "crps"),
    "ecb-spf": (_survey("ecb-spf"), "crps"),
    "unemployment": (_macro("UNRATE"), "mqs"),
    "price-index": (_macro("PCEPI"), "mqs"),
    **{f"nord-pool-{count}": (partial(_nord_pool, count), "crps") for count in (2, 3, 4)},
}
# The hubs' forecasts, recast as kinds of data that no hub here has.
RECAST = {
    "cumulative": _recast("cdc-covid", cumulative=True),
    "changes": _recast("euro-deaths", cumulative=False),
    "small-counts": _smallest("euro-deaths", 5),
    "two-members": _regulars("flusight-2022", 2),
    "three-members": _regulars("cdc-covid", 3),
    "out-of-step": _out_of_step,
}
