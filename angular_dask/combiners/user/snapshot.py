"""A user's function or learner as it was handed over, in a form that any worker can run.

It is pickled by value, with the user's helpers and constants, and only that copy is ever called.
So the digest describes what ran, even if a notebook changes a constant before the work starts.
"""

import io
import pickle
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache, partial
from types import ModuleType
from typing import Generic, TypeVar, cast

import cloudpickle
import numba
from numba.extending import is_jitted

from angular_dask.combiners.user.declaring import Function, name_of, takes_levels
from angular_dask.combiners.user.fingerprint import Fingerprint, Part, jit_recipe
from angular_dask.errors import InputError

Code = TypeVar("Code")

_REGISTRY = threading.Lock()
_CACHED = type(lru_cache(len))


@dataclass(frozen=True)
class Snapshot(Generic[Code]):
    name: str
    digest: str
    takes_levels: bool = field(repr=False, compare=False)
    pickled: bytes = field(repr=False, compare=False)

    @classmethod
    def of(cls, function: Code) -> "Snapshot[Code]":
        name, buffer = name_of(function), io.BytesIO()
        fingerprint = Fingerprint(_home(function))
        try:
            digest = fingerprint.of(function)[:16]
            with _by_value(fingerprint.modules.values()):
                _Pickler(buffer).dump(function)
        except (TypeError, pickle.PicklingError, RecursionError) as error:
            raise InputError(
                f"The {'function' if callable(function) else 'learner'} {name} uses "
                f"something that cannot be copied to workers: {error}. "
                "Keep open files, locks and connections out of it and of its helpers."
            ) from None
        return cls(name, digest, callable(function) and takes_levels(function), buffer.getvalue())

    @property
    def restored(self) -> Code:
        return cast(Code, _restored(self.pickled))


@lru_cache(maxsize=32)
def _restored(pickled: bytes) -> object:
    """One copy for each process, so that Numba compiles it once."""
    return pickle.loads(pickled)


def _home(function: object) -> str | None:
    return _home(function.func) if isinstance(function, partial) else function.__module__


@contextmanager
def _by_value(modules: Iterable[ModuleType]) -> Iterator[None]:
    with _REGISTRY:
        registered = cloudpickle.list_registry_pickle_by_value()
        added = [
            module
            for module in modules
            if module.__name__ not in registered and sys.modules.get(module.__name__) is module
        ]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Part) -> tuple[partial[Function], tuple[Function]]:
        # Compiled code holds the constants of the day it was compiled, so it is compiled afresh.
        if is_jitted(value):
            function, options = jit_recipe(value)
            return partial(_compiled, options=options), (function,)
        # Pickle would send only the name of a cached function.
        if isinstance(value, _CACHED):
            return partial(_cached, **value.cache_parameters()), (value.__wrapped__,)
        return super().reducer_override(value)


def _compiled(function: Function, options: Mapping[str, bool | str]) -> Function:
    compiled: Function = numba.jit(**options)(function)
    return compiled


def _cached(function: Function, maxsize: int | None, typed: bool) -> Function:
    return lru_cache(maxsize, typed)(function)
