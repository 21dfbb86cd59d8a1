"""Processes that share a cache of compiled code. Each new dispatcher stands for one."""

import importlib
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCPUCodegen

from angular_dask.kernels import code_cache, compiling
from angular_dask.kernels.code_cache import MachineCodeCache
from angular_dask.kernels.compiling import kernel

ROWS = np.arange(6.0).reshape(3, 2)
# Code for the first, given the second, takes the wrong element.
LAYOUTS = ROWS, np.asfortranarray(ROWS)


def second_row(values):
    return values[1, 0]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def run(*arrays):
    """A new process's answers, and how many of its kernels came from the cache."""
    compiled = kernel(second_row)
    return [compiled(array) for array in arrays], sum(compiled.stats.cache_hits.values())


def test_two_signatures_saved_at_once_each_get_their_own_code(monkeypatch):
    compiled = numba.njit(second_row)
    assert [compiled(array) for array in LAYOUTS] == [2, 2]
    together, replace = threading.Barrier(2, timeout=30), Path.replace

    def replace_together(partial, file):
        together.wait()
        replace(partial, file)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace_together)
        savers = [
            threading.Thread(target=MachineCodeCache(second_row).save_overload, args=overload)
            for overload in compiled.overloads.items()
        ]
        for step in ("start", "join"):
            for saver in savers:
                getattr(saver, step)()
    assert run(*LAYOUTS) == ([2, 2], 2)


def test_a_cache_that_numba_spoiled_is_not_read(folder, monkeypatch):
    monkeypatch.setattr(IndexDataCacheFile, "_data_name", lambda *_: "contested.nbc")
    for array in LAYOUTS[::-1]:
        for index in folder.rglob("*.nbi"):
            index.unlink()
        numba.njit(cache=True)(second_row)(array)
    assert run(*LAYOUTS) == ([2, 2], 0)


def test_a_file_that_is_cut_short_or_misplaced_is_compiled_again(folder):
    run(*LAYOUTS)
    first, second = folder.rglob("*.kernel")
    second.write_bytes(first.read_bytes())
    first.write_bytes(first.read_bytes()[:-100])
    assert run(*LAYOUTS) == ([2, 2], 0)
    assert run(*LAYOUTS) == ([2, 2], 2)


@pytest.mark.parametrize(
    "other",
    [(JITCPUCodegen, "magic_tuple", lambda _: ("x86_64", "older", "")), (code_cache, "_BUILD", ())],
)
def test_another_processor_or_source_keeps_code_of_its_own(other, monkeypatch):
    run(ROWS)
    with monkeypatch.context() as patch:
        patch.setattr(*other)
        assert run(ROWS) == ([2], 0)
    assert run(ROWS) == ([2], 1)


def test_a_full_disk_costs_only_the_caching(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert run(ROWS) == ([2], 0)


@pytest.mark.parametrize("changed", ["_index_key", "__init__"])
def test_a_numba_whose_cache_has_changed_costs_only_the_caching(monkeypatch, changed):
    monkeypatch.setattr(FunctionCache, changed, None)
    with pytest.warns(UserWarning, match="cannot be cached"):
        assert [run(ROWS), run(ROWS)] == [([2], 0)] * 2


def test_a_numba_whose_modules_have_moved_costs_only_speed(monkeypatch):
    assert kernel(second_row).targetoptions["_nrt"] is False
    monkeypatch.setitem(sys.modules, "numba.core.caching", None)
    monkeypatch.delitem(sys.modules, code_cache.__name__)
    monkeypatch.delattr("angular_dask.kernels.code_cache")
    plain = importlib.util.module_from_spec(compiling.__spec__)
    with pytest.warns(UserWarning, match="cannot be cached"):
        compiling.__spec__.loader.exec_module(plain)
    compiled = plain.kernel(second_row)
    assert compiled(ROWS) == 2 and "_nrt" not in compiled.targetoptions
