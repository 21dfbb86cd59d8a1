"""Each of a hub's checks, on a file that fails it alone."""

import gzip
import json
from unicodedata import normalize

import pandas as pd
import pytest
from typer.testing import CliRunner

import angular_dask as ad
from angular_dask.cli.app import app
from tests import configured
from tests.configured import configure, days, one_round, quantiles, rows, task
from tests.hubs import save

DAY, NEXT = days(0, 1)
NAME = f"{DAY}-us-mix"
TRENDS = ["down", "flat", "up"]


def hub_of(folder, *tasks, **more):
    return configure(folder / "hub", one_round(*tasks, **more))


def dated(outputs=None, **task_ids):
    return task(outputs, origin_date=[DAY, NEXT], **task_ids)


def good(**cells):
    return rows(origin_date=DAY, **cells)


def checked(hub, frame, name=f"{NAME}.csv"):
    return ad.validate(save(frame, hub.parent / name), hub)


def only(problems):
    (problem,) = problems
    return problem


@pytest.fixture
def hub(tmp_path):
    return hub_of(tmp_path, dated(quantiles(minimum=0, maximum=100)))


def changed(frame, row, **cells):
    frame = frame.astype(object)
    frame.loc[row, list(cells)] = list(cells.values())
    return frame


def test_a_right_file_passes_in_any_order_of_rows_and_columns(hub):
    assert checked(hub, good()) == []
    assert checked(hub, good().iloc[::-1, ::-1]) == []


@pytest.mark.parametrize(
    ("cells", "check", "words"),
    [
        ({"value": 100.5}, "value", "Lower it to 100"),
        ({"value": "NA"}, "value", "not a finite number"),
        ({"value": "many"}, "types", "'many'"),
        ({"value": 49}, "ascending", "below the 50.0"),
        ({"origin_date": NEXT}, "round", f"named for the round {DAY}"),
        ({"origin_date": "6/1/2024"}, "types", "a date written as"),
        ({"horizon": 1.5}, "types", "integer"),
    ],
)
def test_a_wrong_cell_is_named_by_its_row_in_the_file(hub, cells, check, words):
    problem = only(checked(hub, changed(good(), 2, **cells)))
    assert (problem.check, problem.rows) == (check, (4,))
    assert str(problem).startswith("Row 4: ")
    assert words in problem.message


def test_a_value_below_the_minimum_is_refused_and_one_at_it_is_not(hub):
    assert checked(hub, changed(good(), 0, value=0)) == []
    assert "Raise it to 0" in only(checked(hub, changed(good(), 0, value=-0.1))).message


def test_values_that_the_round_does_not_take_are_listed_with_those_that_it_does(hub):
    problem = only(checked(hub, good(location=["north", "south"])))
    assert problem.rows == (5, 6, 7, 11, 12, 13)
    assert "`location` is 'south'" in problem.message
    assert "Use 'north'" in problem.message


def test_a_repeated_row_is_found_however_its_level_is_spelt(hub):
    frame = pd.concat([good(), changed(good()[:1], 0, output_type_id=".250")])
    assert [it[::2] for it in checked(hub, frame)] == [("values", (8,)), ("repeats", (8,))]


def test_a_forecast_must_have_every_required_level(hub):
    problem = only(checked(hub, good().drop(4)))
    assert (problem.check, problem.rows) == ("required", (5, 6))
    assert "'0.5'" in problem.message
    assert "horizon '2'" in problem.message


def test_an_optional_value_calls_for_the_required_ones_of_other_columns(tmp_path):
    one = dated(location=["north", "south"])
    one["task_ids"]["horizon"] = {"required": [1], "optional": [2]}
    hub = hub_of(tmp_path, one)
    assert checked(hub, good(horizon=1)) == []
    frame = pd.concat([good(horizon=1), good(horizon=2, location="south")])
    assert "horizon '1', location 'south'" in only(checked(hub, frame)).message


def test_a_required_target_cannot_be_left_out(tmp_path):
    deaths = dated(target=["inc death"])
    for name, values in {"target": ["inc death"], "horizon": [1], "location": ["north"]}.items():
        deaths["task_ids"][name] = {"required": values, "optional": None}
    assert "'inc death'" in only(checked(hub_of(tmp_path, dated(), deaths), good())).message


def test_whole_numbers_are_asked_for_where_the_hub_does(tmp_path):
    hub = hub_of(tmp_path, dated(quantiles(type="integer")))
    whole = good().astype({"value": int})
    assert checked(hub, whole) == []
    assert only(checked(hub, changed(whole, 1, value=50.5))).rows == (3,)


@pytest.mark.parametrize(("last", "problems"), [(0.3, []), (0.3 + 1e-9, []), (0.3001, ["sum"])])
def test_probabilities_sum_to_one_within_the_hubs_tolerance(tmp_path, last, problems):
    pmf = {"pmf": {"output_type_id": {"required": TRENDS}, "value": {"type": "double"}}}
    frame = good(horizon=1).assign(output_type="pmf", output_type_id=TRENDS, value=[0.2, 0.5, last])
    assert [it.check for it in checked(hub_of(tmp_path, dated(pmf)), frame)] == problems


def test_a_cdf_rises_in_the_order_that_the_hub_lists(tmp_path):
    weeks = ["EW9", "EW10", "EW11"]
    hub = hub_of(
        tmp_path,
        dated({"cdf": {"output_type_id": {"required": weeks}, "value": {"type": "double"}}}),
    )
    frame = good(horizon=1).assign(output_type="cdf", output_type_id=weeks)
    assert checked(hub, frame.assign(value=[0.1, 0.5, 1])) == []
    assert only(checked(hub, frame.assign(value=[1, 0.1, 0.5]))).rows == (3,)


def test_samples_are_counted(tmp_path):
    hub = hub_of(tmp_path, dated(configured.samples()))
    assert checked(hub, good(output_type="sample", ids=(1, 2, 3))) == []
    assert "2 samples" in only(checked(hub, good(output_type="sample", ids=(1, 2)))).message


def test_columns_are_those_of_the_round(hub):
    problems = checked(hub, good().rename(columns={"location": "place"}))
    assert [it.message for it in problems] == [
        "The column 'location' is missing. Add it.",
        "The column 'place' is not one of the round's. Remove or rename it.",
    ]


def test_parquet_columns_have_the_hubs_types(hub):
    frame = good().assign(origin_date=pd.Timestamp(DAY).date())
    assert checked(hub, frame, f"{NAME}.parquet") == []
    problem = only(checked(hub, frame.astype({"value": int}), f"{NAME}.parquet"))
    assert problem.message.startswith("`value` holds integer, where the hub has double")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("forecast.csv", "must be called"),
        (f"{DAY}-us-mix-two.csv", "must be called"),
        ("2024-01-07-us-mix.csv", f"such as {DAY}"),
        (f"model-output/us-other/{NAME}.csv", "lies in us-other"),
    ],
)
def test_the_name_gives_the_round_and_the_model(hub, name, words):
    assert words in only(checked(hub, good(), name)).message


@pytest.mark.parametrize(
    "options", [{"sep": ";"}, {"sep": "\t"}, {"encoding": "utf-16"}], ids=lambda it: str(it)
)
def test_a_form_that_we_could_ingest_but_a_hub_cannot_read_is_refused(hub, options):
    file = save(good(), hub.parent / f"{NAME}.csv", **options)
    assert "Save it as CSV in UTF-8" in only(ad.validate(file, hub)).message


def test_each_round_has_its_own_rules(tmp_path):
    wider = (0.1, 0.25, 0.5, 0.75, 0.9)
    hub = configure(
        tmp_path / "hub",
        one_round(task(origin_date=[DAY])),
        one_round(task(quantiles(wider), origin_date=[NEXT])),
    )
    assert checked(hub, good()) == []
    assert checked(hub, rows(ids=wider, origin_date=NEXT), f"{NEXT}-us-mix.csv") == []
    assert only(checked(hub, rows(origin_date=NEXT), f"{NEXT}-us-mix.csv")).check == "required"


def test_metadata_is_held_to_the_hubs_schema(hub):
    schema = {"properties": {"license": {"enum": ["CC0"]}}, "required": ["team_name"]}
    (hub / "hub-config" / "model-metadata-schema.json").write_text(json.dumps(schema))
    file = hub.parent / "us-mix.yml"
    file.write_text("team_name: Us\nlicense: CC0\n")
    assert ad.validate(file, hub) == []
    file.write_text("team_abbr: us\nmodel_abbr: other\nlicense: mine\n")
    told = " ".join(it.message for it in ad.validate(file, hub))
    assert all(words in told for words in ("'us-other'", "`license`", "'team_name'"))


def test_the_command_prints_each_problem_and_fails(hub):
    file = save(good(), hub.parent / f"{NAME}.csv")
    words = ["validate", str(file), "--hub", str(hub)]
    assert CliRunner().invoke(app, words).exit_code == 0
    save(changed(good(), 2, value=101), file)
    done = CliRunner().invoke(app, words)
    assert done.exit_code == 2
    assert "Row 4: The value 101.0 is above the maximum" in done.output


@pytest.mark.parametrize("name", ["flusight-hub", "more-hubs/respicast-flu", "euro-covid-hub"])
def test_files_that_a_real_hub_accepted_pass(shared, name):
    hub = shared / "data" / name
    files = sorted([*hub.glob("model-output/*/*"), *hub.glob("data-processed/*/2*")])
    assert len(files) > 20
    for file in files[:: len(files) // 4]:
        assert ad.validate(file, hub) == []


def test_a_hub_that_lists_no_round_is_told_so(tmp_path):
    problem = only(checked(hub_of(tmp_path, task(origin_date=[])), good()))
    assert problem.message == (
        "hub-config/tasks.json lists no round, as `origin_date` has no required or optional "
        f"value. The hub must list {DAY} there."
    )


@pytest.mark.parametrize(
    ("resave", "words"),
    [
        (gzip.compress, "It is compressed"),
        (lambda text: text + b",,,,,,\n", "Row 8 has only commas or spaces"),
        (lambda text: text + b"  \n", "Row 8 has only commas or spaces"),
        (lambda text: b"Forecasts,,,,,,\n" + text, "the header on the first line"),
    ],
)
def test_a_resaved_file_is_refused_for_its_form(hub, resave, words):
    file = save(good(), hub.parent / f"{NAME}.csv")
    file.write_bytes(resave(file.read_bytes()))
    assert words in only(ad.validate(file, hub)).message


def test_a_resaved_accent_is_told_from_the_hubs(tmp_path):
    hub = hub_of(tmp_path, dated(location=["Malmö"]))
    assert checked(hub, good(location="Malmö")) == []
    assert (
        "as one character" in only(checked(hub, good(location=normalize("NFD", "Malmö")))).message
    )


def test_metadata_with_an_impossible_date_is_a_problem(hub):
    (hub / "hub-config/model-metadata-schema.json").write_text('{"type": "object"}')
    (hub / "us-mix.yml").write_text("model_version: 2024-02-30\n")
    assert "is not valid YAML" in only(ad.validate(hub / "us-mix.yml", hub)).message
