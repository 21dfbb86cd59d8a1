"""A store's categories: their order, and which of them each round offers."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from angular_dask.formats.category_labels import (
    key_of,
)
from angular_dask.formats.hub_config import as_date
from angular_dask.formats.layout import Names
from angular_dask.tables.dates import readings, spelt


@dataclass(frozen=True)
class Categories:
    """`offered` holds the keys of each origin's own categories, and `listed` the lists used."""

    labels: Names
    ordered: bool
    offered: Mapping[int, frozenset[str]]
    listed: tuple[Names, ...]

    @cached_property
    def places(self) -> dict[str, int]:
        """Each category's position, by its key."""
        return {key_of(label): at for at, label in enumerate(self.labels)}

    @property
    def are_dates(self) -> bool:
        return all(map(as_date, self.places))

    @property
    def signature(self) -> str:
        """Differs whenever a stored forecast would, though its round's files do not."""
        return json.dumps([list(self.places), self.listed])

    def canonical(self, key: str) -> str:
        """The key, or for a date such as 2/8/2025 the one of its readings that is a category."""
        days = {spelt(day) for day in readings(key) if day is not None} & self.places.keys()
        return days.pop() if len(days) == 1 and not key.isdigit() else key

    def during(self, origins: Sequence[int]) -> Categories:
        """With only these origins, in their order."""
        return replace(self, offered={origin: self.offered[origin] for origin in origins})

    def arrays(self, given: Sequence[float | str], values: np.ndarray) -> tuple[np.ndarray, ...]:
        """Forecasts of the given categories, over all of them and scaled to sum to 1."""
        result = np.zeros((len(values), len(self.labels)))
        if len(values):
            result[:, [self.places[key_of(str(label))] for label in given]] = values
        return (result / result.sum(axis=1, keepdims=True),)

    def complete(self, chunk: np.ndarray) -> None:
        """In a chunk's forecasts, set what was omitted to 0, and what a round lacks to NaN."""
        offered = np.array(
            [[key in round_keys for key in self.places] for round_keys in self.offered.values()]
        )
        present = ~np.isnan(chunk).all(axis=-1, keepdims=True)
        chunk[...] = np.where(present & offered[:, None, None], np.nan_to_num(chunk), np.nan)

    def moved(self, observed: np.ndarray, labels: Sequence[str]) -> np.ndarray:
        """Positions among other labels, as positions among these."""
        places = [*(self.places.get(key_of(label), np.nan) for label in labels), np.nan]
        return np.array(places)[np.nan_to_num(observed, nan=-1).astype(int)]
