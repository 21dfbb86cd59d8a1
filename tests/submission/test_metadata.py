"""Metadata for schemas of the shapes that hubs use."""

import json

import pytest
import yaml

import angular_dask as ad
from angular_dask.store.location import Location
from angular_dask.submission.metadata import SCHEMA, metadata_file

TEXT = {"type": "string"}
PERSON = {"name": TEXT, "email": TEXT}
SHAPES = {
    "strict people": (
        {"properties": PERSON, "required": ["name", "email"], "additionalProperties": False},
        {"data_inputs": TEXT, "methods_long": TEXT, "ensemble_of_models": {"type": "boolean"}},
    ),
    "loose people": (
        {"properties": {"additionalProperties": False, **PERSON}},
        {"data_sources": TEXT},
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_offered_yaml_is_accepted_once_filled_in(tmp_path, shape):
    person, ours = SHAPES[shape]
    ours = ours | {"team_abbr": TEXT, "model_abbr": TEXT, "methods": TEXT | {"maxLength": 200}}
    people = {"type": "array", "items": {"type": "object", **person}}
    properties = ours | {"team_name": TEXT, "model_contributors": people}
    schema = {"properties": properties, "required": list(properties), "additionalProperties": False}
    hub = Location.of(tmp_path)
    (hub / SCHEMA).write_bytes(json.dumps(schema).encode())

    def made(text):
        return metadata_file("us-mix", {"cases": "steady"}, yaml.safe_load(text), hub, hub)

    with pytest.raises(ad.InputError) as refusal:
        made("{}")
    offered = str(refusal.value).partition("Start from:")[2]
    assert list(yaml.safe_load(offered)) == ["team_name", "model_contributors"]
    with pytest.raises(ad.InputError, match="still has … in team_name, model_contributors"):
        made(offered)
    written = yaml.safe_load(made(offered.replace("…", "Us"))["model-metadata/us-mix.yml"])
    assert written.keys() == properties.keys()
    assert written["model_contributors"][0]["name"] == "Us"
