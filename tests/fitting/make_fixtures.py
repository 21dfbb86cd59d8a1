"""Write small saved ensembles, once for each new `STATE_VERSION`. Older ones stay as they are.

python -m tests.fitting.make_fixtures
"""

from pathlib import Path

import angular_dask as ad
from angular_dask.fitting.storage import STATE_VERSION
from tests.plain.hubs import quantile_hub, with_vintages

if __name__ == "__main__":
    folder = Path(__file__).parents[1] / "store" / "fixtures" / f"ensembles-{STATE_VERSION}"
    hub = with_vintages(quantile_hub(origins=9, teams=3)).isel(quantile=[1, 3, 5])
    hub = hub.drop_vars("deadline").isel(revision=slice(2))
    for name in ("steady", "auto", "boa"):
        ad.fit(hub, name).save(folder / f"{name}.zarr")
