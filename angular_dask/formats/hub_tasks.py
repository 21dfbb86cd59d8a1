"""What a hubverse hub's `hub-config` says of its targets."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from angular_dask.errors import InputError
from angular_dask.formats.detection import Source
from angular_dask.formats.options import LEVEL_DECIMALS, OUTPUT_TYPES
from angular_dask.tables.content import read_content
from angular_dask.tables.text import cell_text, clean, column_key, decode_text

TASKS = "hub-config/tasks.json"


@dataclass(frozen=True)
class Task:
    """One target in one round."""

    target: str | None
    target_column: str | None
    round_column: str | None
    round_id: str
    # The values allowed in each task column; empty for a column that this target leaves blank.
    values: dict[str, list[Any]]
    outputs: dict[str, Any]
    time_unit: str | None
    is_step_ahead: bool
    due_before_origin: bool
    # Whether the hub's `output_type_id` column is text; it has one type for all targets.
    has_text_ids: bool

    def texts(self, column: str) -> list[str]:
        return [clean(cell_text(value)) for value in self.values.get(column, ())]

    def levels(self) -> set[float]:
        """The quantile levels that a submission must give."""
        required = self.outputs.get("quantile", {}).get("output_type_id", {}).get("required")
        return {round(float(level), LEVEL_DECIMALS) for level in required or ()}


def minimum_of(output: dict[str, Any]) -> float | None:
    """The least value that an output type allows."""
    minimum = (output.get("value") or {}).get("minimum")
    return None if minimum is None else float(minimum)


def read_document(source: Source, path: str) -> dict[str, Any]:
    """One of the hub's JSON files; empty if it has none."""
    if path not in source.files:
        return {}
    text = decode_text(read_content(source.folder / path, path), path)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: is not valid JSON ({error.msg}). Correct it."
        ) from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: must hold a JSON object. Restore the hub's own file.")
    return document


def read_tasks(source: Source) -> list[Task]:
    document = read_document(source, TASKS)
    try:
        rounds = document["rounds"] if document else []
        text_ids = _has_text_ids(rounds, document.get("output_type_id_datatype", "auto"))
        tasks = [task for one in rounds for task in _tasks(one, text_ids)]
        for task in tasks:
            task.levels()
            for output in task.outputs.values():
                minimum_of(output)
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"{TASKS}: does not follow the hubverse schema ({type(error).__name__}: {error}). "
            "Validate it with hubAdmin, or restore the hub's own file."
        ) from None
    return tasks


def _has_text_ids(rounds: list[dict[str, Any]], declared: str) -> bool:
    if declared != "auto":
        return declared == "character"
    tasks = (task for one in rounds for task in one["model_tasks"])
    for output in (output for task in tasks for output in task["output_type"].values()):
        ids = output.get("output_type_id") or {}
        listed = [*(ids.get("required") or ()), *(ids.get("optional") or ())]
        if any(isinstance(it, str) and it != "NA" for it in listed):
            return True
        if output.get("output_type_id_params", {}).get("type") == "character":
            return True
    return False


def _tasks(round_: dict[str, Any], text_ids: bool) -> Iterator[Task]:
    round_id = str(round_.get("round_id", ""))
    round_column = column_key(round_id) if round_.get("round_id_from_variable", True) else None
    due = round_.get("submissions_due") or {}
    due_early = "relative_to" in due and due["end"] < 0
    for task in round_["model_tasks"]:
        values = {
            column_key(name): [*(ids.get("required") or ()), *(ids.get("optional") or ())]
            for name, ids in task["task_ids"].items()
        }
        outputs = {
            kind: dict(it) for kind, it in task["output_type"].items() if kind in OUTPUT_TYPES
        }
        described = task.get("target_metadata") or [
            {"target_keys": {"target": name}} for name in values.get("target", ())
        ]
        for about in described or [{}]:
            keys = about.get("target_keys") or {}
            column, name = next(iter(keys.items()), (None, about.get("target_id")))
            if isinstance(name, list):
                name = name[0]
            yield Task(
                name and clean(str(name)),
                column and column_key(column),
                round_column or None,
                round_id,
                values,
                outputs,
                about.get("time_unit"),
                about.get("is_step_ahead", True),
                due_early,
                text_ids,
            )
