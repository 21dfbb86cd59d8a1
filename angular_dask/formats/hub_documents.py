"""The documents in `hub-config` made into a `HubConfig`."""

import json
from collections.abc import Collection
from dataclasses import replace

from angular_dask.formats.hub_config import (
    Allowed,
    HubConfig,
    Json,
    ModelTask,
    OutputRules,
    Round,
    SampleRules,
    SubmissionsDue,
    Target,
    TargetData,
    TargetDataset,
)
from angular_dask.formats.hub_json import Part, read_json
from angular_dask.store.location import Location
from angular_dask.store.overlap import overlapped
from angular_dask.tables.text import cell_text, clean, column_key

TASKS = "hub-config/tasks.json"
ADMIN = "hub-config/admin.json"
TARGET_DATA = "hub-config/target-data.json"

_POINTS = ("mean", "median")
# The rest of admin.json, such as its contacts, has no place in a store.
_HUBVERSE_KEYS = {"rounds", "schema_version", "$schema"}
_ADMIN_KEPT = ("name", "file_format", "timezone", "model_output_dir", "simulated")


def read_config(folder: Location, files: Collection[str] | None = None) -> HubConfig:
    """The configuration of the hub in `folder`. Its `files`, if known, save asking for each."""

    def read(path: str) -> Json:
        exists = (folder / path).exists() if files is None else path in files
        return read_json(folder / path, path) if exists else None

    return parse_config(*overlapped(read, (TASKS, ADMIN, TARGET_DATA), not folder.is_local))


def stored_config(text: str) -> HubConfig:
    """The configuration from its `text`, as a store keeps it."""
    return parse_config(**json.loads(text))


def parse_config(tasks: Json = None, admin: Json = None, target_data: Json = None) -> HubConfig:
    """The configuration from documents that are already parsed."""
    is_foreign = isinstance(tasks, dict) and bool(tasks) and not _HUBVERSE_KEYS & tasks.keys()
    tasks = None if is_foreign else tasks
    top, about = Part.of(tasks, TASKS), Part.of(admin, ADMIN)
    rounds = top.needed("rounds").items() if tasks else []
    kept = {key: about[key].value for key in _ADMIN_KEPT if about[key]}
    documents = {"tasks": tasks, "admin": kept, "target_data": target_data}
    every_task = [task for one in rounds for task in one["model_tasks"].items()]
    return HubConfig(
        rounds=tuple(_round(one, top, about) for one in rounds),
        target_data=_target_data(Part.of(target_data, TARGET_DATA)) if target_data else None,
        declared_id_datatype=top["output_type_id_datatype"].text() or "auto",
        model_output_dir=(about["model_output_dir"].text() or "").strip("./") or "model-output",
        name=about["name"].text(),
        has_foreign_tasks=is_foreign,
        timezone=about["timezone"].text(),
        simulated=about["simulated"].value is True,
        spellings={column_key(key): key for it in every_task for key in it["task_ids"].entries()},
        text=json.dumps(documents, separators=(",", ":")),
    )


def _columns(part: Part) -> tuple[str, ...]:
    return tuple(map(column_key, part.texts()))


def _round(part: Part, top: Part, admin: Part) -> Round:
    round_id = clean(part["round_id"].text() or "")
    from_variable = part["round_id_from_variable"].flag(default=True)
    derived = part if "derived_task_ids" in part.entries() else top
    return Round(
        round_id,
        column_key(round_id) if from_variable and round_id else None,
        tuple(map(_model_task, part.needed("model_tasks").items())),
        due=_due(part["submissions_due"]),
        name=part["round_name"].text(),
        last_data_date=part["last_data_date"].day(),
        file_formats=part["file_format"].texts() or admin["file_format"].texts(),
        derived_task_ids=_columns(derived["derived_task_ids"]),
    )


def _due(part: Part) -> SubmissionsDue | None:
    if anchor := part["relative_to"].text():
        days = part["end"].whole_number()
        start = part["start"].whole_number()
        return None if days is None else SubmissionsDue(start, days, column_key(anchor))
    end = part["end"].day()
    return SubmissionsDue(part["start"].day(), end) if end else None


def _model_task(part: Part) -> ModelTask:
    task_ids = {
        column_key(name): _allowed(ids) for name, ids in part.needed("task_ids").entries().items()
    }
    outputs = part.needed("output_type").entries()
    return ModelTask(
        task_ids,
        {name: _output_type(name, output) for name, output in outputs.items() if output},
        _targets(part["target_metadata"], task_ids.get("target", Allowed()).texts),
    )


def _allowed(part: Part) -> Allowed:
    """A lone "NA" stands for an empty cell; among other values it may be Namibia."""
    allowed = Allowed(part["required"].scalars(), part["optional"].scalars())
    return Allowed() if set(allowed.values) == {"NA"} else allowed


def _output_type(name: str, part: Part) -> OutputRules:
    ids = part["output_type_id"] or part["type_id"]
    rules, value = part["output_type_id_params"], part["value"]
    if name == "quantile":
        for level in (*ids["required"].items(), *ids["optional"].items()):
            if (number := level.number()) is not None and not 0 <= number <= 1:
                raise level.wrong("must be a level from 0 to 1")
    # Before version 4 an output type is required if any of its ids is, even a point's "NA".
    implied = rules["is_required"].flag(default=bool(ids["required"].items()))
    return OutputRules(
        name,
        part["is_required"].flag(default=implied),
        Allowed() if name in _POINTS else _allowed(ids),
        value["type"].text() or "double",
        value["minimum"].number(),
        value["maximum"].number(),
        _sample_rules(rules) if rules else None,
    )


def _sample_rules(part: Part) -> SampleRules:
    compound = part["compound_taskid_set"]
    return SampleRules(
        part["type"].text() or "integer",
        part["min_samples_per_task"].whole_number(),
        part["max_samples_per_task"].whole_number(),
        part["max_length"].whole_number(),
        _columns(compound) if compound else None,
    )


def _targets(metadata: Part, listed: tuple[str, ...]) -> tuple[Target, ...]:
    """The targets described, and any others that the column `target` may hold."""
    described = [_target(part, listed) for part in metadata.items()]
    named = {target.keys.get("target") for target in described}
    if not listed or any(target.keys and "target" not in target.keys for target in described):
        return tuple(described) or (Target(""),)
    # Metadata that names no listed target can only be about them all.
    general = next((target for target in described if not target.keys), Target(""))
    others = [replace(general, id=it, keys={"target": it}) for it in listed if it not in named]
    return (*(target for target in described if target.keys), *others)


def _target(part: Part, listed: tuple[str, ...]) -> Target:
    target_id = clean(part["target_id"].text() or "")
    keys = {
        column_key(column): clean(cell_text(cells[0]))
        for column, key in part["target_keys"].entries().items()
        if (cells := key.scalars())
    }
    if not keys and (target_id in listed or len(listed) == 1):
        keys = {"target": target_id if target_id in listed else listed[0]}
    return Target(
        target_id or " ".join(keys.values()),
        keys,
        part["target_name"].text(),
        part["target_units"].text(),
        part["target_type"].text(),
        part["is_step_ahead"].flag(default=True),
        part["time_unit"].text(),
    )


def _target_data(top: Part) -> TargetData:
    def dataset(part: Part) -> TargetDataset:
        return TargetDataset(
            _columns(part["observable_unit"] or top["observable_unit"]),
            part["versioned"].flag(default=top["versioned"].flag()),
            part["has_output_type_ids"].flag(),
            tuple(map(column_key, part["non_task_id_schema"].entries())),
        )

    date_column = top["date_col"].text()
    return TargetData(
        column_key(date_column) if date_column else None,
        dataset(top["time-series"]),
        dataset(top["oracle-output"]),
    )
