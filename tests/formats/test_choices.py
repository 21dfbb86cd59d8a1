"""One declaration gives each reading option to Python, the command line and pipeline files."""

import inspect
from dataclasses import fields

import pytest
import typer.main

import angular_dask as ad
from angular_dask.cli.app import app
from angular_dask.formats.choices import OPTIONS, flag_of
from angular_dask.formats.options import Options
from angular_dask.pipeline.schema import Ingest


def test_every_option_reaches_every_door():
    commands = typer.main.get_command(app).commands
    flags = {flag_of(name).partition("/")[0] for name in OPTIONS}
    for name in ("ingest", "evaluate"):
        assert flags <= {flag for it in commands[name].params for flag in it.opts}
    assert set(OPTIONS) <= set(Ingest.model_fields)
    assert set(OPTIONS) <= {it.name for it in fields(Options)}
    assert set(OPTIONS) <= set(inspect.signature(ad.ingest).parameters)


def test_a_misspelt_or_internal_keyword_is_refused(tmp_path):
    with pytest.raises(ad.InputError, match="'horizon'.*horizons"):
        ad.ingest("hub", tmp_path / "store.zarr", horizon=1)
    with pytest.raises(ad.InputError, match="Unknown argument"):
        ad.ingest("hub", tmp_path / "store.zarr", tolerated_share=1)
