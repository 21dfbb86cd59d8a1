"""A hub's configuration, in the spellings of schema versions 2 to 6."""

import json
from datetime import date

import pytest

from angular_dask.errors import InputError
from angular_dask.formats.hub_config import Allowed, SampleRules, SubmissionsDue, TargetDataset
from angular_dask.formats.hub_documents import parse_config, read_config, stored_config
from angular_dask.store.location import Location
from tests.configured import configure, days, one_round, quantiles, samples, task


def config_of(*tasks, **more):
    return parse_config({"rounds": [one_round(*tasks)], **more})


def output_of(name, output):
    return config_of(task({name: output})).rounds[0].model_tasks[0].output_types[name]


@pytest.mark.parametrize(
    ("name", "output", "required"),
    [
        ("quantile", {"output_type_id": {"required": [0.5], "optional": [0.1]}}, True),
        ("quantile", {"output_type_id": {"required": None, "optional": [0.1]}}, False),
        ("quantile", {"output_type_id": {"required": [0.5]}, "is_required": False}, False),
        ("mean", {"output_type_id": {"required": ["NA"], "optional": None}}, True),
        ("mean", {"output_type_id": {"required": None, "optional": ["NA"]}}, False),
        ("mean", {"output_type_id": {"required": None}, "is_required": True}, True),
        ("sample", {"output_type_id_params": {"is_required": True}}, True),
        ("sample", {"output_type_id_params": {"type": "integer"}, "is_required": False}, False),
    ],
)
def test_whether_an_output_type_is_required(name, output, required):
    assert output_of(name, output).is_required is required


def test_ids_bounds_and_sample_rules():
    ids = {"required": [0.9, 0.1], "optional": [0.5]}
    output = output_of("quantile", {"output_type_id": ids, "value": {"minimum": 0, "maximum": 9}})
    assert (output.levels, output.allowed_levels) == ((0.1, 0.9), (0.1, 0.5, 0.9))
    assert (output.minimum, output.maximum) == (0, 9)
    rules = {"type": "character", "max_length": 6, "compound_taskid_set": ["Location"]}
    rules |= {"min_samples_per_task": 2, "max_samples_per_task": 5}
    found = output_of("sample", {"output_type_id_params": rules}).samples
    assert found == SampleRules("character", 2, 5, 6, ("location",))


def test_a_columns_type_is_the_widest_in_any_round():
    whole = task(quantiles(type="integer"), origin_date=days(0), code=[1, 2])
    assert config_of(whole).datatype("value") == "integer"
    config = config_of(whole, task(samples()))
    columns = ("value", "output_type_id", "origin_date", "code", "location")
    assert list(map(config.datatype, columns)) == [
        "double",
        "double",
        "Date",
        "integer",
        "character",
    ]
    classes = task({"pmf": {"output_type_id": {"required": ["up", "down"]}}})
    assert config_of(whole, classes).datatype("output_type_id") == "character"
    declared = config_of(whole, output_type_id_datatype="character")
    assert declared.datatype("output_type_id") == "character"


def test_rounds_take_the_hubs_settings_unless_they_have_their_own():
    relative = {"relative_to": "origin_date", "start": -6, "end": -3}
    fixed = {"start": "2024-02-01", "end": "2024-02-09"}
    rounds = [
        one_round(task(origin_date=days(0, 1)), submissions_due=relative),
        one_round(task(), name="r2", submissions_due=fixed, file_format=["arrow"]),
    ]
    rounds[1]["derived_task_ids"] = None
    admin = {"file_format": ["csv"], "model_output_dir": "./out", "contact": {"email": "a@b.c"}}
    config = parse_config({"rounds": rounds, "derived_task_ids": ["date"]}, admin)
    weekly, named = config.round(days(1)[0]), config.round("r2")
    assert (weekly.file_formats, named.file_formats) == (("csv",), ("arrow",))
    assert (weekly.derived_task_ids, named.derived_task_ids) == (("date",), ())
    assert weekly.due == SubmissionsDue(-6, -3, "origin_date")
    assert named.due == SubmissionsDue(date(2024, 2, 1), date(2024, 2, 9))
    assert config.round("r3") is None and config.model_output_dir == "out"
    assert stored_config(config.text) == config and "a@b.c" not in config.text


def test_targets_without_keys_are_matched_by_their_ids():
    metadata = [{"target_id": "jobs", "target_units": "percent"}]
    (only,) = config_of(task(target=["jobs", "prices"], targets=metadata)).rounds[0].model_tasks
    found = [(it.name, it.keys, it.units) for it in only.targets]
    assert found == [
        ("jobs", {"target": "jobs"}, "percent"),
        ("prices", {"target": "prices"}, None),
    ]


def test_a_lone_na_is_an_empty_cell_and_a_lone_value_is_a_list():
    (only,) = (
        config_of(task(horizon=["NA"], location=["NA", "ZA"], age="0-4")).rounds[0].model_tasks
    )
    assert only.task_ids["horizon"] == Allowed()
    assert (only.task_ids["location"].texts, only.task_ids["age"].texts) == (("NA", "ZA"), ("0-4",))


def test_references_within_the_document_are_followed():
    shared = {"$defs": {"places": ["east", "west"]}}
    config = config_of(task(location={"$ref": "#/$defs/places"}), **shared)
    assert config.rounds[0].texts("location") == ("east", "west")
    with pytest.raises(InputError, match=r"location.optional has a \$ref that leads nowhere"):
        config_of(task(location={"$ref": "#/$defs/towns"}), **shared)


def test_target_data_settings_apply_to_both_datasets():
    document = {"date_col": "Date", "observable_unit": ["date"], "versioned": True}
    document["oracle-output"] = {"versioned": False, "has_output_type_ids": True}
    document["time-series"] = {"non_task_id_schema": {"rate": "double"}}
    found = parse_config(target_data=document).target_data
    assert found.date_column == "date"
    assert found.time_series == TargetDataset(("date",), True, False, ("rate",))
    assert found.oracle_output == TargetDataset(("date",), False, True)


def test_comments_and_trailing_commas_are_passed_over(tmp_path):
    awkward = 'a // b /* c */ ",] \\'
    hub = configure(tmp_path, one_round(task(location=[awkward])))
    file = hub / "hub-config" / "tasks.json"
    plain = file.read_text()
    commented = plain.replace("\n ]", ', // the "last\n /* round,\n */ ],', 1)
    file.write_text(f"// https://example.org\n{commented}", encoding="utf-16")
    assert read_config(Location.of(hub)) == parse_config(json.loads(plain))
    file.write_text('/* one\ntwo */ {\n"rounds": [}')
    with pytest.raises(InputError, match="line 3: is not valid JSON"):
        read_config(Location.of(hub))


@pytest.mark.parametrize(
    ("faulty", "place"),
    [
        (task(quantiles(["half"])), r"quantile.output_type_id.required\[0\] must be a number"),
        (task(quantiles([0.1, 50])), r"required\[1\] must be a level from 0 to 1"),
        (task(quantiles(minimum="none")), "value.minimum must be a number"),
        ({"task_ids": {}}, r"rounds\[0\].model_tasks\[0\].output_type is missing"),
        ({"task_ids": ["location"]}, "task_ids must be an object"),
    ],
)
def test_a_fault_is_named_with_its_place(faulty, place):
    with pytest.raises(InputError, match=place):
        config_of(faulty)
