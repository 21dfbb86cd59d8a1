"""Forecast files called MODEL/ROUND-MODEL, and what their names say."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.hub_documents import TASKS
from angular_dask.formats.source import Source
from angular_dask.store.location import FileInfo
from angular_dask.tables.dates import date_in_name
from angular_dask.tables.files import TABLE_SUFFIX, is_table_file
from angular_dask.tables.text import clean

_CODEC = re.compile(r"\.(gz|gzip|snappy|zstd?|br|brotli|lz4|lzo|bz2)$", re.I)
_NOT_FORECASTS = re.compile(r"(^|/)(target-data|auxiliary-data|[^/=]*truth[^/=]*)/", re.I)
_DATE = r"(?:19|20)\d\d[-_]?[01]\d[-_]?[0-3]\d"
_NOTES = (".", "_", "metadata", "license", "licence", "readme")


class Submissions(NamedTuple):
    """The forecast files below a folder, and any others there that might be data."""

    files: dict[str, FileInfo]
    stray: tuple[str, ...] = ()


def stem_of(path: str) -> str:
    """A file's name without its endings, such as `.gz.parquet`."""
    return clean(_CODEC.sub("", TABLE_SUFFIX.sub("", path.rpartition("/")[2])))


def holds_truth(path: str) -> bool:
    """Whether a file lies in a folder that is named for truth or for auxiliary data."""
    return bool(_NOT_FORECASTS.search(path))


def is_inside_a_hub(source: Source) -> bool:
    """Whether the source is a configured hub's forecasts, without their configuration."""
    return source.location.name == "model-output" and (source.folder.parent / TASKS).exists()


@lru_cache(maxsize=2**13)
def model_of(path: str) -> str:
    """The model in MODEL/DATE-MODEL.csv, whatever folders partition it, or in DATE-MODEL.csv."""
    folders, stem = list(map(clean, path.split("/")[:-1])), stem_of(path)
    for folder in folders:
        if folder.startswith(("model_id=", "model=")):
            return unquote(folder.partition("=")[2])
    if folders := [it for it in folders if "=" not in it and not re.fullmatch(_DATE, it)]:
        named = [folder for folder in folders if _before_model(stem, folder) is not None]
        return max(named, key=len, default=folders[-1])
    if date_in_name(stem[:10]) is not None and stem[11:]:
        return stem[11:]
    return re.sub(rf"^{_DATE}[-_ ](?=.)|(?<=.)[-_ ]{_DATE}$", "", stem)


def round_id_of(path: str) -> str:
    """What stands before the model in a file's name, or else the first date in its path."""
    if before := _before_model(stem_of(path), model_of(path)):
        return before
    found = re.search(r"\d{4}-\d\d-\d\d", path)
    return found[0] if found else ""


def _before_model(stem: str, model: str) -> str | None:
    """The parts of a partitioned file are numbered after the model's name."""
    at = stem.casefold().rfind(f"-{model.casefold()}")
    return stem[:at] if at >= 0 and not stem[at + 1 + len(model) :].strip("0123456789") else None


def submissions(
    source: Source, folder: str, rounds: Collection[str] = (), cells: Collection[str] = ()
) -> Submissions:
    """The files called FOLDER/MODEL/ROUND-MODEL.

    Where most names there hold more words, or the date alone, those count too.

    Args:
        rounds: The ids that a round may have besides a date.
        cells: The task ids' values, by which folders below a model's may partition its files.
    """
    if source.is_file:
        return Submissions(source.files)
    top = f"{folder}/" if folder else ""
    below = {path: info for path, info in source.files.items() if path.startswith(top)}
    tables = [path for path in below if is_table_file(path)]
    kept = {path for path in tables if _is_well_named(path, top, rounds, cells)}
    loose = {p for p in tables if p not in kept and p.count("/", len(top)) == 1 and _is_dated(p)}
    if len(loose) > len(kept):
        kept |= loose
    others = (path for path in below if path not in kept and not holds_truth(path[len(top) :]))
    stray = tuple(p for p in others if not p.rpartition("/")[2].casefold().startswith(_NOTES))
    if not kept:
        named = f"{next(iter(rounds))}" if rounds else "2024-01-06"
        raise InputError(
            f"{source.location / folder} has no forecast files. They are called "
            f"MODEL/{named}-MODEL.csv or .parquet."
            + (f" It has only {account.some(stray)}." if stray else "")
        )
    return Submissions({path: info for path, info in below.items() if path in kept}, stray)


def _is_well_named(path: str, top: str, rounds: Collection[str], cells: Collection[str]) -> bool:
    *folders, _ = path[len(top) :].split("/")
    if not folders:
        return False
    model, stem = model_of(path), stem_of(path)
    if len(folders) == 1 and "=" not in folders[0]:
        round_id = stem[: -len(model) - 1]
        is_round = round_id in rounds or (len(round_id) == 10 and date_in_name(round_id))
        return bool(is_round) and stem.casefold().endswith(f"-{model.casefold()}")
    is_partition = all("=" in it or unquote(it) in cells for it in folders[1:])
    return is_partition and model == clean(unquote(folders[0].rpartition("=")[2]))


def _is_dated(path: str) -> bool:
    stem = stem_of(path).casefold()
    has_model = model_of(path).casefold() in stem
    return date_in_name(stem) is not None and (has_model or len(stem) == 10)


def model_folders(source: Source) -> Mapping[str, list[str]]:
    """The folders that hold a folder of dated files for each model, each with those files."""
    found = defaultdict(list)
    for path in () if source.is_file else source.files:
        in_folder = "/" in path and "=" not in path and not holds_truth(path)
        if in_folder and is_table_file(path) and _is_dated(path):
            found["/".join(path.split("/")[:-2])].append(path)
    return found
