"""Forecasts made by a function in a Python file beside the pipeline file."""

import hashlib
import inspect
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from types import ModuleType

import dask.array as da
import numpy as np
import xarray as xr
from pydantic import PydanticUserError, TypeAdapter, ValidationError

from angular_dask.cluster.compute import compute
from angular_dask.errors import InputError, unknown_name
from angular_dask.pipeline.schema import Keys, Models
from angular_dask.store.blocks import in_blocks, writing_tasks
from angular_dask.store.checking import check_store
from angular_dask.store.chunks import ChunkWriter
from angular_dask.store.location import Location
from angular_dask.store.opening import open_forecasts
from angular_dask.store.schema import check_forecasts
from angular_dask.store.transaction import Transaction
from angular_dask.version import code_digest

logger = logging.getLogger(__name__)

_FINGERPRINT = "models_fingerprint"


@dataclass(frozen=True)
class ModelScript:
    """A loaded function, with its checked arguments."""

    function: Callable[..., xr.Dataset]
    source: Location
    options: Keys
    code: bytes

    @classmethod
    def load(cls, table: Models, script: Location, source: Location) -> "ModelScript":
        code = script.read_if_present()
        if code is None:
            raise InputError(f"`models.script` points to {script}, which is not a file.")
        functions = {
            name: it for name, it in vars(_run_script(script, code)).items() if callable(it)
        }
        if table.function not in functions:
            raise InputError(
                f"`models.function`: {script} has no function {table.function!r}. Define it as "
                f"`def {table.function}(source, ...)`."
            )
        function = functions[table.function]
        return cls(function, source, _checked_options(function, table.options), code)

    def write(self, store: Location, *, reuse: bool, output: Location) -> xr.Dataset:
        """Make the forecast store, unless `reuse` allows one made from the same input."""
        fingerprint = self._fingerprint(output)
        with suppress(InputError):
            old = open_forecasts(store)
            if reuse and old.attrs.get(_FINGERPRINT) == fingerprint and not check_store(store):
                logger.info("The models, their options and their data are unchanged.")
                return old
        with Transaction(store, "forecasts", overwrite=True, identity=fingerprint) as transaction:
            template = in_blocks(self._forecasts().assign_attrs({_FINGERPRINT: fingerprint}))
            writer = transaction.stage(template)
            tasks = writing_tasks(template, writer)
            compute(*_not_yet_written(tasks, writer), label="Running the models")
            transaction.commit(
                [(name, at) for name in tasks for at in np.ndindex(tasks[name].shape)]
            )
        return open_forecasts(store)

    def _forecasts(self) -> xr.Dataset:
        made = self.function(self.source.url, **self.options)
        if not isinstance(made, xr.Dataset):
            raise InputError(
                f"`models.function` returned {type(made).__name__}. It must return an "
                "xarray.Dataset laid out like a forecast store."
            )
        return check_forecasts(made)

    def _fingerprint(self, output: Location) -> str:
        if self.source.is_dir():
            # The output may lie inside the data's folder, and always changes.
            files: object = {
                name: info
                for name, info in self.source.files().items()
                if not (self.source / name).url.startswith(f"{output.url}/")
            }
        else:
            files = hashlib.sha256(self.source.read_bytes()).hexdigest()
        name = getattr(self.function, "__name__", "")
        parts = (code_digest(), self.code, name, sorted(self.options.items()), files)
        return hashlib.sha256(repr(parts).encode()).hexdigest()


def _run_script(script: Location, code: bytes) -> ModuleType:
    module = ModuleType(f"pipeline_script_{hashlib.sha256(code).hexdigest()[:12]}")
    module.__file__ = str(script)
    # Dataclasses look their module up while it runs. Afterwards it must not be importable, so
    # that its functions are pickled by value for workers that lack the file.
    sys.modules[module.__name__] = module
    try:
        exec(compile(code, str(script), "exec"), vars(module))
    except SyntaxError as error:
        raise InputError(f"{script}, line {error.lineno}: {error.msg}.") from None
    except ModuleNotFoundError as error:
        raise InputError(f"{script} needs the package {error.name!r}. Install it.") from None
    finally:
        del sys.modules[module.__name__]
    return module


def _checked_options(function: Callable[..., xr.Dataset], options: Keys) -> Keys:
    """The options as the types that the function's annotations ask for."""
    try:
        signature = inspect.signature(function, eval_str=True)
    except NameError:
        # Some annotation is imported only for type checkers, so only the names can be checked.
        signature = inspect.signature(function)
    parameters = dict(list(signature.parameters.items())[1:])
    takes_any = any(it.kind is it.VAR_KEYWORD for it in parameters.values())
    checked = dict(options)
    for name, value in options.items():
        if name not in parameters:
            if not takes_any:
                raise unknown_name("key in [models.options]", name, parameters)
        elif (kind := parameters[name].annotation) is not signature.empty and type(kind) is not str:
            try:
                checked[name] = TypeAdapter(kind).validate_python(value)
            except ValidationError as error:
                raise InputError(f"`models.options.{name}`: {error.errors()[0]['msg']}.") from None
            except PydanticUserError:
                continue
    try:
        signature.bind("source", **checked)
    except TypeError as error:
        raise InputError(f"[models.options] does not fit `models.function`: {error}.") from None
    return checked


def _not_yet_written(tasks: dict[str, da.Array], writer: ChunkWriter) -> list[da.Array]:
    """The writing tasks, less those that a stopped run finished."""
    chunks = [(name, at) for name in tasks for at in np.ndindex(tasks[name].shape)]
    left = [(name, at) for name, at in chunks if writer.read(name, at) is None]
    if len(left) == len(chunks):
        return list(tasks.values())
    logger.info("Reusing %d of %d chunks of forecasts.", len(chunks) - len(left), len(chunks))
    return [tasks[name].blocks[at] for name, at in left]
