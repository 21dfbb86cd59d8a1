"""Reading combiners and scores as users write them: `name:option=value,…`, a mapping, a function,
a learner or `module:name`.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import TypeGuard, cast

import numpy as np

from angular_dask.combiners.axis import Option
from angular_dask.combiners.catalog import CATALOG, DEFAULTS, GROUPS, Entry
from angular_dask.combiners.category_pools import CATEGORY_CATALOG, CATEGORY_SCORES
from angular_dask.combiners.combiner import Combiner
from angular_dask.combiners.learners.base import Learner, is_learner, overrides
from angular_dask.combiners.methods.angular import Angular
from angular_dask.combiners.methods.function import FunctionMethod
from angular_dask.combiners.methods.learned import LearnedQuantiles
from angular_dask.combiners.options import build, learner_label
from angular_dask.combiners.scores import SCORES, ScoreKind
from angular_dask.combiners.stacks import (
    MEMBERS,
    RECALIBRATE,
    member_requests,
    recalibrated,
    unbracketed,
)
from angular_dask.combiners.user.declaring import Function, UserCombiner, UserScore, name_of
from angular_dask.combiners.user.importing import MissingModule, imported
from angular_dask.combiners.user.snapshot import Snapshot
from angular_dask.errors import InputError, unknown_name
from angular_dask.store.location import Location

Request = str | Mapping[str, Option | Function | Learner] | Function | Learner | Combiner
ScoreRequest = str | Function | ScoreKind

_NAMED = CATALOG | CATEGORY_CATALOG
_SCORE_NAMES = (*SCORES, *CATEGORY_SCORES)
# A comma or colon starts a new option only if a name and `=` follow; otherwise it is in a value.
_NEXT_OPTION = re.compile(r"[,:](?=[^,:=]+=)")
# `module:name`, then perhaps options. In `auto:widen=tuned` the second word is followed by `=`.
_ADDRESS = re.compile(r"(\w[\w.-]*:[^\W\d][\w.]*)(?:[:,](.*))?", re.DOTALL)


def parse_combiners(
    requests: Request | Iterable[Request] | None, folder: Location | None = None
) -> tuple[Combiner, ...]:
    """The combiners asked for, with groups such as `paper` spelt out and repeats dropped.

    A user's module is looked for first in `folder`, by default the working one.
    """
    if requests is None:
        requests = DEFAULTS
    if isinstance(requests, str | Mapping) or not isinstance(requests, Iterable):
        requests = [requests]
    found: dict[str, Combiner] = {}
    for request in requests:
        for single in GROUPS.get(request, [request]) if isinstance(request, str) else [request]:
            combiner = single if isinstance(single, Combiner) else _parse(single, folder)
            if found.setdefault(combiner.label, combiner) != combiner:
                raise InputError(
                    f"Two different combiners are labelled {combiner.label!r}. Give one a `label`."
                )
    if not found:
        raise InputError("The list of combiners is empty. Name one, or leave the list out.")
    return _with_distinct_weightings(list(found.values()))


def parse_built_in(request: Mapping[str, Option]) -> Combiner:
    """The combiner that a stored `Combiner.request` asks for. Nothing is imported."""
    members = cast(list[Mapping[str, Option]], request.get(MEMBERS, []))
    if request.get("name") not in list(_NAMED) or _is_address(request.get("weights")):
        raise InputError(f"{request.get('name')!r} with these options is not built in.")
    checked = {MEMBERS: cast(Option, [parse_built_in(it) for it in members])} if members else {}
    return _parse({**request, **checked}, None)


def parse_score(request: ScoreRequest, folder: Location | None = None) -> ScoreKind:
    """The score asked for. `folder` is as for `parse_combiners`."""
    if isinstance(request, ScoreKind):
        return request
    if isinstance(request, str) and (address := _ADDRESS.fullmatch(request)) and not address[2]:
        with imported(address[1], folder) as function:
            return parse_score(function)
    if not callable(request):
        if not isinstance(request, str) or request not in _SCORE_NAMES:
            raise unknown_name("score", str(request), [*_SCORE_NAMES, "module:name"])
        return ScoreKind(request)
    if isinstance(request, UserCombiner):
        raise InputError(f"{name_of(request.function)} is a combiner, not a score.")
    score = request if isinstance(request, UserScore) else UserScore(request)
    name = str(score.label or name_of(score.function))
    # Whoever reads the results takes these names for the built-in scores.
    return ScoreKind(
        f"own {name}" if name in _SCORE_NAMES else name, Snapshot.of(score.function), score.signed
    )


def _with_distinct_weightings(combiners: list[Combiner]) -> tuple[Combiner, ...]:
    """Two of a user's learners may have one name, and results tell weightings by their labels."""
    weightings = {it.weighting for combiner in combiners for it in combiner.with_parts}
    labels = [weighting.label for weighting in weightings]

    def distinct(combiner: Combiner) -> Combiner:
        weighting = combiner.weighting
        if weighting.code and labels.count(weighting.label) > 1:
            weighting = replace(weighting, label=f"{weighting.label} {weighting.code}")
        return replace(combiner, weighting=weighting, parts=tuple(map(distinct, combiner.parts)))

    return tuple(map(distinct, combiners))


def _parse(request: Request, folder: Location | None) -> Combiner:
    # A user's module must stay imported until its learner has been copied.
    with ExitStack() as imports:
        name, text, entry, options = _spelt_out(request, folder, imports)
        label = str(options.pop("label", text))
        try:
            if _is_address(weights := options.get("weights")):
                options["weights"] = cast(Option, imports.enter_context(imported(weights, folder)))
            combiner, parts = _built(label, entry, options, folder)
        except InputError as error:
            named = label if len(label) < 200 else name
            raise InputError(f"Combiner {named!r}: {error}") from None
    members = [part.request for part in parts]
    if name not in _NAMED or is_learner(options.get("weights")) or None in members:
        return combiner
    again = {"name": name, "label": label} | {key: _plain(it) for key, it in options.items()}
    return replace(combiner, request=again | ({MEMBERS: cast(Option, members)} if parts else {}))


def _built(
    label: str, entry: Entry, asked: Mapping[str, Option], folder: Location | None
) -> tuple[Combiner, tuple[Combiner, ...]]:
    """The combiner, and those that were named as its members."""
    options, usual = dict(asked), dict(entry.options)
    if isinstance(entry.method, FunctionMethod):
        options, usual = usual | options, {}
    # A user's function may have parameters of these names, which are then its own.
    taken = {axis.name for axis in entry.method.axes}
    members, rate = (
        None if name in taken else options.pop(name, usual.pop(name, None))
        for name in (MEMBERS, RECALIBRATE)
    )
    parts = () if members is None else parse_combiners(member_requests(members), folder)
    combiner = replace(build(label, replace(entry, options=usual), options), parts=parts)
    return combiner if rate is None else recalibrated(combiner, rate), parts


def _spelt_out(
    request: Request, folder: Location | None, imports: ExitStack
) -> tuple[str, str, Entry, dict[str, Option]]:
    """Its name, its usual label, what the name stands for, and its options."""
    given = dict(request) if isinstance(request, Mapping) else {"name": request}
    named = given.pop("name", None)
    extra = cast(dict[str, Option], {str(key): value for key, value in given.items()})
    if isinstance(named, str):
        text, (name, options) = named.strip(), _split(named)
        entry = _entry(name, folder, imports)
    elif is_learner(named):
        entry, options, text = _user_entry(named), {}, learner_label(named)
        name = text
    elif callable(named):
        entry, options = _user_entry(named), {}
        name = text = name_of(named.function if isinstance(named, UserCombiner) else named)
    else:
        raise InputError(
            "A combiner is a name, a function, a learner, or a mapping with a `name`, not "
            f"{request!r}."
        )
    text = str(entry.options["label"]) + _after(options) if "label" in entry.options else text
    text += ("," if options else ":") * bool(extra) + _spelt(extra)
    return name, text, entry, options | extra


def _is_address(given: object) -> TypeGuard[str]:
    return isinstance(given, str) and ":" in given


def _entry(name: str, folder: Location | None, imports: ExitStack) -> Entry:
    module, colon, _ = name.partition(":")
    if colon:
        try:
            return _user_entry(imports.enter_context(imported(name, folder)))
        except MissingModule:
            if module in _NAMED:
                raise _unreadable(name) from None
            if module not in GROUPS:
                raise
    if module in GROUPS:
        raise InputError(f"{module!r} stands for several combiners, so it takes no options.")
    if name not in _NAMED:
        raise unknown_name("combiner", name, [*_NAMED, *GROUPS])
    return _NAMED[name]


def _user_entry(given: Function | Learner | type[Learner]) -> Entry:
    if is_learner(given):
        fixed = {"weights": cast(Option, given)}
        if overrides(given, "quantiles"):
            return Entry(LearnedQuantiles(weighs=overrides(given, "weights")), fixed=fixed)
        return Entry(Angular(), {"angle": 0}, fixed)
    if isinstance(given, UserScore):
        raise InputError(f"{name_of(given.function)} is a score, not a combiner.")
    declared = given if isinstance(given, UserCombiner) else UserCombiner(cast(Function, given))
    return Entry(FunctionMethod(Snapshot.of(declared.function), declared.axes), declared.options)


def _split(text: str) -> tuple[str, dict[str, Option]]:
    address = _ADDRESS.fullmatch(text.strip())
    name, rest = address.groups() if address else text.partition(":")[::2]
    options: dict[str, Option] = {}
    for part in unbracketed(rest, _NEXT_OPTION) if rest else ():
        key, equals, value = (piece.strip() for piece in part.partition("="))
        if not equals or key in options:
            raise _unreadable(text)
        options[key] = value
    return name.strip(), options


def _unreadable(text: str) -> InputError:
    return InputError(f"Combiner {text!r}: give each option once, as in angular:angle=45,scale=1.")


def _after(options: Mapping[str, Option]) -> str:
    return ":" * bool(options) + _spelt(options)


def _spelt(options: Mapping[str, Option]) -> str:
    """Options as the command line would have them."""
    parts = []
    for key, given in options.items():
        value = _plain(given)
        if key == MEMBERS and isinstance(value, list):
            parts.append(f"{key}={'+'.join(map(_member_text, cast(list[Request], given)))}")
        elif isinstance(value, Mapping):
            parts += [f"weight.{name}={weight}" for name, weight in value.items()]
        elif isinstance(value, Iterable) and not isinstance(value, str):
            parts.append(f"{key}={','.join(map(str, value))}")
        else:
            parts.append(f"{key}={str(value).lower() if isinstance(value, bool) else value}")
    return ",".join(parts)


def _member_text(member: Request) -> str:
    if isinstance(member, Mapping):
        options = cast(dict[str, Option], {key: it for key, it in member.items() if key != "name"})
        text = str(options.get("label") or _member_text(member.get("name", "")) + _after(options))  # type: ignore[arg-type]
    elif isinstance(member, Combiner | str):
        text = member if isinstance(member, str) else member.label
    else:
        text = (
            learner_label(member)
            if is_learner(member)
            else name_of(getattr(member, "function", member))
        )
    return f"({text})" if "=" in text else text


def _plain(given: Option) -> Option:
    """An option as JSON can hold it."""
    if is_learner(given):
        return learner_label(given)
    if isinstance(given, Mapping):
        return {str(name): cast(float, _plain(value)) for name, value in given.items()}
    if hasattr(given, "__array__"):
        return cast(Option, np.asarray(given).tolist())
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    return cast(Option, [_plain(it) for it in cast(Iterable[Option], given)]) if is_list else given
