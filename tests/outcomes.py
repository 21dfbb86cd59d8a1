"""A small hub with a weekly trend in categories, and a season's peak week and peak size."""

from itertools import product

import pandas as pd

from tests.configured import QUARTILES, configure, days, one_round, quantiles, submit, task
from tests.hubs import save

TREND = ["down", "level", "up"]
PLACES = ["01", "US"]
# Each team's probabilities of the three categories.
VIEWS = {"a-one": [0.5, 0.3, 0.2], "b-two": [0.1, 0.3, 0.6], "c-three": [0, 0.25, 0.75]}


def pmf(labels):
    return {"pmf": {"output_type_id": {"required": labels}, "value": {"type": "double"}}}


def target(name, kind, is_step_ahead=True):
    keys = {"target_id": name, "target_keys": {"target": name}}
    return [{**keys, "target_type": kind, "is_step_ahead": is_step_ahead}]


def peak_weeks(week):
    """The categories of the season that a round is in. Seasons start 52 weeks apart."""
    return days(*(week // 52 * 52 + later for later in (2, 5, 8)))


def configure_hub(hub, weeks, kind="ordinal", trend=TREND):
    """As hubs do, it lists only the latest season's peak weeks."""
    ids = {"origin_date": days(*weeks), "location": PLACES}
    seasonal = {**ids, "horizon": []}
    tasks = (
        task(pmf(trend), target("trend", kind), target=["trend"], **ids),
        task(
            pmf(peak_weeks(max(weeks))), target("when", "date", False), target=["when"], **seasonal
        ),
        task(quantiles(), target("size", "continuous", False), target=["size"], **seasonal),
    )
    return configure(hub, one_round(*tasks))


def submission(week, team):
    view, rank = VIEWS[team], list(VIEWS).index(team) + 1
    forecasts = [
        *(("trend", horizon, "pmf", TREND, view) for horizon in (1, 2)),
        ("when", None, "pmf", peak_weeks(week), view),
        ("size", None, "quantile", QUARTILES, [100 * rank + step for step in (-10, 0, 10)]),
    ]
    rows = [
        (*days(week), name, horizon, place, kind, label, value)
        for (name, horizon, kind, labels, values), place in product(forecasts, PLACES)
        for label, value in zip(labels, values, strict=True)
    ]
    columns = ["origin_date", "target", "horizon", "location", "output_type", "output_type_id"]
    return pd.DataFrame(rows, columns=[*columns, "value"]).astype({"horizon": "Int64"})


def make_hub(hub, weeks=range(3), change=lambda frame, week, team: frame, **settings):
    for week, team in product(weeks, VIEWS):
        submit(hub, *days(week), change(submission(week, team), week, team), teams=[team])
    return configure_hub(hub, weeks, **settings)


def happened(week, horizon):
    """It differs by horizon for one date, as a change since the origin does."""
    return (week + horizon) % 2 + (horizon == 1)


def oracle(weeks=range(3)):
    rows = [
        (*days(week + horizon), horizon, place, label, int(at == happened(week, horizon)))
        for week, horizon, place, (at, label) in product(weeks, (1, 2), PLACES, enumerate(TREND))
    ]
    columns = ["target_end_date", "horizon", "location", "output_type_id", "oracle_value"]
    return pd.DataFrame(rows, columns=columns).assign(target="trend", output_type="pmf")


def with_oracle(hub, frame):
    save(frame, hub / "target-data" / "oracle-output.csv")
    return hub


def notices(store):
    return "\n".join(store.attrs["account"]["notices"])
