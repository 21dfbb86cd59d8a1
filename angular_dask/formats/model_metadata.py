"""What a hub's metadata says of its models: which are designated, and which are its own."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.account import Tally
from angular_dask.formats.hub_documents import ADMIN
from angular_dask.formats.hub_json import Part, read_json
from angular_dask.formats.source import Source
from angular_dask.store.location import Location
from angular_dask.store.overlap import overlapped
from angular_dask.tables.text import clean, decode_text

# The hubverse's model-metadata/MODEL.yml, and the legacy hubs' MODEL/metadata-MODEL.txt.
_FILE = re.compile(
    r"(?:(?:.*/)?metadata-|(?:model-)?metadata/(?:.*/)?)(?P<model>[^/]+)\.(?:ya?ml|txt)", re.I
)
_LINE = re.compile(r"^(\w+)[ \t]*:[ \t]*[\"']?([^\"'#\r\n]*)", re.M)
_LARGEST_FILE = 1_000_000
_ANSWERS = {"true": True, "yes": True, "false": False, "no": False}
_IN_THE_ENSEMBLE = ("primary", "secondary")
_DESCRIPTIONS = ("model_name", "methods")
_MAIN = re.compile(r"(?<!not the )\b(main|primary) (\w+ )?ensemble")
# What `export` writes of its method, under whichever keys the hub's schema has.
MADE_HERE = "made by angular-dask"
# Where `ensemble` keeps a folder of records for each model.
RECORDS = "auxiliary-data/ensemble-records"

Fields = Mapping[str, str | list[str]]


@dataclass(frozen=True)
class ModelMetadata:
    """`designated` is None where the file does not say."""

    designation: str = ""
    designated: bool | None = None
    designated_targets: tuple[str, ...] = ()
    combines_hub_models: bool = False
    baseline: bool = False
    is_main: bool = False
    # Of any models, which may be the team's own.
    is_ensemble: bool = False
    made_here: bool = False
    on_record: bool = False

    @classmethod
    def of(cls, fields: Fields) -> "ModelMetadata":
        def text(key: str) -> str:
            value = fields.get(key)
            return value.strip().casefold() if isinstance(value, str) else ""

        designation = text("team_model_designation")
        by_designation = designation in _IN_THE_ENSEMBLE if designation else None
        listed = fields.get("designated_targets") or []
        targets = [listed] if isinstance(listed, str) else listed
        return cls(
            designation,
            _ANSWERS.get(text("designated_model"), by_designation),
            tuple(name.casefold() for name in targets if isinstance(name, str)),
            _ANSWERS.get(text("ensemble_of_hub_models"), False),
            _ANSWERS.get(text("baseline_model"), False) or "baseline" in designation,
            designation == "primary" or any(_MAIN.search(text(key)) for key in _DESCRIPTIONS),
            _ANSWERS.get(text("this_model_is_an_ensemble"), False),
            says_made_here(fields),
        )

    @property
    def is_undesignated_ensemble(self) -> bool:
        return self.designated is False and (self.is_ensemble or self.combines_hub_models)

    def is_designated_for(self, target: str | None) -> bool:
        limited = target is not None and self.designated_targets
        wanted = not limited or (target or "").casefold() in self.designated_targets
        return bool(self.designated) and wanted


def says_made_here(fields: Mapping[str, object]) -> bool:
    """Only texts are searched, since YAML's aliases can make a small file print endlessly."""
    parts = (it.values() if isinstance(it, dict) else [it] for it in fields.values())
    return any(isinstance(text, str) and MADE_HERE in text for part in parts for text in part)


def read_metadata(source: Source, forecasters: Sequence[str]) -> dict[str, ModelMetadata]:
    """The metadata of those forecasters that have any, or that have a record of `ensemble`."""
    paths = metadata_paths(source, forecasters)
    files = (source.folder / path for path in paths.values())
    fields = overlapped(_read, files, not source.folder.is_local)
    found = dict(zip(paths, map(ModelMetadata.of, fields), strict=True))
    recorded = {path.split("/")[2] for path in source.files if path.startswith(f"{RECORDS}/")}
    for name in recorded.intersection(forecasters):
        found[name] = replace(found.get(name, ModelMetadata()), made_here=True, on_record=True)
    return found


def metadata_paths(source: Source, forecasters: Sequence[str]) -> dict[str, str]:
    paths = {
        clean(match["model"]).casefold(): path
        for path, info in source.files.items()
        if "metadata" in path and info.size <= _LARGEST_FILE and (match := _FILE.fullmatch(path))
    }
    return {name: paths[name.casefold()] for name in forecasters if name.casefold() in paths}


def _read(file: Location) -> Fields:
    import yaml

    content = file.read_bytes()
    try:
        text = decode_text(content, file.name)
    except InputError:
        # The keys needed here are ASCII in any code page.
        text = content.decode("ascii", errors="ignore")
    with suppress(yaml.YAMLError, RecursionError):
        if isinstance(fields := yaml.load(text, yaml.BaseLoader), dict):
            return fields
    # Teams often leave a colon unquoted in their prose, which spoils no key that is needed here.
    return dict(_LINE.findall(text))


def hub_titles(source: Source) -> list[str]:
    """What the hub calls itself and its maintainer in admin.json, and its folder's name."""
    titles = [] if source.is_file else [source.location.name]
    if ADMIN in source.files:
        with suppress(InputError):
            admin = Part.of(read_json(source.folder / ADMIN, ADMIN), ADMIN)
            titles += [admin[key].text() or "" for key in ("name", "maintainer")]
            titles.append(admin["repository"]["name"].text() or "")
    return titles


def designated(
    source: Source, forecasters: Sequence[str], target: str | None, tally: Tally
) -> np.ndarray:
    """Whether the metadata designates each forecaster for the hub's ensemble."""
    metadata = read_metadata(source, forecasters)
    stated = {name: it for name, it in metadata.items() if it.designated is not None}
    if not stated:
        raise InputError(
            f"{source.location} has no model metadata with `designated_model` or "
            "`team_model_designation`, so no model is designated. Leave out --designated-only."
        )
    chosen = [name in stated and stated[name].is_designated_for(target) for name in forecasters]
    if not any(chosen):
        raise InputError(
            f"The metadata designates none of {account.some(forecasters)}, so none is left to "
            "combine. Leave out --designated-only."
        )
    if others := [name for name in stated if not stated[name].is_designated_for(target)]:
        tally.notices.append(f"Not designated, so scored but not combined: {account.some(others)}.")
    if silent := [name for name in forecasters if name not in stated]:
        tally.notices.append(f"No metadata designates {account.some(silent)}, so none is combined.")
    return np.array(chosen)
