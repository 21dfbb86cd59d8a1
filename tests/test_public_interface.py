"""The public names: that released ones stay, that editors see their types, that examples run."""

import doctest
import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import angular_dask as ad

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
NAMESPACES = {"ad": ad, "ad.evaluation": ad.evaluation, "ad.figures": ad.figures}
PUBLIC = {
    f"{prefix}.{name}": getattr(module, name)
    for prefix, module in NAMESPACES.items()
    for name in module.__all__
}
CALLABLE = {name: it for name, it in PUBLIC.items() if callable(it) and it is not ad.InputError}


def released_signatures():
    lines = (Path(__file__).parent / "released_signatures.txt").read_text().splitlines()
    return {name: rest for name, *rest in map(str.split, lines)}


@pytest.mark.parametrize(("name", "released"), released_signatures().items())
def test_a_released_call_keeps_working(name, released):
    owner, _, method = name.rpartition(".")
    function = PUBLIC[name] if name in PUBLIC else getattr(PUBLIC[owner], method)
    parameters = inspect.signature(function).parameters
    by_place = released[: released.index("*")] if "*" in released else released
    assert list(parameters)[: len(by_place)] == by_place
    assert all(parameters[it].kind is not inspect.Parameter.KEYWORD_ONLY for it in by_place)
    assert set(released) - {"*"} <= set(parameters)
    added = [it for key, it in parameters.items() if key not in released]
    assert all(it.default is not it.empty or it.kind is it.VAR_KEYWORD for it in added)


def test_mypy_sees_every_signature_and_catches_a_misspelt_keyword(tmp_path):
    script = ["import angular_dask as ad", 'ad.backtest("x", combinres=[])']
    script += ['ad.backtest("x", combiners=["auto"])', *(f"reveal_type({it})" for it in CALLABLE)]
    (tmp_path / "user.py").write_text("\n".join(script))
    command = [sys.executable, "-m", "mypy", tmp_path / "user.py"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    (error,) = re.findall(r"user.py:(\d+): error: (.*)", printed)
    assert error[0] == "2" and 'Unexpected keyword argument "combinres"' in error[1]
    revealed = re.findall(r'Revealed type is "(\w+)', printed)
    assert len(revealed) == len(CALLABLE) and set(revealed) <= {"def", "Overload"}


METHODS = {
    f"{name}.{key}": method
    for name, owner in CALLABLE.items()
    if inspect.isclass(owner)
    for key, method in inspect.getmembers(owner, inspect.isroutine)
    if (key == "__call__" or not key.startswith("_"))
    and getattr(method, "__module__", None)
    and method.__module__.startswith("angular_dask")
}


def test_every_signature_is_short_enough_to_read():
    assert "ad.FittedEnsemble.predict" in METHODS
    lengths = {name: len(str(inspect.signature(it))) for name, it in (CALLABLE | METHODS).items()}
    assert not {name: length for name, length in lengths.items() if length >= 1200}


def test_the_source_seldom_says_any():
    lines = [
        line
        for file in (ROOT / "angular_dask").rglob("*.py")
        for line in file.read_text(encoding="utf-8").splitlines()
    ]
    assert 1000 * len(re.findall(r"\bAny\b", "\n".join(lines))) / len(lines) <= 8


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples") / "angular-dask-demo"
    ad.demo(folder)
    return folder


@pytest.mark.parametrize("name", CALLABLE)
def test_a_docstring_names_the_parameters_and_its_example_runs(name, demo, tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    text = inspect.getdoc(CALLABLE[name])
    assert inspect.isclass(CALLABLE[name]) or "Returns:" in text
    for parameter in inspect.signature(CALLABLE[name]).parameters:
        assert re.search(rf"^\s+[\w*, ]*\b{parameter}\b[\w*, ]*:", text, re.MULTILINE), parameter
    examples = doctest.DocTestParser().get_examples(text)
    assert examples
    shutil.copytree(demo, tmp_path / demo.name)
    monkeypatch.chdir(tmp_path)
    variables = {"ad": ad, "__name__": "example"}
    for example in examples:
        exec(example.source, variables)
    plt.close("all")
