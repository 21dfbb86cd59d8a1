"""Task ids that follow from the round."""

import pandas as pd
import pytest

import angular_dask as ad
from tests.configured import configure, ending, one_round, rows, submit
from tests.submission.test_export_round import DAYS, backtested, dated, exported, fill, observe

WEEKS = dict(zip(DAYS, ["2024-01", "2024-02", "2024-03"], strict=True))


def weekly_hub(folder, *rounds):
    hub = configure(folder / "hub", *rounds)
    for day, week in WEEKS.items():
        fill(hub, day, origin_epiweek=week)
    observe(hub)
    return hub, backtested(hub, columns={"series": "location"})


def test_the_week_is_that_of_the_rounds_files(tmp_path):
    hub, results = weekly_hub(tmp_path, one_round(dated(origin_epiweek=list(WEEKS.values()))))
    # Neither a value that the hub does not allow nor a broken file has a say.
    third = ending(rows(origin_date=DAYS[2], origin_epiweek="week 3"))
    submit(hub, DAYS[2], third, teams=["c-three"])
    submit(hub, DAYS[2], third, teams=["d-four"])[0].write_bytes(b"")
    for day in DAYS[1:]:
        assert exported(hub, results, round=day)["origin_epiweek"].tolist() == [WEEKS[day]] * 6

    submit(hub, DAYS[2], third.assign(origin_epiweek="2024-01"), teams=["c-three"])
    with pytest.raises(ad.InputError, match=r"'origin_epiweek'.*have '2024-01', '2024-03'"):
        exported(hub, results, overwrite=True)
    with pytest.raises(ad.InputError, match=r"'origin_epiweek'.*with `hub`"):
        ad.export_round(results, model="us-mix", overwrite=True)


def test_the_week_is_the_one_that_the_round_allows(tmp_path):
    rounds = [one_round(dated(origins=[day], origin_epiweek=[it])) for day, it in WEEKS.items()]
    hub, results = weekly_hub(tmp_path, *rounds)
    assert set(exported(hub, results, round=DAYS[1])["origin_epiweek"]) == {"2024-02"}
    file = ad.export(results, tmp_path / "one.csv", origin=DAYS[0])
    assert set(pd.read_csv(file)["origin_epiweek"]) == {"2024-01"}
