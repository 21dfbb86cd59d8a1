"""Errors in Python name arguments, and fit on a screen."""

import pickle

import pytest
from typer.testing import CliRunner

import angular_dask as ad
from angular_dask.cli.app import app
from angular_dask.python_errors import for_python


@pytest.mark.parametrize(
    ("said", "reworded"),
    [
        ("--from is after --to, so", "`start` is after `end`, so"),
        ("--column a=B --column c=D,E; or", "columns={'a': 'B', 'c': 'D,E'}; or"),
        ("--output-type sample --from 2024-01-06.", "output_type='sample', start='2024-01-06'."),
        ('--truth "a b.csv" or --no-real-time.', "truth='a b.csv' or real_time=False."),
        ("--deadline=-3D (--lower-bound 0)", "deadline='-3D' (lower_bound=0)"),
        ("Give --truth a file", "Give `truth` a file"),
        ("`git clone --depth 1 url`", None),
        ("  angular-dask run p.toml --update", None),
    ],
)
def test_flags_become_arguments(said, reworded):
    assert for_python(said) == (reworded or said)


def test_one_fault_is_worded_for_each_caller(tmp_path):
    store = str(tmp_path / "s.zarr")
    with pytest.raises(ad.InputError, match="`start` is after `end`"):
        ad.ingest("hub", store, start="2024-02-01", end="2024-01-01")
    words = ["ingest", "hub", store, "--from", "2024-02-01", "--to", "2024-01-01"]
    assert "--from is after --to" in str(CliRunner().invoke(app, words).exception)


@pytest.mark.parametrize("middle", ["x" * 100_000, "\nfile" * 500])
def test_a_long_error_keeps_its_cause_and_its_cure(middle):
    said = for_python(f"The cause.{middle} The cure.")
    assert said.startswith("The cause.") and said.endswith("The cure.")
    assert len(said) <= 2000 and said.count("\n") < 24


def test_public_functions_can_be_pickled():
    for function in (ad.summarize, ad.evaluation.relative_wis):
        assert pickle.loads(pickle.dumps(function)) is function
