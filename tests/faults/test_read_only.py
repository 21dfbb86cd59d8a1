import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.store.location import Location


def test_a_read_only_install_with_a_read_only_home_runs(forecast_store, undisturbed, tmp_path):
    # Root writes anywhere, unless it gives up that right.
    as_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if as_user and (not shutil.which("setpriv") or subprocess.call([*as_user, "true"])):
        pytest.skip("setpriv cannot make root respect permissions here")
    site = tmp_path / "site"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(ad.__file__).parent, site / "angular_dask", ignore=ignored)
    for path in (site, *site.rglob("*")):
        path.chmod(0o555)
    before = Location.of(site).files()
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "XDG_"))}
    store = tmp_path / "results.zarr"
    # Nothing can be cached, and this combiner has the least to compile.
    words = ["backtest", forecast_store, store, "--combiner=vertical", "--keep=scores"]

    # Python finds the copy first, because it lies in the working directory.
    done = subprocess.run(
        [*as_user, sys.executable, "-m", "angular_dask", *words],
        cwd=site,
        env=environment | {"HOME": str(site)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert Location.of(site).files() == before
    xr.testing.assert_allclose(
        ad.open_results(store).score, undisturbed.score.sel(combiner=["vertical"])
    )
