"""Users' code on its way: found by name, digested, sent to workers, and never run by a store."""

import logging
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from distributed import Client

import angular_dask as ad
from angular_dask.combiners.naming import parse_combiners, parse_score
from angular_dask.store.location import Location
from tests.plain.hubs import quantile_hub
from tests.servers import free_port, serving

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[3]
HELPERS = """
LIFT = 1.0
def lift(values):
    return values + LIFT
"""
MODULE = """
import dataclasses, functools
import numba
import numpy as np
import angular_dask as ad
import helpers

TABLE, WORDS, UNUSED = np.array([1.0, 2.0]), {"a", "b", "c"}, 5

@dataclasses.dataclass(frozen=True)
class Settings:
    gain: float = 1.0
    @property
    def twice(self):
        return 2 * self.gain

SETTINGS = Settings(gain=0.5)

@functools.lru_cache
def cached():
    return 0.25

@numba.njit
def compiled(x):
    return x * 3.0

def make(step):
    def add(values, more=0.125):
        return values + step + more
    return add

add = make(7)

@ad.combiner(grid={"size": [1, 2]})
def ours(quantiles, weights, size):
    # The mean, moved.
    moved = sum(value for value in TABLE) + len(WORDS) + cached() + compiled(SETTINGS.twice)
    return add(helpers.lift(weights @ quantiles)) + size * moved

def error(quantiles, observed):
    return abs(helpers.lift(quantiles[:, 3]) - observed)
"""


def write(folder, old="", new=""):
    assert old in MODULE + HELPERS
    for name, text in {"idea": MODULE, "helpers": HELPERS}.items():
        (folder / f"{name}.py").write_text(text.replace(old, new) if old else text)
    return Location.of(folder)


def definition(folder):
    return parse_combiners("idea:ours", folder)[0].definition


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("size * moved", "size + moved"),
        ("LIFT = 1.0", "LIFT = 2.0"),
        ("values + LIFT", "values - LIFT"),
        ("[1.0, 2.0]", "[1.0, 3.0]"),
        ('"c"', '"d"'),
        ("gain=0.5", "gain=0.6"),
        ("2 * self.gain", "3 * self.gain"),
        ("0.25", "0.35"),
        ("x * 3.0", "x * 4.0"),
        ("make(7)", "make(8)"),
        ("0.125", "0.126"),
        ("value for", "-value for"),
    ],
)
def test_an_edit_to_anything_used_changes_the_digest(tmp_path, old, new):
    assert definition(write(tmp_path)) != definition(write(tmp_path, old, new))


@pytest.mark.parametrize(("old", "new"), [("# The mean, moved.", "\n\n"), ('"c"}, 5', '"c"}, 6')])
def test_an_edit_to_nothing_used_does_not(tmp_path, old, new):
    assert definition(write(tmp_path)) == definition(write(tmp_path, old, new))
    assert not {"idea", "helpers"} & set(sys.modules) and str(tmp_path) not in sys.path


def test_the_digest_is_the_same_in_another_process_and_folder(tmp_path):
    (tmp_path / "other").mkdir()
    write(tmp_path / "other")
    code = (
        "from angular_dask.combiners.naming import parse_combiners as p; import idea;"
        "idea.compiled(1.0); idea.cached(); print(p(idea.ours)[0].definition)"
    )
    environment = os.environ | {"PYTHONHASHSEED": "1", "PYTHONPATH": str(ROOT)}
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path / "other", env=environment, text=True
    )
    assert printed.strip() == str(definition(write(tmp_path)))


def test_a_cell_of_a_notebook_is_run_as_it_stood_and_an_edit_is_not_reused(tmp_path, caplog):
    cell = {"__name__": "__main__", "LIFT": 0.0}
    exec("def lifted(quantiles, weights): return weights @ quantiles + LIFT", cell)
    exec("def error(quantiles, observed): return abs(quantiles[:, 3] - observed) + LIFT", cell)
    caplog.set_level(logging.INFO, "angular_dask")

    def saved(name, **asked):
        lazy = ad.backtest(quantile_hub(), **asked)
        cell["LIFT"], before = 1e6, cell["LIFT"]
        results = ad.save(lazy, tmp_path / name, update=True).compute()
        cell["LIFT"] = before
        return results

    for name, asked in (
        ("forecast", {"combiners": cell["lifted"]}),
        ("score", {"combiners": "median", "score": cell["error"]}),
    ):
        first = saved(name, **asked)[name]
        saved(name, **asked)
        assert "Computed 0 of" in caplog.messages[-1]
        cell["LIFT"] += 5
        np.testing.assert_allclose(saved(name, **asked)[name], first + 5)


def test_workers_need_no_module_and_neither_does_the_store(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    write(tmp_path / "work")
    asked = {"combiners": ["idea:ours", "median"], "score": "idea:error"}
    with monkeypatch.context() as inside:
        inside.chdir(tmp_path / "work")
        expected = ad.backtest(quantile_hub(), **asked)["score"].values
        lazy = ad.backtest(quantile_hub(), **asked)
    port = free_port()
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", f"tcp://127.0.0.1:{port}"]
    worker += ["--no-nanny", "--no-dashboard", "--nthreads", 1, "--host", "127.0.0.1"]
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        Client(n_workers=0, scheduler_port=port, **local),
        serving(worker, cwd=tmp_path, env=environment),
    ):
        ad.save(lazy, tmp_path / "results.zarr")

    monkeypatch.chdir(tmp_path)
    Path("idea.py").write_text("open('imported', 'w')")
    monkeypatch.syspath_prepend(tmp_path)
    np.testing.assert_allclose(ad.open_results("results.zarr")["score"], expected)
    assert "idea:ours" in set(ad.summarize("results.zarr", burn_in=0)["combiner"])
    ad.report("results.zarr", "report.html")
    assert "idea:ours" in Path("report.html").read_text(encoding="utf-8")
    assert not Path("imported").exists()


@pytest.mark.parametrize(
    ("text", "asked", "message"),
    [
        ("", "absent:ours", "There is no module 'absent'"),
        ("", "idea.py:ours", "without `.py`"),
        ("def ours(q, w): ...", "idea:our", "Did you mean ours"),
        ("ours = 3", "idea:ours", "is not a function"),
        ("def ours(:", "idea:ours", "idea.py, line 1"),
        ("\n1 / 0", "idea:ours", "idea.py, line 2: ZeroDivisionError"),
        ("import absent", "idea:ours", "needs the package 'absent'"),
        ("def ours(q, w):\n import idea", "idea:ours", "imports idea inside its body"),
        ("def ours(q, w): ...", "idea:ours:size=3", "Unknown option 'size'"),
        ("", "angular:angle", "give each option once"),
    ],
)
def test_a_module_that_cannot_be_used_says_why(tmp_path, text, asked, message):
    (tmp_path / "idea.py").write_text(text)
    with pytest.raises(ad.InputError, match=message):
        parse_combiners(asked, Location.of(tmp_path))


def test_what_cannot_be_sent_is_refused():
    lock = threading.Lock()
    with pytest.raises(ad.InputError, match="cannot be copied to workers.*lock"):
        parse_score(lambda quantiles, observed: lock and observed)


def test_a_module_named_like_a_combiner_leaves_its_options_alone(tmp_path):
    (tmp_path / "auto.py").write_text("def widen(quantiles, weights): ...")
    built_in, own = parse_combiners(["auto:widen=tuned", "auto:widen"], Location.of(tmp_path))
    assert built_in.definition["method"] == "Angular()" and "widen" in own.definition["method"]


def test_a_module_is_found_beside_a_remote_file():
    folder = Location.of("memory://own-modules")
    (folder / "idea.py").write_bytes(MODULE.encode())
    (folder / "helpers.py").write_bytes(HELPERS.encode())
    assert parse_score("idea:error", folder).function.restored(np.ones((1, 4)), 5) == 3
