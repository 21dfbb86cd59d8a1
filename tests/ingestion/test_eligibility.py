"""Each hub's way of listing its ensemble's members."""

import pytest

from tests import hubs
from tests.hubs import notices

EUROPEAN = """model,target_variable,location,included_in_ensemble
a-one,inc death,01,TRUE
a-one,inc death,NA,FALSE
b-two,inc death,NA,TRUE
b-two,inc case,01,TRUE
gone,inc death,01,TRUE
"""
US = """location,model,overall_eligibility
1,a-one,eligible
NA,a-one,missing required forecasts
NA,b-two,eligible
"""
BY_SERIES = [[True, False], [False, True], [False, False]]


@pytest.fixture
def hub(tmp_path):
    return hubs.legacy_hub(tmp_path / "hub")


@pytest.fixture
def lists(tmp_path):
    def write(files):
        for name, text in files.items():
            (tmp_path / "lists" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "lists" / name).write_text(text)
        return tmp_path / "lists"

    return write


def members(store, origin):
    return store["member"].sel(origin=origin).values.tolist()


def test_the_european_form(hub, lists, ingest):
    store = ingest(hub, eligibility=lists({"criteria-2024-01-15.csv": EUROPEAN}))
    assert members(store, "2024-01-13") == BY_SERIES
    assert members(store, "2024-01-06") == [[True, True]] * 3
    assert "no eligibility list for 2024-01-06, 2024-01-20" in notices(store)


def test_the_us_form_among_other_targets_and_weights(hub, lists, ingest):
    files = {
        "2024-01-08-inc_death-model-eligibility.csv": US,
        "2024-01-08-cum_death-model-eligibility.csv": US.replace("a-one", "b-two"),
        "2024-01-08-inc_death-model-weights.csv": "location,a-one\n01,1\n",
    }
    assert members(ingest(hub, eligibility=lists(files)), "2024-01-06") == BY_SERIES


def test_the_flusight_form_never_makes_a_reference_a_member(hub, lists, ingest):
    files = {
        "ensemble/models-2024-01-06.csv": '"","model_id"\n"1","b-two"\n',
        "ensemble/models-2024-01-13.csv": "model_id\na-one\nb-two\n",
    }
    assert members(ingest(hub, eligibility=lists(files)), "2024-01-06") == [[False, True]] * 3
    store = ingest(hub, eligibility=lists(files), reference="b-two")
    assert members(store, "2024-01-13") == [[True, False]] * 3


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"2023-01-09.csv": EUROPEAN}, "has no eligibility list for the forecasts' origins"),
        ({"a/2024-01-08.csv": US, "b/2024-01-08.csv": US}, "are both eligibility lists"),
        ({"2024-01-08.csv": "model_id\nnobody\n"}, "makes no forecaster eligible"),
        ({"2024-01-08.csv": EUROPEAN.replace("FALSE", "maybe")}, "'maybe' is neither TRUE nor"),
        (
            {"2024-01-08.csv": US + "NA,a-one,eligible\n"},
            "row 3, column `model`: 'a-one' is listed",
        ),
        ({"2024-01-08.csv": "model,location\na-one,01\n"}, "no column `included_in_ensemble`"),
    ],
)
def test_unusable_lists_are_refused(hub, lists, refused, files, message):
    assert message in refused(hub, eligibility=lists(files))


def test_a_broken_list_is_named_with_the_broken_forecasts(hub, lists, ingest, refused):
    hubs.first_file(hub).write_text("")
    folder = lists({"2024-01-08.csv": "", "2024-01-15.csv": US})
    assert "2 files cannot be read" in refused(hub, eligibility=folder)
    store = ingest(hub, eligibility=folder, skip_bad_files=True)
    assert store.attrs["account"]["skipped_files"][1]["file"] == "2024-01-08.csv"


@pytest.mark.parametrize("column", ["designated", "designated_model", "eligible"])
def test_a_list_of_submissions_counts_only_those_marked_for_the_target(hub, lists, ingest, column):
    text = f"model_id,{column},target\n"
    text += "a-one,FALSE,inc death\na-one,TRUE,inc case\nb-two,TRUE,inc death\n"
    store = ingest(hub, eligibility=lists({"2024-01-06-submitted.csv": text}))
    assert members(store, "2024-01-06") == [[False, True]] * 3


def test_an_unknown_column_of_verdicts_is_pointed_out(hub, lists, ingest):
    text = "model_id,note,kept\na-one,late,FALSE\nb-two,,TRUE\n"
    store = ingest(hub, eligibility=lists({"2024-01-06.csv": text}))
    assert members(store, "2024-01-06") == [[True, True]] * 3
    assert "FALSE in `kept`. If that decides, rename the column `eligible`" in notices(store)
