"""How many tasks can run at once, which decides how finely a few series are shared out."""

import dask
from dask.system import CPU_COUNT

from angular_dask.cluster.client import active_client

# For a cluster that has yet to start any worker.
_UNKNOWN = 16


def cores_at_hand() -> int:
    client = active_client()
    if client is None:
        return int(dask.config.get("num_workers", None) or CPU_COUNT)
    awaited = len(getattr(client.cluster, "worker_spec", ()))
    return int(max(sum(client.nthreads().values()), awaited)) or _UNKNOWN
