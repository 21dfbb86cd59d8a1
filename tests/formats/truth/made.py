"""A hub whose forecasts are near its truth, on any calendar."""

import json
from itertools import product

import numpy as np
import pandas as pd

from tests.hubs import save

TARGET = "wk inc flu hosp"
FIRST = pd.Timestamp("2024-01-06")
SIZES = {"north": 100, "south": 300}
LEVELS = (0.25, 0.5, 0.75)


def days(count):
    return pd.Timedelta(days=count)


def week(number):
    return FIRST + days(7 * number)


def value(location, date):
    return SIZES[location] + (date - FIRST).days


def truth(dates=None, scale=1):
    dates = [week(number) for number in range(-3, 12)] if dates is None else dates
    rows = [(date, it, scale * value(it, date)) for it, date in product(SIZES, dates)]
    return pd.DataFrame(rows, columns=["date", "location", "value"])


def forecasts(origins=None, horizons=(1, 2), ends=None, teams=("a-one", "b-two")):
    """`ends` gives the target date from an origin and a horizon."""
    origins = [week(number) for number in range(6)] if origins is None else origins
    ends = ends or (lambda origin, horizon: origin + days(7 * horizon))
    rows = [
        (team, origin, h, ends(origin, h), it, level, value(it, ends(origin, h)) * (0.5 + level))
        for team, origin, h, it, level in product(teams, origins, horizons, SIZES, LEVELS)
    ]
    names = "team reference_date horizon target_end_date location output_type_id value"
    return pd.DataFrame(rows, columns=names.split()).assign(target=TARGET, output_type="quantile")


def hub(folder, rows=None, files=None):
    """`files` are the other tables by path: by default, the truth under its standard name."""
    rows = forecasts() if rows is None else rows
    for (team, origin), part in rows.groupby(["team", "reference_date"]):
        file = folder / "model-output" / team / f"{origin.date()}-{team}.csv"
        save(part.drop(columns="team").dropna(axis=1, how="all"), file)
    for path, table in (
        {"target-data/time-series.csv": truth()} if files is None else files
    ).items():
        save(table, folder / path)
    return folder


def configure(folder, rows, due=0, targets=(TARGET,), unit="week", **listed):
    ids = {
        name: sorted({str(it.date()) if "date" in name else it for it in rows[name].tolist()})
        for name in ("reference_date", "horizon", "target_end_date", "location")
    } | listed
    quantile = {"output_type_id": {"required": LEVELS}, "value": {"type": "double"}}
    tasks = [
        {
            "task_ids": {
                name: {"required": None, "optional": values}
                for name, values in {**ids, "target": [target]}.items()
            },
            "output_type": {"quantile": quantile},
            "target_metadata": [{"target_keys": {"target": target}, "time_unit": unit}],
        }
        for target in targets
    ]
    one = {"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": tasks}
    one["submissions_due"] = {"relative_to": "reference_date", "start": -6, "end": due}
    (folder / "hub-config").mkdir(exist_ok=True)
    (folder / "hub-config/tasks.json").write_text(json.dumps({"rounds": [one]}))


def assert_right(store, scale=1):
    """Every cell is observed, with the made-up value of its own location and date."""
    dates = store["target_date"].to_pandas()
    for name, observed in zip(store["series"].values, store["observed"].values, strict=True):
        (location,) = SIZES.keys() & name.split("/")
        np.testing.assert_allclose(observed, scale * dates.map(lambda it: value(location, it)))  # noqa: B023


def guessed(store):
    """The arguments that repeat the store's guesses."""
    choices = (guess.get("choice", {}) for guess in store.attrs["account"]["guesses"])
    return {key: value for choice in choices for key, value in choice.items()}


def notices(store):
    return "\n".join(store.attrs["account"]["notices"])


def lags(store):
    return set(((store["known_at"] - store["target_date"]) / np.timedelta64(1, "D")).values.flat)
