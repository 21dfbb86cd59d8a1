"""Hubverse hubs of any shape: each round's files hold all that its configuration lists."""

import json
from itertools import product

import pandas as pd

from tests.hubs import TEAMS, saturday, save

QUARTILES = (0.25, 0.5, 0.75)


def days(*weeks):
    return [str(saturday(week)) for week in weeks]


def quantiles(levels=QUARTILES, **value):
    ids = {"required": list(levels)}
    return {"quantile": {"output_type_id": ids, "value": {"type": "double", **value}}}


def samples():
    rules = {"type": "integer", "min_samples_per_task": 3, "max_samples_per_task": 3}
    return {"sample": {"output_type_id_params": rules, "value": {"type": "double"}}}


def task(outputs=None, targets=None, unit="week", **task_ids):
    """By default, of one target and one location at horizons 1 and 2. None removes a task id."""
    ids = {"target": ["inc hosp"], "horizon": [1, 2], "location": ["north"], **task_ids}
    targets = targets or [{"target_id": it, "target_keys": {"target": it}} for it in ids["target"]]
    return {
        "task_ids": {
            name: {"required": None, "optional": values or None}
            for name, values in ids.items()
            if values is not None
        },
        "output_type": outputs or quantiles(),
        "target_metadata": [{"is_step_ahead": True, "time_unit": unit, **it} for it in targets],
    }


def one_round(*tasks, column="origin_date", name=None, **more):
    return {
        "round_id_from_variable": name is None,
        "round_id": name or column,
        "model_tasks": list(tasks),
        **more,
    }


def configure(hub, *rounds, **more):
    (hub / "hub-config").mkdir(parents=True, exist_ok=True)
    document = {"rounds": list(rounds), **more}
    (hub / "hub-config" / "tasks.json").write_text(json.dumps(document, indent=1))
    return hub


def rows(output_type="quantile", ids=QUARTILES, **cells):
    """Every combination of the cells. A value is 100 times its id, plus its row's number."""
    cells = {"target": "inc hosp", "horizon": [1, 2], "location": "north", **cells}
    lists = {k: it if isinstance(it, list) else [it] for k, it in cells.items() if it is not None}
    frame = pd.DataFrame(product(*lists.values(), ids), columns=[*lists, "output_type_id"])
    value = 100 * frame["output_type_id"] + frame.index // len(ids)
    return frame.assign(output_type=output_type, value=value)


def ending(frame, column="target_end_date", origin="origin_date", days_later=0):
    ends = pd.to_datetime(frame[origin]) + pd.to_timedelta(7 * frame["horizon"] + days_later, "D")
    return frame.assign(**{column: ends.dt.date})


def submit(hub, round_id, frame, suffix=".csv", teams=TEAMS, folder="model-output"):
    return [save(frame, hub / folder / team / f"{round_id}-{team}{suffix}") for team in teams]


def labels(store, dim):
    values = store[dim].values
    return (values.astype("datetime64[D]").astype(str) if dim == "origin" else values).tolist()


def ends(store):
    return store["target_date"].values.astype("datetime64[D]").astype(str).tolist()


def cell(store, **where):
    """The first forecast at these labels."""
    found = store["forecast"].sel(where)
    return found.isel({dim: 0 for dim in found.dims if dim != "quantile"}).values.tolist()


def guesses(store):
    return "\n".join(f"{it['what']}: {it['why']}" for it in store.attrs["account"]["guesses"])
