"""A cache of kernels' machine code that many processes and machines can share.

Numba's own cache has an index that points to numbered files. Two writers can take the same number,
and the index then leads to the code of another signature. Here there is no index and no lock:
each file is named for what it holds, says so inside, and ends in a checksum.

Numba has no public way to replace its cache, so this module leans on its internals, and no other
does. If they change, kernels are compiled in each process, which costs only time.
"""

import hashlib
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.codegen import Codegen
from numba.core.compiler import CompileResult
from numba.core.cpu import CPUTargetOptions
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.types import Type

from angular_dask.version import code_digest

_CHECKSUM_BYTES = 32
# Numba notices a change only in a kernel's own file, not in what it calls.
_BUILD = (
    code_digest("kernels"),
    *(package.__version__ for package in (numba, llvmlite, np)),
    sys.version,
)


class MachineCodeCache(FunctionCache):
    """One file for each signature, processor, compiler and state of the kernels' source."""

    def load_overload(
        self, sig: tuple[Type, ...], target_context: BaseContext
    ) -> CompileResult | None:
        with _or_do_without():
            return self._load_code(sig, target_context)
        return None

    def save_overload(self, sig: tuple[Type, ...], data: CompileResult) -> None:
        with _or_do_without():
            self._save_code(sig, data)

    def _load_code(
        self, sig: tuple[Type, ...], target_context: BaseContext
    ) -> CompileResult | None:
        # Loading needs only the runtime's symbols; `refresh` would import all of the compiler.
        rtsys.initialize(target_context)
        key = self._key(sig, target_context.codegen())
        try:
            content = self._file(key).read_bytes()
        except OSError:
            return None
        body, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
        if hashlib.sha256(key + body).digest() != checksum:
            return None
        saved_for, code = pickle.loads(body)
        # Two types can print alike.
        return self._impl.rebuild(target_context, code) if saved_for == sig else None

    def _save_code(self, sig: tuple[Type, ...], data: CompileResult) -> None:
        if not self._impl.check_cachable(data):
            return
        key = self._key(sig, data.codegen)
        body = dumps((sig, self._impl.reduce(data)))
        file = self._file(key)
        partial = file.with_name(f".{uuid.uuid4().hex}.partial")
        # A full disk or quota costs only the time to compile again.
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(body + hashlib.sha256(key + body).digest())
            partial.replace(file)
        except OSError:
            with suppress(OSError):
                partial.unlink()

    def _key(self, sig: tuple[Type, ...], codegen: Codegen) -> bytes:
        # Numba's key holds the signature, and the processor's model and features.
        return repr((self._impl.filename_base, self._index_key(sig, codegen), _BUILD)).encode()

    def _file(self, key: bytes) -> Path:
        digest = hashlib.sha256(key).hexdigest()[:32]
        return Path(self.cache_path, f"{self._py_func.__name__}-{digest}.kernel")


def keep_code(compiled: Dispatcher, function: Callable[..., object]) -> None:
    """Have this compiled function use the cache."""
    # A read-only install with a read-only home has nowhere to keep it.
    with _or_do_without(), suppress(RuntimeError):
        compiled._cache = MachineCodeCache(function)


def is_option(name: str) -> bool:
    """Whether this Numba's `njit` takes the option."""
    return hasattr(CPUTargetOptions, name)


@contextmanager
def _or_do_without() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        warnings.warn(
            f"Kernels cannot be cached with Numba {numba.__version__} ({type(error).__name__}), "
            "so each run compiles them anew. Upgrade angular-dask, or install an earlier Numba.",
            stacklevel=1,
        )
