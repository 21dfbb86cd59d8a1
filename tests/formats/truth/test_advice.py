"""A refusal of the truth offers only flags that can work."""

import pandas as pd

from tests.formats.truth import made
from tests.formats.truth.made import notices, truth

SERIES = "target-data/time-series.csv"


def cumulative_hub(folder, *targets):
    table = pd.concat(truth().assign(target=name) for name in targets)
    return made.hub(folder, made.forecasts().assign(target="cum hosp"), {SERIES: table})


def test_a_target_that_clashes_is_not_offered(tmp_path, ingest, refused):
    hub = cumulative_hub(tmp_path / "hub", "inc hosp")
    message = refused(hub)
    assert "--truth-target" not in message
    assert "'inc hosp' is `inc` where the forecasts are `cum`" in message
    assert "running totals" in message
    assert "'inc hosp' is `inc` where" in notices(ingest(hub, truth_target="inc hosp"))


def test_only_the_targets_that_do_not_clash_are_offered(tmp_path, refused):
    message = refused(cumulative_hub(tmp_path / "hub", "inc hosp", "cum death", "beds"))
    assert "If the target is 'beds', name it with --truth-target" in message


def hub_of_groups(folder, **columns):
    rows = pd.concat(made.forecasts().assign(pop_group=it) for it in ("0-4_yes", "0-4_no"))
    table = truth().assign(**columns)
    made.hub(folder, rows, {"target-data/admissions.csv": table})
    made.configure(folder, rows, pop_group=["0-4_yes", "0-4_no"])
    return folder


def test_a_column_that_nothing_matches_is_shown_beside_the_truths_own(tmp_path, ingest):
    said = notices(ingest(hub_of_groups(tmp_path / "hub", age="0-4")))
    assert "has no column `pop_group`" in said
    assert "0-4_no, 0-4_yes" in said
    assert "`age` has 0-4" in said
    assert "--truth-column" not in said


def test_named_columns_that_share_no_values_show_both_sides(tmp_path, ingest):
    hub = hub_of_groups(tmp_path / "hub", age="0-4")
    said = notices(ingest(hub, truth_columns={"series": "location,age"}))
    assert "For `pop_group` it has 0-4; they have 0-4_no, 0-4_yes" in said


def test_a_column_that_has_the_values_is_offered_if_others_were_named(tmp_path, ingest):
    hub = hub_of_groups(tmp_path / "hub", age="0-4_no")
    hub_file = hub / "target-data/admissions.csv"
    pd.read_csv(hub_file).rename(columns={"location": "area"}).to_csv(hub_file, index=False)
    said = notices(ingest(hub, truth_columns={"series": "area"}))
    assert "--truth-column series=NAME,NAME" in said
    assert "`location`, `pop_group`" in said
