"""What the image is made of, tried outside it: no container engine is needed."""

import os
import re
import urllib.request

import dask
import dask_gateway  # noqa: F401  Its defaults must be there before a test changes one.
from distributed import Client

from angular_dask.cluster.client import connect
from angular_dask.cluster.compute import compute
from angular_dask.cluster.settings import ClusterSettings
from tests.deploy.sites import DEPLOY, IMAGE_PATH, PASSWORD, gateway_server
from tests.servers import free_port, serving

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def test_all_that_the_dockerfile_copies_is_in_the_build_context():
    admitted = re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.M)
    lines = re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.M)
    copied = {name.rstrip("/") for line in lines for name in line.split()}
    assert copied == set(admitted)
    assert all((DEPLOY.parent / name).exists() for name in copied)


def test_what_the_dockerfile_installs_is_pinned():
    (words,) = re.findall(r"pip install .*--constraint constraints.txt (.*)", DOCKERFILE)
    pinned = re.findall(r"^(.*)==", (DEPLOY.parent / "constraints.txt").read_text(), re.M)
    assert {*words.split()[1:], "bokeh", "dask-gateway", "distributed"} <= set(pinned)


def test_a_gateway_starts_a_cluster_with_its_stock_commands(tmp_path):
    with (
        gateway_server(tmp_path, as_image=True) as (_, variables),
        dask.config.set({"gateway.auth.kwargs": {"password": PASSWORD}}),
        connect(ClusterSettings("gateway", 1, address=variables["DASK_GATEWAY__ADDRESS"])),
    ):
        assert compute(dask.delayed(abs)(-1), label="Trying") == (1,)


def test_kubeclusters_commands_give_a_worker_and_a_dashboard():
    from dask_kubernetes.operator import make_scheduler_spec, make_worker_spec

    port, dashboard = free_port(), free_port()
    scheduler, worker = (
        spec["spec"]["containers"][0]["args"]
        for spec in (make_scheduler_spec("trial"), make_worker_spec())
    )
    # Of an option that is given twice the last counts, which keeps both on loopback.
    scheduler += [
        "--host=127.0.0.1",
        f"--port={port}",
        f"--dashboard-address=127.0.0.1:{dashboard}",
    ]
    worker += ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-nanny"]
    address = f"tcp://127.0.0.1:{port}"
    pod = os.environ | {"PATH": IMAGE_PATH, "DASK_SCHEDULER_ADDRESS": address}
    with serving(scheduler, port, env=pod), serving(worker, env=pod), Client(address) as client:
        assert client.submit(abs, -1).result(timeout=120) == 1
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{dashboard}/status") as page:
            assert b"embed_items" in page.read()
