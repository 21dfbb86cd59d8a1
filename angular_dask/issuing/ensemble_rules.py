"""The rules by which a hub's ensemble is made: from its rules file, flags or a record."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from datetime import date
from typing import Any

from angular_dask.errors import InputError, unknown_name
from angular_dask.store.location import Location
from angular_dask.submission.round_calendar import CLOSED
from angular_dask.submission.validate import MODEL_ID
from angular_dask.tables.content import read_content
from angular_dask.tables.text import decode_text

RULES_FILE = "hub-config/ensemble.toml"
DEFAULT = "default"
ALLOWANCES = ("broken-file", "missing-file", "missing-list", "few-members")
PLACES = ("eligibility", "exclude", "truth", "metadata")

# The options of `ingest` that say how the past is read for a combiner that learns.
_HISTORY_KEYS = (
    *("start", "lag", "deadline", "real_time", "target_offset", "daily_truth"),
    *("truth_columns", "truth_target", "lower_bound", "upper_bound"),
)
_KINDS: dict[str, tuple[tuple[type, ...], str]] = {
    **dict.fromkeys(("model", "window", "score"), ((str,), "a text")),
    **dict.fromkeys(("eligibility", "exclude"), ((Location,), "a path")),
    **dict.fromkeys(("allow", "reference"), ((str, list, tuple, set), "a list of texts")),
    "round": ((str, date), f"a round's name, or {CLOSED}"),
    "combiner": ((str, list, tuple, Mapping), "a name, or a name for each target"),
    **dict.fromkeys(("designated_only", "check"), ((bool,), "true or false")),
    **dict.fromkeys(("min_members", "paths"), ((int,), "a whole number")),
    "truth": ((Location, list, tuple), "a path, or a list of them"),
    "metadata": ((Location, Mapping, bool), "a path, a table, or false"),
    "history": ((Mapping,), "a table"),
}


@dataclass(frozen=True)
class EnsembleRules:
    """`combiner` has a name by target, by output type, or under `default`."""

    model: str
    combiner: Mapping[str, str]
    round: str = CLOSED
    window: str | None = None
    score: str | None = None
    eligibility: Location | None = None
    designated_only: bool = False
    reference: tuple[str, ...] = ()
    exclude: Location | None = None
    min_members: int = 1
    paths: int | None = None
    allow: tuple[str, ...] = ()
    check: bool = True
    truth: tuple[Location, ...] = ()
    history: Mapping[str, Any] = field(default_factory=dict)
    metadata: Location | Mapping[str, Any] | bool = True


def gather_rules(hub: Location, file: Location | None, given: Mapping[str, Any]) -> EnsembleRules:
    """The rules file's, with those that were given laid over them."""
    name = str(file) if file else RULES_FILE
    file = file or (hub / RULES_FILE if (hub / RULES_FILE).exists() else None)
    filed = _checked(located(_read_toml(file, name), hub), f"{name}: ") if file else {}
    asked = _checked({key: it for key, it in given.items() if it is not None}, "")
    keys = filed | asked
    # A flag for one target leaves the file's other combiners; one for all replaces them.
    if DEFAULT not in asked.get("combiner", {DEFAULT: ""}):
        keys["combiner"] = filed.get("combiner", {}) | asked["combiner"]
    if not keys.get("model"):
        raise InputError(f"Name the ensemble, with --model TEAM-MODEL or `model` in {RULES_FILE}.")
    if not keys.get("combiner"):
        raise InputError(
            f"Fix the method, with --combiner NAME (such as median) or `combiner` in {RULES_FILE}. "
            "`evaluate` compares them."
        )
    return EnsembleRules(**keys)


def recorded_rules(keys: Mapping[str, Any]) -> EnsembleRules:
    checked = _checked({key: it for key, it in keys.items() if it is not None}, "The record: ")
    if not checked.get("model") or not checked.get("combiner"):
        raise InputError("The record's rules lack the model or the combiner. Restore it.")
    return EnsembleRules(**checked)


def located(
    keys: Mapping[str, Any], folder: Location | None, options: Any = None
) -> dict[str, Any]:
    """With each path made a location. A relative one starts from the folder, if there is one."""

    def locate(value: object) -> object:
        if isinstance(value, list | tuple):
            return [locate(it) for it in value]
        if not isinstance(value, str | os.PathLike):
            return value
        text = os.fspath(value)
        if folder is None or "://" in text or text.startswith(("/", "~")):
            return Location.of(text, folder.options if folder else options)
        return Location.of(str(folder / text)) if folder.is_local else folder / text

    return {key: locate(value) if key in PLACES else value for key, value in keys.items()}


def _read_toml(file: Location, name: str) -> dict[str, Any]:
    try:
        keys = tomllib.loads(decode_text(read_content(file, name), name))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name}: is not valid TOML ({error}). Correct it.") from None
    return {key.replace("-", "_"): value for key, value in keys.items()}


def _checked(keys: Mapping[str, Any], where: str) -> dict[str, Any]:
    try:
        return {key: _rule(key, value) for key, value in keys.items()}
    except InputError as error:
        raise InputError(f"{where}{error}") from None


def _rule(key: str, value: Any) -> Any:
    if key not in _KINDS:
        raise unknown_name("rule", key, (it.name for it in fields(EnsembleRules)))
    kinds, wanted = _KINDS[key]
    fits = isinstance(value, kinds) and (bool in kinds or not isinstance(value, bool))
    if not fits:
        raise InputError(f"`{key}` must be {wanted}, not {value!r}.")
    if key == "model" and not re.fullmatch(MODEL_ID, value):
        raise InputError(
            f"A model is named TEAM-MODEL, each of letters, digits and underscores, not {value!r}."
        )
    if key in ("min_members", "paths") and value < 1:
        raise InputError(f"`{key}` must be at least 1, not {value}.")
    if key in ("allow", "reference", "truth"):
        value = tuple(value) if isinstance(value, list | tuple | set) else (value,)
        if not all(isinstance(it, Location if key == "truth" else str) for it in value):
            raise InputError(f"`{key}` must be {wanted}, not {list(value)!r}.")
    if key == "allow":
        value = tuple(sorted({word.strip() for it in value for word in it.split(",")}))
    for word in value if key in ("allow", "history") else ():
        if word not in (known := ALLOWANCES if key == "allow" else _HISTORY_KEYS):
            raise unknown_name(f"word in `{key}`", word, known)
    if key == "history":
        return {name: str(it) if isinstance(it, date) else it for name, it in value.items()}
    return _combiners(value) if key == "combiner" else str(value) if key == "round" else value


def _combiners(given: str | Iterable[str] | Mapping[str, str]) -> dict[str, str]:
    listed = [given] if isinstance(given, str) else given
    pairs = listed.items() if isinstance(listed, Mapping) else map(_target_and_name, listed)
    found: dict[str, str] = {}
    for target, name in pairs:
        if not isinstance(name, str) or not name.strip():
            raise InputError(
                f"The record must repeat each combiner, so give it as text, not {name!r}. A "
                "function of your own is module:name."
            )
        if found.setdefault(target.strip(), name.strip()) != name.strip():
            raise InputError(
                f"Both {found[target.strip()]} and {name} are given as the combiner for "
                f"{'every target' if target == DEFAULT else repr(target)}. Give one, or one for "
                "each target as TARGET=NAME."
            )
    return found


def _target_and_name(text: str) -> tuple[str, str]:
    """In `angular:angle=45`, what precedes the sign is no target."""
    target, sign, name = text.partition("=") if isinstance(text, str) else ("", "", "")
    return (target, name) if sign and ":" not in target else (DEFAULT, text)
