"""Fixtures for the readers' tests."""

from itertools import count

import pytest

import angular_dask as ad

# With its errors as the command words them, so that tests can look for flags.
_ingest = ad.ingest.__wrapped__


@pytest.fixture
def ingest(tmp_path):
    """Ingest into a new store, and check that the account adds up."""
    numbers = count()

    def run(source, store=None, **options):
        opened = _ingest(source, store or tmp_path / f"store-{next(numbers)}.zarr", **options)
        account = opened.attrs["account"]
        assert account["rows"] == account["rows_used"] + sum(account["left_out"].values())
        return opened

    return run


@pytest.fixture
def refused(tmp_path):
    """The message with which ingest refuses a source, leaving no store behind."""

    def run(source, **options):
        with pytest.raises(ad.InputError) as caught:
            _ingest(source, tmp_path / "refused.zarr", **options)
        assert not (tmp_path / "refused.zarr").exists()
        return str(caught.value)

    return run
