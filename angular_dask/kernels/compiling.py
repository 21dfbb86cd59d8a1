"""How kernels are compiled."""

import warnings
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numba

try:
    from angular_dask.kernels import code_cache
except ImportError:
    code_cache = None  # type: ignore[assignment]
    warnings.warn(
        f"Kernels cannot be cached with Numba {numba.__version__}, so each run compiles them "
        "anew. Upgrade angular-dask, or install an earlier Numba.",
        stacklevel=1,
    )

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _options(**for_speed: bool) -> dict[str, bool | str]:
    """The undocumented options change no result, and are given only if this Numba has them."""
    # Callers supply all memory, so compiled code does without reference counts (`_nrt`).
    for_speed |= {"no_cfunc_wrapper": True, "_nrt": False}
    known = {
        name: it for name, it in for_speed.items() if code_cache and code_cache.is_option(name)
    }
    return {"nogil": True, "error_model": "numpy", **known}


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function that Python calls, and keep the machine code between runs."""
    compiled = numba.njit(**_options())(function)
    if code_cache:
        code_cache.keep_code(compiled, function)
    return compiled


def routine(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function that only kernels call; it is inlined into them."""
    return numba.njit(**_options(no_cpython_wrapper=True, forceinline=True))(function)
