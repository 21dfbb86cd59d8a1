"""Which of a truth's columns and rows are read."""

import re

import pandas as pd
import pytest

from tests.formats.truth import made
from tests.formats.truth.made import TARGET, assert_right, days, guessed, truth

pytestmark = pytest.mark.slow


def renamed(**names):
    return truth().rename(columns=names)


def with_truth(tmp_path, table):
    return made.hub(tmp_path / "hub", files={"target-data/time-series.csv": table})


def advised(message):
    return [{role: name} for role, name in re.findall(r"--truth-column (\w+)=(\w+)", message)]


TABLES = {
    "another name for the date": renamed(date="truth_date").assign(year_week="2024-W01"),
    "the week's start and end": renamed(date="to").assign(start=truth()["date"] - days(6)),
    "a column for each disease": renamed(date="time", location="geo_value", value="flu").assign(
        covid=truth(scale=1.1)["value"], geo_type="region", year=2024
    ),
    "a column told by its size": renamed(value="n").assign(tests=truth(scale=50)["value"]),
    "a column for each series": truth()
    .pivot(index="date", columns="location", values="value")
    .reset_index(),
    "codes beside names": renamed(location="code").assign(location=lambda it: it["code"] + "shire"),
    "codes in another case": truth().assign(location=lambda it: it["location"].str.upper()),
    "ages, with their total": pd.concat(
        [truth(scale=0.5).assign(age="0-17"), truth().assign(age="all")]
    ),
    "a row for each disease": pd.concat(
        [truth(scale=1.1).assign(disease="RSV"), truth().assign(disease="Influenza")]
    ),
    "another name for the target": pd.concat(
        [truth().assign(target="flu admissions"), truth(scale=1.1).assign(target="flu deaths")]
    ),
    "repeats that differ by rounding": pd.concat([truth(), truth(scale=1 + 1e-9)]),
}


@pytest.mark.parametrize("table", TABLES)
def test_the_columns_are_found_and_the_guess_can_be_repeated(tmp_path, ingest, table):
    hub = with_truth(tmp_path, TABLES[table])
    assert_right(store := ingest(hub))
    choices = guessed(store)
    assert_right(ingest(hub, **choices | {"truth": hub / choices["truth"][0]}))


@pytest.mark.parametrize(
    ("table", "role", "names"),
    [
        (renamed(value="a").assign(b=truth(scale=1.1)["value"]), "value", "ab"),
        (truth().assign(observed=truth(scale=1.1)["value"]), "value", ("value", "observed")),
        (truth().assign(target_date=truth()["date"] + days(7)), "date", ("date", "target_date")),
        (renamed(location="a").assign(b=truth()["location"].values[::-1]), "series", "ab"),
    ],
)
def test_two_columns_for_one_role_are_refused_by_name(
    tmp_path, ingest, refused, table, role, names
):
    hub = with_truth(tmp_path, table)
    cures = advised(refused(hub))
    assert cures == [{role: name} for name in names]
    first, second = (ingest(hub, truth_columns=cure) for cure in cures)
    assert_right(first)
    assert not second["observed"].equals(first["observed"])


def test_a_mistyped_cell_does_not_turn_the_choice_to_another_column(tmp_path, refused):
    table = renamed(value="flu").astype({"flu": str}).assign(n=truth(scale=1.1)["value"])
    table.loc[3, "flu"] = "1O0"
    assert "row 5, column `flu`: '1O0' is not a number" in refused(with_truth(tmp_path, table))


def test_a_named_column_must_be_there(tmp_path, refused):
    message = refused(with_truth(tmp_path, truth()), truth_columns={"value": "cases"})
    assert "has no column `cases`, only: date, location, value" in message


def test_an_unlike_name_for_the_target_must_be_given(tmp_path, ingest, refused):
    table = pd.concat([truth().assign(signal="s1"), truth(scale=2).assign(signal="s2")])
    hub = with_truth(tmp_path, table)
    assert "--truth-column target=signal --truth-target s1" in refused(hub)
    columns = {"target": "signal"}
    message = refused(hub, truth_columns=columns)
    assert f"no observations of {TARGET!r}" in message and "--truth-target" in message
    assert_right(ingest(hub, truth_columns=columns, truth_target="s1"))


def test_daily_truth_follows_the_rule_given(tmp_path, ingest, refused):
    daily = truth(pd.date_range("2024-01-01", "2024-03-01"))
    hub = made.hub(
        tmp_path / "hub",
        made.forecasts().assign(target="beds"),
        {"target-data/time-series.csv": daily},
    )
    assert "--daily-truth mean or --daily-truth last" in refused(hub)
    assert_right(last := ingest(hub, daily_truth="last"))
    for rule, count in (("mean", 1), ("sum", 7)):
        expected = count * (last["observed"].values - 3)
        assert (ingest(hub, daily_truth=rule)["observed"].values == expected).all()


@pytest.mark.parametrize(
    ("table", "named"),
    [
        (renamed(value="target"), {"value": "target"}),
        (renamed(value="target"), None),
        (renamed(value="target", date="timestamp", location="item_id").head(20), None),
        (renamed(value="target").assign(price=0.5), None),
        (renamed(location="target"), {"series": "target"}),
        (renamed(date="issue_date", value="as_of"), {"date": "issue_date", "value": "as_of"}),
    ],
)
def test_a_column_plays_one_role(tmp_path, ingest, table, named):
    rows = made.forecasts(origins=[made.week(-3), made.week(-2)])
    hub = made.hub(tmp_path / "hub", rows, {"target-data/time-series.csv": table})
    assert_right(ingest(hub, truth_columns=named))
