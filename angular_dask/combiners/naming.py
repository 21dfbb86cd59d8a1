"""Reading combiners and scores as users write them: `name:option=value,…`, a mapping, a function
or `module:name`.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from angular_dask.combiners.axis import Option
from angular_dask.combiners.catalog import CATALOG, DEFAULTS, GROUPS, Entry
from angular_dask.combiners.categories import CATEGORY_CATALOG, CATEGORY_SCORES
from angular_dask.combiners.combiner import Combiner
from angular_dask.combiners.methods.function import FunctionMethod
from angular_dask.combiners.options import build
from angular_dask.combiners.own.declaring import Function, OwnCombiner, OwnScore, name_of
from angular_dask.combiners.own.importing import MissingModule, imported
from angular_dask.combiners.own.snapshot import Snapshot
from angular_dask.combiners.scores import SCORES, ScoreKind
from angular_dask.errors import InputError, unknown_name
from angular_dask.store.location import Location

Request = str | Mapping[str, Option | Function] | Function | Combiner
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
    return tuple(found.values())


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
    if isinstance(request, OwnCombiner):
        raise InputError(f"{name_of(request.function)} is a combiner, not a score.")
    own = request if isinstance(request, OwnScore) else OwnScore(request)
    name = str(own.label or name_of(own.function))
    # Whoever reads the results takes these names for the built-in scores.
    return ScoreKind(
        f"own {name}" if name in _SCORE_NAMES else name, Snapshot.of(own.function), own.signed
    )


def _parse(request: Request, folder: Location | None) -> Combiner:
    given = dict(request) if isinstance(request, Mapping) else {"name": request}
    named = given.pop("name", None)
    extra = cast(dict[str, Option], {str(key): value for key, value in given.items()})
    if isinstance(named, str):
        text, (name, options) = named.strip(), _split(named)
        entry = _entry(name, folder)
    elif callable(named):
        entry, options = _own_entry(named), {}
        text = name_of(named.function if isinstance(named, OwnCombiner) else named)
    else:
        raise InputError(
            f"A combiner is a name, a function, or a mapping with a `name`, not {request!r}."
        )
    text = str(entry.options["label"]) + _after(options) if "label" in entry.options else text
    text += ("," if options else ":") * bool(extra) + _spelt(extra)
    options |= extra
    label = str(options.pop("label", text))
    try:
        if isinstance(entry.method, FunctionMethod):
            return build(label, replace(entry, options={}), {**entry.options, **options})
        return build(label, entry, options)
    except InputError as error:
        raise InputError(f"Combiner {label!r}: {error}") from None


def _entry(name: str, folder: Location | None) -> Entry:
    module, colon, _ = name.partition(":")
    if colon:
        try:
            with imported(name, folder) as function:
                return _own_entry(function)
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


def _own_entry(function: Function) -> Entry:
    if isinstance(function, OwnScore):
        raise InputError(f"{name_of(function.function)} is a score, not a combiner.")
    own = function if isinstance(function, OwnCombiner) else OwnCombiner(function)
    return Entry(FunctionMethod(Snapshot.of(own.function), own.axes), own.options)


def _split(text: str) -> tuple[str, dict[str, Option]]:
    address = _ADDRESS.fullmatch(text.strip())
    name, rest = address.groups() if address else text.partition(":")[::2]
    options: dict[str, Option] = {}
    for part in _NEXT_OPTION.split(rest) if rest else ():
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
        value = np.asarray(given).tolist() if hasattr(given, "__array__") else given
        if isinstance(value, Mapping):
            parts += [f"weight.{name}={weight}" for name, weight in value.items()]
        elif isinstance(value, Iterable) and not isinstance(value, str):
            parts.append(f"{key}={','.join(map(str, value))}")
        else:
            parts.append(f"{key}={str(value).lower() if isinstance(value, bool) else value}")
    return ",".join(parts)
