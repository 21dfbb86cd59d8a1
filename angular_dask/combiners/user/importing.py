"""Finding the function or learner that `module:name` stands for."""

import importlib
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import cast

from angular_dask.combiners.user.declaring import Function
from angular_dask.combiners.user.fingerprint import is_user_file, is_user_module
from angular_dask.errors import InputError, unknown_name
from angular_dask.store.location import Location


class MissingModule(InputError):
    """The module is neither in the folder nor installed."""


@contextmanager
def imported(address: str, folder: Location | None) -> Iterator[Function]:
    """The function, with its module read afresh from the folder, by default the working one.

    The folder is importable only meanwhile. Afterwards its modules are forgotten, so that an edit
    is seen by the next call and two folders may use the same name.
    """
    module, _, name = address.partition(":")
    with _local(folder) as path, _importable(path):
        found = _import(module, folder or path)
        try:
            function = cast(Function, reduce(getattr, name.split("."), found))
        except AttributeError:
            known = [key for key, value in vars(found).items() if callable(value)]
            raise unknown_name(f"function (in {module})", name, known) from None
        if not (callable(function) or hasattr(function, "weights")):
            raise InputError(f"{address} is not a function or a learner. Name one that is.")
        yield function


@contextmanager
def _local(folder: Location | None) -> Iterator[Path]:
    if folder is None or folder.is_local:
        yield Path(folder.path if folder else "").resolve()
        return
    with tempfile.TemporaryDirectory() as copy:
        for name in folder.file_names():
            if name.endswith(".py") and all(map(str.isidentifier, name[:-3].split("/"))):
                Location.of(Path(copy, name)).write_bytes((folder / name).read_bytes())
        yield Path(copy).resolve()


@contextmanager
def _importable(folder: Path) -> Iterator[None]:
    hidden = _take_modules(folder)
    # Cached bytecode goes by size and whole seconds, and so can miss a quick edit.
    wrote, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = wrote
        _take_modules(folder)
        sys.modules.update(hidden)


def _take_modules(folder: Path) -> dict[str, ModuleType]:
    """Remove, and return, the user's modules that the folder provides."""
    packages = {path.name.removesuffix(".py") for path in folder.iterdir()} - {"__main__"}
    taken = {}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in packages and is_user_module(module):
            taken[name] = sys.modules.pop(name)
    return taken


def _import(module: str, folder: Location | Path) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if f"{module}.".startswith(f"{error.name}."):
            raise MissingModule(
                f"There is no module {module!r}: it is not installed, and {folder} has no "
                f"{module.replace('.', '/')}.py. Write `module:name`, without `.py`."
            ) from None
        raise InputError(f"{module} needs the package {error.name!r}. Install it.") from None
    except SyntaxError as error:
        raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}.") from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        last = [frame for frame in frames if is_user_file(frame.filename)][-1:]
        where = "".join(f" at {frame.filename}, line {frame.lineno}" for frame in last)
        raise InputError(
            f"Importing {module} failed{where}: {type(error).__name__}: {error}"
        ) from error
