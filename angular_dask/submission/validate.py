"""`validate`: the checks that a hub makes on a submitted file."""

import logging
import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches

from angular_dask.errors import InputError
from angular_dask.formats.account import some
from angular_dask.formats.hub_config import HubConfig
from angular_dask.formats.hub_documents import TASKS, read_config
from angular_dask.formats.options import Place
from angular_dask.store.location import Location
from angular_dask.submission import legacy, metadata
from angular_dask.submission.checks import check_rows
from angular_dask.submission.files import (
    SubmittedFile,
    column_problems,
    parse_file,
    type_problems,
    with_values,
)
from angular_dask.submission.rules import Problem, Rules
from angular_dask.submission.scenario_files import partition_cells, with_runs_as_ids
from angular_dask.submission.spelling import compares_as_text, misspelt_cells
from angular_dask.tables.content import is_packed, read_packed, unpacked

logger = logging.getLogger(__name__)

MODEL_ID = r"[A-Za-z0-9_]+-[A-Za-z0-9_]+"

_FILE_NAME = re.compile(
    rf"(?P<round>\d{{4}}-\d\d-\d\d|[A-Za-z0-9_]+)-(?P<model>{MODEL_ID})"
    r"(?:\.(?:snappy|gzip|gz|brotli|zstd|lz4|lzo|bz2))?\.(?P<format>\w+)"
)
_FORMATS = ("csv", "parquet", "arrow")
_RENAME = "with only letters, digits and underscores in TEAM and MODEL. Rename it."


def validate(
    file: Place, hub: Place, *, storage_options: Mapping[str, object] | None = None
) -> list[Problem]:
    """Check a submission against its round's configuration, as the hub would.

    A model's metadata file is checked against the hub's schema.

    Args:
        file: A file of forecasts called `ROUND-TEAM-MODEL.csv`, `.parquet` or `.arrow`, or a
            metadata file called `TEAM-MODEL.yml`.
        hub: The hub's top folder, as a path or an fsspec URL.
        storage_options: Settings for the URLs' file system.

    Returns:
        The problems, each with its `check`, `message` and `rows`. There are none if the hub
        would accept the file.

    Raises:
        InputError: The file does not exist, or the hub states no rules.

    Example:
        >>> from pathlib import Path
        >>> file = max(Path("angular-dask-demo/hub/model-output/hub-ensemble").iterdir())
        >>> ad.validate(file, "angular-dask-demo/hub")
        []
    """
    place, folder = (Location.of(it, storage_options) for it in (file, hub))
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the hub's top folder as --hub.")
    saved = read_packed(place, str(place))
    content = unpacked(saved, str(place))
    if place.name.endswith(metadata.ENDINGS):
        return _check_metadata(place, folder)
    config = read_config(folder)
    if config.rounds:
        return list(_check_forecasts(place, saved, folder, config))
    if legacy.output_folder(folder):
        logger.warning(
            "Note: the hub has no %s, so its targets, locations and levels were not checked.", TASKS
        )
        return legacy.check_file(place.name, content)
    raise InputError(
        f"{folder} has no {TASKS} to check against. Give the hub's top folder as --hub."
    )


def _check_metadata(file: Location, hub: Location) -> list[Problem]:
    schema = metadata.read_schema(hub)
    if not schema:
        raise InputError(f"{hub} has no {metadata.SCHEMA} to check against.")
    try:
        document = metadata.read_metadata_file(file)
    except InputError as error:
        return [Problem("file", str(error).removeprefix(f"{file}: "))]
    model = file.name.rpartition(".")[0]
    problems = list(metadata.metadata_problems(document, schema, model))
    if not re.fullmatch(MODEL_ID, model):
        problems.append(Problem("name", f"The file must be called TEAM-MODEL.yml, {_RENAME}"))
    return problems


def _check_forecasts(
    file: Location, content: bytes, hub: Location, config: HubConfig
) -> Iterator[Problem]:
    name = _FILE_NAME.fullmatch(file.name)
    if not name or name["format"] not in _FORMATS:
        yield Problem(
            "name", f"The file must be called ROUND-TEAM-MODEL.csv, .parquet or .arrow, {_RENAME}"
        )
        return
    rules = rules_of(config, name["round"])
    if isinstance(rules, Problem):
        yield rules
        return
    yield from _misplaced(file, hub, name["model"], config)
    yield from _second_file(file, hub / config.model_output_dir / name["model"], name["round"])
    if (formats := rules.round.file_formats) and name["format"] not in formats:
        yield Problem(
            "name", f"The hub takes no {name['format']} file. Save it as {some(formats)}."
        )
    if is_packed(content):
        yield Problem("file", "It is compressed, which a hub does not undo. Unpack it.")
        return
    try:
        submitted = parse_file(content, name["format"])
    except InputError as error:
        yield Problem("file", str(error))
        return
    partition = partition_cells(file, submitted, rules)
    whole = with_runs_as_ids(submitted._replace(cells=submitted.cells.assign(**partition)))
    problems = check_contents(whole, rules)
    yield from (it for it in problems if not (partition and it.check == "required"))


def rules_of(config: HubConfig, round_id: str) -> Rules | Problem:
    if found := config.round(round_id):
        return Rules(config, found, round_id)
    ids = sorted({text for one in config.rounds for text in one.ids})
    if nearest := sorted(get_close_matches(round_id, ids, 3, cutoff=0)):
        cure = f"Use one of its own, such as {some(nearest)}."
        return Problem("round", f"The hub has no round {round_id}. {cure}")
    column = next((one.column for one in config.rounds if one.column), None)
    why = f", as `{column}` has no required or optional value" if column else ""
    return Problem("round", f"{TASKS} lists no round{why}. The hub must list {round_id} there.")


def _misplaced(file: Location, hub: Location, model: str, config: HubConfig) -> Iterator[Problem]:
    folder = file.parent
    if folder.parent.name == config.model_output_dir.rpartition("/")[2] and folder.name != model:
        yield Problem(
            "name", f"It is named for {model} but lies in {folder.name}. Move or rename it."
        )
    if (hub / metadata.FOLDER).is_dir() and not any(
        metadata.find_metadata(top, model) for top in (hub, folder.parent.parent)
    ):
        logger.warning("Note: the hub will also want %s/%s.yml.", metadata.FOLDER, model)


def _second_file(file: Location, in_the_hub: Location, round_id: str) -> Iterator[Problem]:
    """A model has one file for a round, in its folder of the hub or of a copy."""
    model = in_the_hub.name
    folders = [in_the_hub, file.parent] if file.parent.name == model else [in_the_hub]
    names = {name for folder in folders for name in folder.file_names()} - {file.name}
    if others := sorted(it for it in names if it.startswith(f"{round_id}-{model}.")):
        yield Problem("name", f"The model also has {some(others)} for this round. Keep one file.")


def check_contents(file: SubmittedFile, rules: Rules) -> list[Problem]:
    wanted = {rules.config.spellings.get(key, key): key for key in rules.round.columns}
    if problems := list(column_problems(list(file.cells.columns), list(wanted))):
        return problems
    problems = list(
        type_problems(file, {name: rules.datatypes[key] for name, key in wanted.items()})
    )
    if any(problem.rows for problem in problems):
        return problems
    cells = file.cells.rename(columns=wanted)
    rows = rules.respelt(with_values(cells))
    for problem in misspelt_cells(cells, rows, rules):
        if compares_as_text(rules.config):
            problems.append(problem)
        else:
            logger.warning("Note: a hub on so early a schema may take this. %s", problem)
    return problems + check_rows(rows, rules)
