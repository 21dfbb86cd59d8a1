"""A small simulated hub in the layout of the US COVID-19 Forecast Hub."""

import numpy as np
import pandas as pd

from angular_dask.simulation.world import World, quantiles
from angular_dask.store.schema import HUB_LEVELS

STATES = [f"{code:02}" for code in range(1, 57) if code not in (3, 7, 14, 43, 52)]
# Puerto Rico and a county are in the hub, but not in the study.
LOCATIONS = ["US", *STATES, "72", "01001"]
TEAMS = ["Alpha-SEIR", "Beta-ARIMA", "COVIDhub-baseline", "COVIDhub-ensemble"]
# One origin before the paper's first, its first 12, its last, and one after.
WEEKS = [*range(13), 84, 85]
FIRST_SATURDAY = pd.Timestamp("2020-05-30")
INELIGIBLE = {"location": "06", "model": "Beta-ARIMA"}


def write_us_hub(folder):
    """Returns the weekly deaths that the daily truth adds up to, by location and Saturday."""
    world = World(seed=0, series=len(LOCATIONS), origins=90, horizons=4, teams=len(TEAMS))
    saturdays = pd.date_range(FIRST_SATURDAY, periods=world.origins, freq="7D")
    centre, spread = world.beliefs(range(world.series), range(world.origins))
    for week in WEEKS:
        monday = saturdays[week] + pd.Timedelta(days=2)
        for team, model in enumerate(TEAMS):
            values = quantiles(centre[:, week, :, team], spread[:, week, :, team])
            rows = _submission(values, saturdays[week], monday)
            _write(rows, folder / "data-processed" / model / f"{monday.date()}-{model}.csv")
        _write_eligibility(folder / "ensemble-metadata", monday.date())

    weekly = world.counts(range(world.series), range(world.origins)).astype(int)
    daily = (weekly[..., None] + np.arange(7)) // 7
    days = pd.date_range(end=saturdays[-1], periods=7 * world.origins)
    index = pd.MultiIndex.from_product([LOCATIONS, days], names=["location", "date"])
    truth = pd.DataFrame({"location_name": "Somewhere", "value": daily.ravel()}, index)
    _write(truth.reset_index(), folder / "data-truth" / "truth-Incident Deaths.csv")
    return pd.DataFrame(weekly, LOCATIONS, saturdays)


def _submission(values, saturday, monday):
    names = ["location", "horizon", "quantile"]
    index = pd.MultiIndex.from_product([LOCATIONS, range(1, 5), HUB_LEVELS], names=names)
    rows = pd.DataFrame({"value": values.ravel()}, index).dropna().reset_index()
    horizon = rows.pop("horizon")
    rows["forecast_date"], rows["type"] = str(monday.date()), "quantile"
    rows["target"] = horizon.astype(str) + " wk ahead inc death"
    rows["target_end_date"] = saturday + pd.to_timedelta(7 * horizon, "D")
    points = rows[rows["quantile"] == 0.5].assign(type="point", quantile=np.nan)
    cumulative = rows.head(23).assign(target="1 wk ahead cum death")
    return pd.concat([rows, points, cumulative])


def _write_eligibility(folder, monday):
    index = pd.MultiIndex.from_product([LOCATIONS, TEAMS[:-1]], names=["location", "model"])
    verdicts = pd.Series("eligible", index, name="overall_eligibility")
    _write(verdicts.reset_index(), folder / f"{monday}-cum_death-model-eligibility.csv")
    verdicts[tuple(INELIGIBLE.values())] = "missing required forecasts"
    _write(verdicts.reset_index(), folder / f"{monday}-inc_death-model-eligibility.csv")


def _write(rows, file):
    file.parent.mkdir(parents=True, exist_ok=True)
    rows.to_csv(file, index=False, na_rep="NA")
