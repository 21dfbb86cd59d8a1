"""`validate` beside hubValidations 2.1: a faulty file for each of its checks, by their names."""

import csv
import json
from pathlib import Path

import pandas as pd
import pytest

import angular_dask as ad
from tests import configured
from tests.configured import configure, days, one_round, quantiles, rows, task
from tests.hubs import save

DAY, NEXT = days(0, 1)
NAME = f"{DAY}-us-mix"
PLACES = ["north", "south"]


def dated(outputs=None, **task_ids):
    return task(outputs, origin_date=[DAY, NEXT], location=PLACES, **task_ids)


def listed(name, ids, **value):
    return {name: {"output_type_id": {"required": ids}, "value": {"type": "double", **value}}}


def samples(*compound, **more):
    outputs = configured.samples()
    outputs["sample"]["output_type_id_params"] |= {"max_samples_per_task": 4, **more}
    if compound:
        outputs["sample"]["output_type_id_params"]["compound_taskid_set"] = list(compound)
    return outputs


def good(**cells):
    return rows(origin_date=DAY, **cells)


def draws(ids, **cells):
    return good(output_type="sample", ids=ids, **cells)


def problems(folder, frame, tasks=None, name=f"{NAME}.csv", **more):
    hub = configure(folder / "hub", one_round(*(tasks or [dated()]), **more))
    return ad.validate(save(frame, hub / "model-output/us-mix" / name), hub)


def typed(**kinds):
    return good().assign(origin_date=pd.Timestamp(DAY).date()).astype(kinds)


WHOLE = [dated(quantiles(type="integer"))]
BY_PLACE = [dated(samples("origin_date", "target", "location"))]
TWO_TASKS = [dated(samples()), dated(samples(), target=["inc death"])]
NORTH = draws([1, 2, 3])
TENTHS = [dated(quantiles([0.1, 0.5, 0.9]))]
PARQUET = {"name": f"{NAME}.parquet"}

# The check's name, a file that fails it, how it is checked, and what `validate` must say.
REJECTED = [
    ("file_name", good(), {"name": f"{DAY}-us-a+b.csv"}, "letters, digits and underscores"),
    ("file_location", good(), {"name": f"{DAY}-us-other.csv"}, "lies in us-mix"),
    ("round_id_valid", good(), {"name": "2024-01-07-us-mix.csv"}, "has no round"),
    ("file_format", typed(), PARQUET | {"file_format": ["csv"]}, "takes no parquet"),
    ("file_read", good().assign(horizon=good()["horizon"] * 1.0), {}, "`horizon` is '1.0'"),
    ("file_read", good(), {"tasks": WHOLE}, "`value` is '25.0'"),
    ("file_read", good().assign(value="1e3"), {"tasks": WHOLE}, "no point or exponent"),
    ("file_read", good().assign(value=2**31), {"tasks": WHOLE}, "32-bit"),
    ("valid_round_id_col", good().drop(columns="origin_date"), {}, "'origin_date' is missing"),
    ("unique_round_id", rows(origin_date=[DAY, NEXT]), {}, "named for the round"),
    ("match_round_id", rows(origin_date=NEXT), {}, "named for the round"),
    ("colnames", good().assign(note=""), {}, "'note' is not one"),
    ("col_types", typed(horizon=float), PARQUET, "`horizon` holds double"),
    ("valid_vals", good(location="west"), {}, "`location` is 'west'"),
    ("valid_vals", good().replace({"output_type_id": {0.5: "0.50"}}), {}, "as text with '0.5'"),
    ("valid_vals", good().replace({"horizon": {1: "01"}}), {}, "as text with '1'"),
    ("valid_vals", good(ids=[0.1, 0.5, 0.3 * 3]), {"tasks": TENTHS}, "as text with '0.9'"),
    (
        "valid_vals",
        typed().assign(output_type_id=pd.Series([0.1, 0.5, 0.9] * 2, dtype="float32")),
        PARQUET | {"tasks": TENTHS},
        "64-bit",
    ),
    (
        "derived_task_id_vals",
        good(target_end_date=DAY),
        {"tasks": [dated(target_end_date=[NEXT])], "derived_task_ids": ["target_end_date"]},
        f"`target_end_date` is '{DAY}'",
    ),
    ("rows_unique", pd.concat([good(), good()[:1]]), {}, "An earlier row"),
    ("req_vals", good()[1:], {}, "requires 1 more row"),
    ("value_col_valid", good(), {"tasks": [dated(quantiles(maximum=50))]}, "above the maximum"),
    ("value_col_non_desc", good().assign(value=-good()["value"]), {}, "Sort that forecast's"),
    (
        "value_col_non_desc",
        good(output_type="cdf", ids=[1, 2, 3]),
        {"tasks": [dated(listed("cdf", [3, 1, 2]))]},
        "order of the ids in tasks.json",
    ),
    (
        "value_col_sum1",
        good(output_type="pmf", ids=[1, 2]),
        {"tasks": [dated(listed("pmf", [1, 2]))]},
        "sum to 300",
    ),
    (
        "spl_mt_unique",
        pd.concat([NORTH, draws([3, 4, 5], target="inc death")]),
        {"tasks": TWO_TASKS},
        "'3' is also used in another",
    ),
    (
        "spl_compound_taskid_set",
        pd.concat([draws([1, 2, 3], horizon=1), draws([4, 5, 6], horizon=2)]),
        {"tasks": BY_PLACE},
        "does not span every horizon",
    ),
    (
        "spl_compound_tid",
        pd.concat([NORTH, draws([3, 4, 5], location="south")]),
        {"tasks": BY_PLACE},
        "keep each id to one location",
    ),
    (
        "spl_non_compound_tid",
        pd.concat([NORTH, draws([4, 5, 6], location="south", horizon=1)]),
        {"tasks": BY_PLACE},
        "'4' does not span every horizon",
    ),
    ("spl_n", draws([1, 2]), {"tasks": BY_PLACE}, "Give 3 to 4"),
    (
        "spl_n",
        pd.concat([NORTH, draws([4, 5, 6, 7], location="south")]),
        {"tasks": BY_PLACE},
        "Give every forecast as many",
    ),
]
ACCEPTED = [
    (good(), {}),
    (good().astype({"value": int}), {"tasks": WHOLE}),
    (typed(), {"name": f"{NAME}.snappy.parquet"}),
    (draws([1, 2, 3], horizon=1), {"tasks": BY_PLACE}),
    (pd.concat([NORTH, draws([4, 5, 6], location="south")]), {"tasks": BY_PLACE}),
    (draws([1, 2, 3], location=PLACES), {"tasks": BY_PLACE}),
    (pd.concat([NORTH, draws([1, 2, 3], location="south", horizon=1)]), {"tasks": BY_PLACE}),
    (pd.concat([NORTH, draws([4, 5, 6], target="inc death")]), {"tasks": TWO_TASKS}),
    (good(ids=[1e-5, 0.5]).replace({1e-5: "0.00001"}), {"tasks": [dated(quantiles([1e-5, 0.5]))]}),
]


@pytest.mark.parametrize(("_", "frame", "how", "words"), REJECTED, ids=[it[0] for it in REJECTED])
def test_what_hub_validations_rejects_is_named(tmp_path, _, frame, how, words):
    told = " ".join(map(str, problems(tmp_path, frame, **how)))
    assert words in told
    assert "stricter" not in told


@pytest.mark.parametrize(("frame", "how"), ACCEPTED)
def test_what_it_accepts_passes(tmp_path, frame, how):
    assert problems(tmp_path, frame, **how) == []


def test_a_hub_on_an_early_schema_gets_only_a_note_of_a_padded_level(tmp_path, caplog):
    hub = configure(tmp_path, one_round(dated()), schema_version="schemas/v2.0.0/tasks-schema.json")
    frame = good().replace({"output_type_id": {0.5: "0.500"}})
    assert ad.validate(save(frame, hub / f"{NAME}.csv"), hub) == []
    assert "as text with '0.5'" in caplog.text


def test_file_n_a_model_has_one_file_for_a_round(tmp_path):
    assert problems(tmp_path, good()) == []
    (problem,) = problems(tmp_path, typed(), **PARQUET)
    assert f"also has {NAME}.csv" in problem.message
    elsewhere = save(typed(), tmp_path / f"{NAME}.snappy.parquet")
    assert "Keep one file" in ad.validate(elsewhere, tmp_path / "hub")[0].message


def test_file_exists_and_metadata_schema_exists_are_errors(tmp_path):
    hub = configure(tmp_path, one_round(dated()))
    with pytest.raises(ad.InputError, match=NAME):
        ad.validate(hub / f"{NAME}.csv", hub)
    (hub / "us-mix.yml").write_text("team_abbr: us\n")
    with pytest.raises(ad.InputError, match=r"model-metadata-schema\.json"):
        ad.validate(hub / "us-mix.yml", hub)


@pytest.mark.parametrize(
    ("name", "words"), [("us-a+b.yml", "TEAM-MODEL.yml"), ("us-mix.json", "must be called")]
)
def test_metadata_file_name_and_ext(tmp_path, name, words):
    hub = configure(tmp_path, one_round(dated()))
    (hub / "hub-config/model-metadata-schema.json").write_text(json.dumps({"type": "object"}))
    (hub / name).write_text('{"team_name": "Us"}')
    assert words in ad.validate(hub / name, hub)[0].message


@pytest.mark.parametrize(
    ("frame", "outputs"),
    [
        (good().replace({"value": {76.0: "Inf"}}), quantiles()),
        (
            NORTH.assign(output_type_id=["a", "b", "long"] * 2),
            samples(type="character", max_length=2),
        ),
    ],
)
def test_a_problem_that_hub_validations_lets_pass_says_so(tmp_path, frame, outputs):
    (problem,) = problems(tmp_path, frame, [dated(outputs)])
    assert "stricter than hubValidations" in problem.message


def test_an_export_spells_ids_as_the_hub_and_ends_the_curve_at_levels_0_and_1(tmp_path):
    levels = [0, 0.25, 0.333333333333, 0.75, 1]
    outputs = quantiles(levels, minimum=20) | listed("cdf", [30, 60.5], minimum=0, maximum=1)
    hub = configure(tmp_path / "hub", one_round(dated(outputs)))
    for day in (DAY, NEXT):
        configured.submit(
            hub, day, rows(ids=levels, origin_date=day, horizon=1).round({"value": 0})
        )
    results = tmp_path / "results.zarr"
    ad.save(ad.backtest(ad.ingest(hub, tmp_path / "in.zarr"), combiners=["median"]), results)
    (file,) = ad.export_round(results, tmp_path / "out", model="us-mix", metadata=False, hub=hub)
    with Path(file).open() as text:
        written = {(it["output_type"], it["output_type_id"]): it for it in csv.DictReader(text)}
    ids = ["0", "0.25", "0.333333333333", "0.75", "1", "30", "60.5"]
    assert [id_ for _, id_ in written] == ids
    # A step beyond 25, 33 and 75, but not below the minimum.
    assert [written["quantile", it]["value"] for it in "01"] == ["20.0", "117.0"]
    assert ad.validate(file, hub) == []
    with pytest.raises(ad.InputError, match="letters, digits and underscores"):
        ad.export_round(results, tmp_path / "out", model="us-a+b", metadata=False, hub=hub)
