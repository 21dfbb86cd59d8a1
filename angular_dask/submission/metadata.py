"""A model's metadata file: checked against the hub's schema, and made for a combiner."""

import json
import re
from collections.abc import Iterator, Mapping

import yaml

from angular_dask.errors import InputError
from angular_dask.formats.account import some
from angular_dask.formats.hub_config import Json
from angular_dask.formats.hub_json import read_json
from angular_dask.formats.model_metadata import MADE_HERE
from angular_dask.store.location import Location
from angular_dask.submission.rules import Problem
from angular_dask.tables.content import read_content
from angular_dask.tables.text import decode_text
from angular_dask.version import __version__

SCHEMA = "hub-config/model-metadata-schema.json"
FOLDER = "model-metadata"
ENDINGS = (".yml", ".yaml")

_BLANK = "…"

_COMBINERS = re.compile(r"The combiners, as version \S+ defines them: (.*)\.$", re.M)

Metadata = dict[str, Json]


class IncompleteMetadata(InputError):
    """The hub's schema asks for more than is known. `skeleton` offers the YAML to fill in."""

    def __init__(self, model: str, causes: str, skeleton: str) -> None:
        self.causes, self.skeleton = causes, skeleton
        super().__init__(
            f"The hub would reject the metadata of {model}, so nothing was written:\n{causes}\n"
            f"Give it in a YAML file with --metadata FILE, or go without with --no-metadata."
            + skeleton
        )


def read_schema(hub: Location) -> Metadata:
    return read_json(hub / SCHEMA, SCHEMA) if (hub / SCHEMA).exists() else {}


def find_metadata(folder: Location, model: str) -> Location | None:
    files = (folder / FOLDER / f"{model}{ending}" for ending in ENDINGS)
    return next((file for file in files if file.exists()), None)


def read_metadata_file(file: Location) -> Metadata:
    text = decode_text(read_content(file, str(file)), str(file))
    try:
        document = yaml.safe_load(text)
    # A text that looks like a date and is none, such as 2024-02-30, raises ValueError.
    except (yaml.YAMLError, ValueError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{file}: is not valid YAML ({cause}). Correct it.") from None
    if not isinstance(document, dict):
        raise InputError(f"{file}: must hold lines such as `team_name: …`.")
    # YAML makes dates of some texts, and a schema knows only JSON's types.
    return dict(json.loads(json.dumps(document, default=str, skipkeys=True)))


def described_model(metadata: Metadata) -> str | None:
    if named := metadata.get("model_id"):
        return str(named)
    if {"team_abbr", "model_abbr"} <= metadata.keys():
        return f"{metadata['team_abbr']}-{metadata['model_abbr']}"
    return None


def metadata_problems(metadata: Metadata, schema: Metadata, model: str) -> Iterator[Problem]:
    named = described_model(metadata)
    if named and named != model:
        yield Problem("metadata", f"It describes {named!r}, not {model!r}. Correct one of them.")
    if not schema:
        return
    import jsonschema
    import referencing.exceptions

    kind = jsonschema.validators.validator_for(schema, jsonschema.Draft202012Validator)
    # With a registry of our own, a `$ref` in the hub's schema is never fetched.
    validator = kind(schema, registry=referencing.Registry())
    try:
        errors = list(validator.iter_errors(metadata))
    except referencing.exceptions.Unresolvable as error:
        raise InputError(f"{SCHEMA}: refers to {error.ref}. Put that part in the file.") from None
    for fault in errors:
        place = ".".join(map(str, fault.absolute_path))
        cure = "Add it" if fault.validator == "required" else "Correct it"
        yield Problem("metadata", f"{place and f'`{place}`: '}{fault.message[-300:]}. {cure}.")


def metadata_file(
    model: str,
    combiners: Mapping[str, str],
    given: Metadata,
    hub: Location | None,
    folder: Location,
    restate: bool = False,
) -> dict[str, bytes]:
    """The file to write in the folder, by its path; none if the one there is right already.

    With `restate`, the combiners that it names are brought up to date.
    """
    schema = read_schema(hub) if hub else {}
    ours = find_metadata(folder, model)
    earlier = ours or (hub and find_metadata(hub, model))
    before = read_metadata_file(earlier) if earlier else {}
    metadata = before | given
    if restate and (stated := stated_combiners(metadata)) and stated | dict(combiners) != stated:
        metadata = _restated(metadata, _combiners_sentence(stated | dict(combiners)))
    if not earlier or any(metadata_problems(metadata, schema, model)):
        metadata = _merged(_describe_model(model, combiners, schema), metadata)
    if unfilled := [key for key, value in given.items() if _is_unfilled(value)]:
        raise InputError(f"The metadata still has {_BLANK} in {some(unfilled)}. Fill it in.")
    if problems := list(metadata_problems(metadata, schema, model)):
        listed = "\n".join(f"  {problem.cause}" for problem in problems)
        raise IncompleteMetadata(model, listed, _skeleton(metadata, schema))
    name = earlier.name if earlier else f"{model}.yml"
    return {} if ours and metadata == before else {f"{FOLDER}/{name}": _as_yaml(metadata).encode()}


def stated_combiners(metadata: Metadata) -> dict[str, str]:
    """The combiner of each target, if the metadata has them as this package wrote them."""
    parts = (it.values() if isinstance(it, dict) else [it] for it in metadata.values())
    texts = (text for part in parts for text in part if isinstance(text, str))
    found = next(filter(None, map(_COMBINERS.search, texts)), None)
    return dict(it.rpartition(": ")[::2] for it in found[1].split("; ")) if found else {}


def _combiners_sentence(combiners: Mapping[str, str]) -> str:
    used = "; ".join(f"{target}: {label}" for target, label in combiners.items())
    return f"The combiners, as version {__version__} defines them: {used}."


def _restated(metadata: Metadata, sentence: str) -> Metadata:
    def restate(value: Json) -> Json:
        if isinstance(value, dict):
            return _restated(value, sentence)
        return _COMBINERS.sub(lambda _: sentence, value) if isinstance(value, str) else value

    return {key: restate(value) for key, value in metadata.items()}


def _is_unfilled(value: Json) -> bool:
    if isinstance(value, dict | list):
        return any(map(_is_unfilled, value.values() if isinstance(value, dict) else value))
    return value == _BLANK


def _merged(known: Metadata, given: Metadata) -> Metadata:
    inner = {
        key: _merged(ours, theirs)
        for key, ours in known.items()
        if isinstance(ours, dict) and isinstance(theirs := given.get(key), dict)
    }
    return known | given | inner


def _describe_model(model: str, combiners: Mapping[str, str], schema: Metadata) -> Metadata:
    """What is known without asking anyone, as far as the schema has a place for it."""
    team, _, name = model.partition("-")
    method = f"A combination of the hub's forecasts, {MADE_HERE}."
    details: Metadata = {
        "data_inputs": "The forecasts submitted to the hub, and its observations.",
        "methods": method,
        "methods_long": f"{method} {_combiners_sentence(combiners)}",
    }
    known: Metadata = {"team_abbr": team, "model_name": name, "model_abbr": name}
    known |= {"ensemble_of_models": True, "ensemble_of_hub_models": True, **details}
    if not schema:
        return known
    properties = _properties(schema)
    known["data_sources"] = details["data_inputs"]
    if "model_details" in properties:
        inner = _properties(properties["model_details"])
        known["model_details"] = {key: it for key, it in details.items() if key in inner}
    if "model_abbr" not in properties:
        known["model_id"] = model
    return {key: value for key, value in known.items() if key in properties}


def _properties(schema: Json) -> Metadata:
    properties = schema.get("properties") if isinstance(schema, dict) else None
    return properties if isinstance(properties, dict) else {}


def _skeleton(metadata: Metadata, schema: Metadata) -> str:
    """YAML with a blank for each required key that the metadata lacks."""
    blanks = _blank(schema) if schema.get("required") else {}
    lacking = (
        {k: v for k, v in blanks.items() if k not in metadata} if isinstance(blanks, dict) else {}
    )
    return f" Start from:\n\n{_as_yaml(lacking)}" if lacking else ""


def _blank(schema: Json) -> Json:
    if not isinstance(schema, dict):
        return _BLANK
    if isinstance(required := schema.get("required"), list):
        return {str(key): _blank(_properties(schema).get(str(key))) for key in required}
    if fields := [key for key, it in _properties(schema).items() if isinstance(it, dict)]:
        # None is required, but a plain text in their place would be rejected.
        return {fields[0]: _blank(_properties(schema)[fields[0]])}
    if schema.get("type") == "array":
        return [_blank(schema.get("items"))]
    if isinstance(choices := schema.get("enum"), list):
        return " or ".join(map(str, choices))
    return "true or false" if schema.get("type") == "boolean" else _BLANK


def _as_yaml(metadata: Metadata) -> str:
    return yaml.safe_dump(metadata, sort_keys=False, allow_unicode=True, width=100)
