"""Reading combiners as users write them: `name:option=value,…`, or a mapping."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from angular_dask.combiners.catalog import CATALOG, DEFAULTS, GROUPS
from angular_dask.combiners.combiner import Combiner
from angular_dask.combiners.options import build
from angular_dask.errors import InputError, unknown_name

Request = str | Mapping[str, Any]

# A comma or colon starts a new option only if a name and `=` follow; otherwise it is in a value.
_NEXT_OPTION = re.compile(r"[,:](?=[^,:=]+=)")


def parse_combiners(requests: Request | Iterable[Request] | None) -> tuple[Combiner, ...]:
    """The combiners asked for, with groups such as `paper` spelt out and repeats dropped."""
    if requests is None:
        requests = DEFAULTS
    found: dict[str, Combiner] = {}
    several = isinstance(requests, Iterable) and not isinstance(requests, str | Mapping)
    listed: Any = requests if several else [requests]
    for request in listed:
        for single in GROUPS.get(request, [request]) if isinstance(request, str) else [request]:
            combiner = _parse(single)
            if found.setdefault(combiner.label, combiner) != combiner:
                raise InputError(f"Two different combiners are labelled {combiner.label!r}.")
    if not found:
        raise InputError("The list of combiners is empty. Name one, or leave the list out.")
    return tuple(found.values())


def _parse(request: Request) -> Combiner:
    if isinstance(request, Mapping) and isinstance(request.get("name"), str):
        extra = {str(key): value for key, value in request.items() if key != "name"}
        name, options = _split(request["name"])
        text = request["name"] + ("," if options else ":") * bool(extra) + _spelt(extra)
        options |= extra
    elif isinstance(request, str):
        text, (name, options) = request.strip(), _split(request)
    else:
        raise InputError(f"A combiner is a name, or a mapping with a `name`, not {request!r}.")
    if name in GROUPS:
        raise InputError(f"{name!r} stands for several combiners, so it takes no options.")
    if name not in CATALOG:
        raise unknown_name("combiner", name, [*CATALOG, *GROUPS])
    label = str(options.pop("label", text))
    try:
        return build(label, CATALOG[name], options)
    except InputError as error:
        raise InputError(f"Combiner {label!r}: {error}") from None


def _split(text: str) -> tuple[str, dict[str, Any]]:
    name, _, rest = text.partition(":")
    options: dict[str, Any] = {}
    for part in _NEXT_OPTION.split(rest) if rest else ():
        key, equals, value = (piece.strip() for piece in part.partition("="))
        if not equals or key in options:
            raise InputError(
                f"Combiner {text!r}: give each option once, as in angular:angle=45,scale=1."
            )
        options[key] = value
    return name.strip(), options


def _spelt(options: Mapping[str, Any]) -> str:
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
