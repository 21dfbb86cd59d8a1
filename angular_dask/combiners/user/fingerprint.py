"""A digest of all that a function's result can depend on.

The user's own code is followed into its helpers, constants, closures and defaults. File names,
line numbers and comments are left out, so the digest is the same in another session or folder.
Installed code counts by its name, its version and its module's source.
"""

import copyreg
import dis
import hashlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import (
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MemberDescriptorType,
    ModuleType,
)
from typing import Any, TypeVar

import numpy as np
from numba.extending import is_jitted

from angular_dask.errors import InputError

Part = TypeVar("Part")

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)
# What Python itself keeps in a module or class. Some of it differs from one session to the next.
_BOOKKEEPING = frozenset(
    "__builtins__ __cached__ __doc__ __file__ __loader__ __path__ __spec__ __warningregistry__ "  # noqa: SIM905
    "__annotations__ __dataclass_fields__ __dataclass_params__ __dict__ __firstlineno__ "
    "__module__ __slotnames__ __weakref__ _abc_impl".split()
)


@cache
def _installed_places() -> tuple[Path, ...]:
    paths = sysconfig.get_paths()
    places = [paths[name] for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    places += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[2])]
    return tuple(Path(place).resolve() for place in places)


def is_user_file(file: str | None) -> bool:
    """Whether this is Python source outside every installation, which workers may well lack."""
    if not file or not file.endswith(".py"):
        return False
    path = Path(file).resolve()
    installed = any(path.is_relative_to(place) for place in _installed_places())
    return not installed and not {"site-packages", "dist-packages"} & set(path.parts)


def is_user_module(module: ModuleType) -> bool:
    if file := getattr(module, "__file__", None):
        return is_user_file(file)
    # A package need not have the file `__init__.py`.
    return any(is_user_file(f"{path}/__init__.py") for path in getattr(module, "__path__", ()))


class Fingerprint:
    """`modules` gathers the user's own modules that were met on the way.

    `home` is the function's module, which counts as the user's even if it is installed.
    """

    def __init__(self, home: str | None) -> None:
        self.modules: dict[str, ModuleType] = {}
        self._home = home
        self._open: list[int] = []

    def of(self, value: Part) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) in self._open:
            return f"again {self._open.index(id(value))}"
        self._open.append(id(value))
        digest = hashlib.sha256(type(value).__name__.encode())
        for part in self._parts(value):
            digest.update(hashlib.sha256(part.encode("utf-8", "replace")).digest())
        self._open.pop()
        return digest.hexdigest()

    def _parts(self, value: Part) -> Iterator[str]:
        if type(value) in (list, tuple) and isinstance(value, list | tuple):
            yield from map(self.of, value)
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self.of, value))
        elif type(value) in (dict, MappingProxyType) and isinstance(value, Mapping):
            yield from map(self.of, value.items())
        elif (
            isinstance(value, np.ndarray)
            and type(value) is np.ndarray
            and not value.dtype.hasobject
        ):
            yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, CodeType):
            yield from self._code(value)
        elif isinstance(value, ModuleType):
            is_users = self._is_users(value.__name__, value)
            yield self._namespace(vars(value)) if is_users else _edition(value.__name__)
        elif isinstance(value, FunctionType | type) and self._is_library(value):
            yield f"{_edition(value.__module__)} {value.__qualname__}"
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, type):
            yield from (self.of(value.__bases__), self._namespace(vars(value)))
        else:
            yield self._instance(value)

    def _is_users(self, name: str, module: ModuleType | None) -> bool:
        if module is None or name == "__main__":
            return True
        if name == self._home or is_user_module(module):
            self.modules[name] = module
        return name in self.modules

    def _is_library(self, value: FunctionType | type) -> bool:
        module = sys.modules.get(value.__module__)
        if self._is_users(value.__module__, module):
            return False
        # A library's decorator returns a function that holds the user's in its closure.
        return isinstance(value, type) or "<locals>" not in value.__qualname__

    def _namespace(self, names: Mapping[str, Part]) -> str:
        return self.of({name: names[name] for name in sorted(names.keys() - _BOOKKEEPING)})

    def _function(self, function: FunctionType) -> Iterator[str]:
        steps = list(_instructions(function.__code__))
        for step in steps:
            if step.opname == "IMPORT_NAME":
                _refuse_user_import(function, step.argval)
        used = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        space = function.__globals__
        yield self._namespace({name: space[name] for name in used & space.keys()})
        yield self.of((function.__code__, function.__defaults__, function.__kwdefaults__))
        yield self._namespace(vars(function))
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # The variable has no value yet.
                yield self.of(cell.cell_contents)

    def _code(self, code: CodeType) -> Iterator[str]:
        counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
        names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
        yield repr((code.co_code, code.co_exceptiontable, counts, names))
        yield self.of(code.co_consts)

    def _instance(self, value: Part) -> str:
        if is_jitted(value):
            return self.of(jit_recipe(value))
        if isinstance(value, staticmethod | classmethod):
            return self.of(value.__func__)
        if isinstance(value, property):
            return self.of((value.fget, value.fset))
        if isinstance(value, cached_property):
            return self.of(value.func)
        if isinstance(value, MemberDescriptorType | GetSetDescriptorType):
            return value.__name__
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return reduced + self.of(getattr(value, "__wrapped__", None))
        return self.of([list(part) if isinstance(part, Iterator) else part for part in reduced])


def jit_recipe(compiled: Any) -> tuple[FunctionType, dict[str, bool | str]]:
    """The Python function behind a Numba one, and the options to compile it with."""
    return compiled.py_func, dict(compiled.targetoptions)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _refuse_user_import(function: FunctionType, name: str) -> None:
    """Such a module would be neither digested nor sent to the workers."""
    try:
        spec = importlib.util.find_spec(name.partition(".")[0])
    except (ImportError, ValueError):
        spec = None
    if is_user_file(spec.origin if spec else None) or not name:
        raise InputError(
            f"{function.__name__} imports {name or 'from its package'} inside its body, where "
            "workers cannot follow. Move that import to the top of the file or cell."
        )


@cache
def _edition(name: str) -> str:
    version = getattr(sys.modules.get(name.partition(".")[0]), "__version__", "")
    file = Path(getattr(sys.modules.get(name), "__file__", None) or "")
    source = file.read_bytes() if file.suffix == ".py" and file.is_file() else b""
    return f"{name} {version} {hashlib.sha256(source).hexdigest()}"
