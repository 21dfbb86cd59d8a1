"""A small weekly hub whose ensembles can be worked out by hand."""

import json

import pandas as pd

from tests.configured import configure, days, one_round, quantiles, rows, task
from tests.hubs import save

ROUNDS = days(*range(12))
PLACES = ["01", "02"]
SIZES = {"ash-a": 90, "birch-b": 100, "cedar-c": 120, "dune-d": 140, "myhub-baseline": 80}
SHAPE = {0.25: 0.5, 0.5: 1.0, 0.75: 1.5}
DUE = {"relative_to": "reference_date", "start": -6, "end": -3}


def model_task(outputs=None, target="cases", **task_ids):
    ids = {"horizon": [0, 1], "location": PLACES, "target_end_date": days(*range(-1, 14))}
    outputs = outputs or quantiles(minimum=0)
    return task(outputs, **{"reference_date": ROUNDS, "target": [target]} | ids | task_ids)


def forecast(model, week, output_type="quantile", values=None, **cells):
    """By default, the model's size and the week, times a half, one and one and a half."""
    values = values or {level: (SIZES[model] + week) * it for level, it in SHAPE.items()}
    cells = {"target": "cases", "horizon": [0, 1], "location": PLACES, **cells}
    frame = rows(output_type, range(len(values)), reference_date=ROUNDS[week], **cells)
    places = frame["output_type_id"]
    return frame.assign(
        target_end_date=[days(week + it)[0] for it in frame["horizon"]],
        output_type_id=[list(values)[at] for at in places],
        value=[list(values.values())[at] for at in places],
    )


def file_of(hub, model, week):
    return hub / "model-output" / model / f"{ROUNDS[week]}-{model}.csv"


def send(hub, model, week, *frames):
    return save(pd.concat(frames or [forecast(model, week)]), file_of(hub, model, week))


def designate(hub, model, designated=True):
    (hub / "model-metadata").mkdir(exist_ok=True)
    (hub / "model-metadata" / f"{model}.yml").write_text(f"designated_model: {designated}\n")


def observe(hub, weeks):
    """Each week's value is published on the next Wednesday, in time for that round."""
    truth = [
        (day, "cases", place, 95 + week, str((pd.Timestamp(day) + pd.Timedelta(days=4)).date()))
        for week in range(-2, weeks - 1)
        for day in days(week)
        for place in PLACES
    ]
    columns = ["target_end_date", "target", "location", "observation", "as_of"]
    return save(pd.DataFrame(truth, columns=columns), hub / "target-data" / "time-series.csv")


def weekly_hub(folder, *tasks, weeks=3, timezone="US/Eastern"):
    hub = folder / "hub"
    tasks = tasks or [model_task()]
    configure(hub, one_round(*tasks, column="reference_date", submissions_due=DUE))
    (hub / "hub-config" / "admin.json").write_text(json.dumps({"timezone": timezone}))
    for model in SIZES:
        designate(hub, model, model != "myhub-baseline")
        for week in range(weeks):
            send(hub, model, week)
    observe(hub, weeks)
    return hub
