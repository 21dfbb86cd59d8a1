import pytest

from angular_dask.store.location import Location


@pytest.fixture(params=["disk", pytest.param("s3", marks=pytest.mark.slow)])
def store(request, tmp_path):
    """A place for a store, on each kind of file system."""
    root = tmp_path if request.param == "disk" else request.getfixturevalue("bucket")
    return Location.of(root) / "store.zarr"
