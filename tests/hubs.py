"""Small hubs and tables for the readers' tests, and checks on the stores made from them."""

import json
from datetime import date, timedelta
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

LEVELS = (0.025, 0.15, 0.5, 0.975)
SERIES = ("01", "NA", "Zürich")
TEAMS = ("a-one", "b-two")
TARGET = "wk inc flu"


def saturday(week):
    return date(2024, 1, 6) + timedelta(weeks=week)


def forecasts(series=SERIES, weeks=range(3), horizons=(1, 2), teams=TEAMS, levels=LEVELS):
    """A long table in which a value depends only on its labels, and no two are the same."""

    def value(name, week, horizon, team, level):
        code = sum(name.encode()) * 10_000 + sum(team.encode()) * 100_000_000
        return code + week * 100 + horizon * 10 + level * 8 + 0.0625

    return pd.DataFrame(
        [
            (s, saturday(w), h, saturday(w + h), team, level, value(s, w, h, team, level))
            for s, w, h, team, level in product(series, weeks, horizons, teams, levels)
        ],
        columns=["series", "origin", "horizon", "target_date", "forecaster", "quantile", "value"],
    )


def truth(series=SERIES, weeks=range(6)):
    rows = [(saturday(w), s, sum(s.encode()) + w * 1000.5) for s in series for w in weeks]
    return pd.DataFrame(rows, columns=["date", "location", "value"])


def as_hubverse(table, target=TARGET, output_type="quantile"):
    names = {
        "series": "location",
        "origin": "reference_date",
        "target_date": "target_end_date",
        "quantile": "output_type_id",
    }
    return table.rename(columns=names).assign(target=target, output_type=output_type)


def as_legacy(table, target="inc death", days_after=2):
    names = {"series": "location", "target_date": "target_end_date"}
    rows = table.rename(columns=names).assign(
        forecast_date=[origin + timedelta(days_after) for origin in table["origin"]],
        target=[f"{horizon} wk ahead {target}" for horizon in table["horizon"]],
        type="quantile",
    )
    return rows.drop(columns=["origin", "horizon"])


def save(table, file, **options):
    file.parent.mkdir(parents=True, exist_ok=True)
    if file.suffix == ".parquet":
        table.to_parquet(file)
    elif file.suffix == ".xlsx":
        table.to_excel(file, **{"index": False, **options})
    else:
        table.to_csv(file, **{"index": False, **options})
    return file


def submit(folder, rows, suffix=".csv", write=save):
    """Write hubverse or legacy rows as a file for each team and date. Returns the files."""
    dated = "forecast_date" if "forecast_date" in rows else "reference_date"
    top = folder / ("data-processed" if "type" in rows else "model-output")
    return [
        write(part.drop(columns="forecaster"), top / team / f"{day}-{team}{suffix}")
        for (team, day), part in rows.groupby(["forecaster", dated])
    ]


def hubverse_hub(folder, table=None, **config):
    submit(folder, as_hubverse(forecasts() if table is None else table))
    observations = truth().rename(columns={"date": "target_end_date", "value": "observation"})
    save(observations.assign(target=TARGET), folder / "target-data" / "time-series.csv")
    configure(folder, **config)
    return folder


def legacy_hub(folder, table=None):
    submit(folder, as_legacy(forecasts() if table is None else table))
    save(truth(), folder / "data-truth" / "truth-Incident Deaths.csv")
    return folder


def configure(folder, targets=(TARGET,), outputs=None, due=0, levels=LEVELS, **task_ids):
    ids = {
        "reference_date": [str(saturday(week)) for week in range(3)],
        "horizon": [1, 2],
        "location": list(SERIES),
        "target_end_date": [str(saturday(week)) for week in range(6)],
        **task_ids,
    }
    quantile = {"output_type_id": {"required": levels}, "value": {"type": "double", "minimum": 0}}
    tasks = [
        {
            "task_ids": {
                name: {"required": None, "optional": values}
                for name, values in {**ids, "target": [target]}.items()
            },
            "output_type": outputs or {"quantile": quantile},
            "target_metadata": [{"target_keys": {"target": target}, "time_unit": "week"}],
        }
        for target in targets
    ]
    one_round = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": tasks,
        "submissions_due": {"relative_to": "reference_date", "start": -6, "end": due},
    }
    (folder / "hub-config").mkdir(parents=True, exist_ok=True)
    (folder / "hub-config" / "tasks.json").write_text(json.dumps({"rounds": [one_round]}))


def first_file(hub):
    """Team a-one's first submission."""
    return min(hub.glob("*/a-one/*"))


def edit(file, change):
    """Pass a CSV file, as a frame of text, through `change`."""
    save(change(pd.read_csv(file, dtype=str, keep_default_na=False)), file)


def with_cell(row, column, text):
    def change(frame):
        frame.loc[row, column] = text
        return frame

    return change


def assert_holds(store, table):
    """The store has exactly the table's forecasts."""
    keys = ["series", "origin", "horizon", "forecaster", "quantile"]
    expected = table.assign(origin=pd.to_datetime(table["origin"])).set_index(keys)["value"]
    found = store["forecast"].to_series().dropna()
    assert found.index.tolist() == expected.sort_index().index.tolist()
    np.testing.assert_allclose(found, expected.sort_index(), rtol=1e-15)


def assert_observes(store, observations):
    known = observations.set_index(["location", "date"])["value"].to_dict()
    dates = store["target_date"].values.astype("datetime64[D]").tolist()
    expected = [
        [[known.get((name, day), np.nan) for day in days] for days in dates]
        for name in store["series"].values
    ]
    np.testing.assert_array_equal(store["observed"], expected)


def assert_same(store, other):
    xr.testing.assert_identical(store.load(), other.load())


def left_out(store):
    return store.attrs["account"]["left_out"]


def notices(store):
    """All but the one that these tables' values, which encode their labels, always draw."""
    return "\n".join(it for it in store.attrs["account"]["notices"] if "in other units" not in it)
