"""A Dask Gateway for one team on one host, with angular-dask in the server's environment.

    GATEWAY_PASSWORD=... dask-gateway-server --config deploy/gateway/dask_gateway_config.py

A shared site replaces the first block with its own authenticator and backend, and keeps the rest.
"""

import os
from typing import Any

from dask_gateway_server.options import Float, Integer, Options
from traitlets.config import get_config

c = get_config()

# This backend does not keep users apart: every cluster runs as the user who started the server.
# So the server asks for a password and stays on loopback.
if not os.environ.get("GATEWAY_PASSWORD"):
    raise SystemExit("Set GATEWAY_PASSWORD to the password that the gateway's users will give.")
c.DaskGateway.backend_class = "dask_gateway_server.backends.local.UnsafeLocalBackend"
c.DaskGateway.authenticator_class = "dask_gateway_server.auth.SimpleAuthenticator"
c.SimpleAuthenticator.password = os.environ["GATEWAY_PASSWORD"]
c.Proxy.address = os.environ.get("GATEWAY_LISTEN", "127.0.0.1:8000")

# The defaults name dask-scheduler and dask-worker, which Dask does not install; the image has them.
c.ClusterConfig.scheduler_cmd = ["dask", "scheduler"]
# Leave out --host where workers run on other machines.
c.ClusterConfig.worker_cmd = ["dask", "worker", "--host", "127.0.0.1"]

# A client that was killed outright cannot stop its cluster; this does, in seconds.
c.ClusterConfig.idle_timeout = 900


def worker_size(options: Any) -> dict[str, int]:
    return {
        "worker_cores": options.worker_cores,
        "worker_memory": int(options.worker_memory * 2**30),
    }


# A pipeline's `threads` and `memory` set these two options.
c.Backend.cluster_options = Options(
    Integer("worker_cores", default=1, min=1, max=16, label="Cores for each worker"),
    Float("worker_memory", default=2, min=0.5, max=64, label="Memory for each worker, in GiB"),
    handler=worker_size,
)
