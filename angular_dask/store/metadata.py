"""A store's `zarr.json` documents: made from datasets, and read back."""

import json
import os
from collections.abc import Mapping
from datetime import date

import numpy as np
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.store.arrays import ArrayLayout, Document
from angular_dask.store.location import Location

DOCUMENT = "zarr.json"
CACHE = "cache"
# An empty group whose attributes tell one publication of a store from the next.
EDITION = "edition"


def group(attrs: Document, nodes: Mapping[str, Document] | None = None) -> Document:
    """A group's document. With `nodes`, it lists all below it, so one request opens the store."""
    document = {"zarr_format": 3, "node_type": "group", "attributes": dict(attrs)}
    if nodes is not None:
        listing = {"kind": "inline", "must_understand": False, "metadata": dict(nodes)}
        document["consolidated_metadata"] = listing
    return document


def nodes_of(root: Document) -> dict[str, Document]:
    return (root.get("consolidated_metadata") or {}).get("metadata", {})


def layouts_of(nodes: Mapping[str, Document]) -> dict[str, ArrayLayout]:
    layouts = {name: ArrayLayout.from_metadata(node) for name, node in nodes.items()}
    return {name: layout for name, layout in layouts.items() if layout}


def labels_of(nodes: Mapping[str, Document]) -> set[str]:
    """The arrays that xarray reads in order to open a store: coordinates, and dates."""
    labels: set[str] = set()
    for name, node in nodes.items():
        attrs = node.get("attributes", {})
        labels.update(node.get("dimension_names") or (), str(attrs.get("coordinates", "")).split())
        if "units" in attrs:
            labels.add(name)
    return labels


def edition_of(root: Document) -> Document:
    """The `id` and `sparse` arrays of a store written by this package; else empty."""
    return nodes_of(root).get(EDITION, {}).get("attributes", {})


def describe(dataset: xr.Dataset, prefix: str = "") -> dict[str, Document]:
    """The documents of a dataset's arrays. Nothing is computed."""
    labels = [name for name in dataset.coords if name not in dataset.dims]
    nodes = {}
    for name, variable in dataset.variables.items():
        attrs = dict(variable.attrs)
        attached = [
            str(label) for label in labels if set(dataset[label].dims) <= set(variable.dims)
        ]
        if attached and name in dataset.data_vars:
            attrs["coordinates"] = " ".join(sorted(attached))
        natural = [max(sizes) for sizes in variable.chunks] if variable.chunks else variable.shape
        chunks = variable.encoding.get("chunks")
        if chunks is None or len(chunks) != variable.ndim:
            chunks = natural
        layout = ArrayLayout.of(variable.shape, chunks, variable.dtype)
        nodes[f"{prefix}{name}"] = layout.metadata(list(map(str, variable.dims)), attrs)
    return nodes


def group_attrs(dataset: xr.Dataset) -> Document:
    """A dataset's attributes, naming, as xarray does, the coordinates that no variable has."""
    unattached = [
        str(name)
        for name, label in dataset.coords.items()
        if name not in dataset.dims
        and not any(set(label.dims) <= set(array.dims) for array in dataset.data_vars.values())
    ]
    return {**dataset.attrs, **({"coordinates": " ".join(unattached)} if unattached else {})}


def to_bytes(document: Document) -> bytes:
    return json.dumps(document, default=_plain).encode()


def are_equal(first: Document, second: Document) -> bool:
    def as_text(document: Document) -> str:
        return json.dumps(json.loads(to_bytes(document)), sort_keys=True)

    # As text, because NaN is not equal to itself.
    return as_text(first) == as_text(second)


def _plain(value: object) -> str | float | list[float] | Document:
    if isinstance(value, np.datetime64 | date | os.PathLike):
        return str(value)
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise InputError(f"An attribute holds a {type(value).__name__}, which JSON cannot store.")


def read_document(file: Location) -> Document | None:
    """A JSON document of a store; None if it is not there."""
    return parse_document(file.read_if_present(), file)


def parse_document(content: bytes | None, file: Location) -> Document | None:
    if content is None:
        return None
    try:
        document = json.loads(content)
    except ValueError:
        document = None
    if not isinstance(document, dict):
        raise InputError(
            f"{file} is damaged. Restore it from a copy, or repeat the command that wrote the "
            "store with --update (or with --append, if it had that)."
        )
    return document
