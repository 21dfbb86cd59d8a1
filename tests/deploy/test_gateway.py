"""The command and the notebook on a real dask-gateway-server."""

import os
import re
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

from angular_dask.store.location import Location
from tests.deploy.sites import DEPLOY, PATH, gateway_server
from tests.servers import KEY, SECRET, listening_hosts, upload, wait_until

TASKS_RUN = "print(client.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.task_prefixes]))"


@pytest.fixture(scope="module")
def running_gateway(tmp_path_factory):
    with gateway_server(tmp_path_factory.mktemp("gateway")) as running:
        yield running


@pytest.fixture
def gateway(running_gateway, monkeypatch):
    """The server's process, with this test's children set up as its clients."""
    server, variables = running_gateway
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    return server


def worker_commands(server):
    return [" ".join(child.cmdline()) for child in server.children() if "--name" in child.cmdline()]


def has_no_cluster(server):
    return [child.name() for child in server.children()] == ["dask-gateway-proxy"]


def test_a_pipeline_runs_from_s3_to_s3_with_the_clients_token(
    gateway, bucket, hub, check_output, tmp_path, monkeypatch
):
    monkeypatch.setenv("AWS_SESSION_TOKEN", "dummy-token")
    upload(hub, f"{bucket}/hub")
    cluster = '[cluster]\nkind = "gateway"\nworkers = 1\nthreads = 2\nmemory = "3GiB"\n'
    (tmp_path / "p.toml").write_text((DEPLOY / "nightly.toml").read_text() + cluster)
    words = ["run", tmp_path / "p.toml", f"--data={bucket}/hub", f"--output={bucket}/out"]
    with (tmp_path / "log").open("w") as log:
        run = subprocess.Popen(
            [sys.executable, "-m", "angular_dask", *words, "--verbose"], stdout=log, stderr=log
        )
    wait_until(
        lambda: run.poll() is not None or "Backtest" in (tmp_path / "log").read_text(), "work"
    )
    workers, hosts = worker_commands(gateway), listening_hosts(gateway)
    assert run.wait() == 0, (tmp_path / "log").read_text()

    (worker,) = workers
    assert f"--nthreads 2 --memory-limit {3 * 2**30}" in worker
    assert hosts == {"127.0.0.1"}
    wait_until(lambda: has_no_cluster(gateway), "the cluster to stop", pause=0.3)
    check_output(f"{bucket}/out")
    output = Location.of(f"{bucket}/out")
    written = [(output / name).read_bytes() for name in output.file_names()]
    for content in (*written, (tmp_path / "log").read_bytes()):
        assert KEY.encode() not in content and SECRET.encode() not in content
    assert b"Traceback" not in (tmp_path / "log").read_bytes()


def test_the_notebook_runs_on_an_adaptive_cluster(gateway, hub, check_output, tmp_path):
    notebook = nbformat.read(DEPLOY / "gateway" / "backtest.ipynb", as_version=4)
    nbformat.validate(notebook)
    notebook.cells.insert(-1, nbformat.v4.new_code_cell(TASKS_RUN))
    variables = {"PATH": PATH, "HUB": str(hub), "OUTPUT": str(tmp_path)}
    NotebookClient(notebook, timeout=600).execute(env=os.environ | variables, cwd=tmp_path)
    # Which of the two depends on how many workers had arrived.
    assert re.search("sweep|backtest", notebook.cells[-2].outputs[0].text)
    check_output(tmp_path)
    wait_until(lambda: has_no_cluster(gateway), "the cluster to stop", pause=0.3)


def test_a_wrong_password_is_explained(gateway, cli, hub, check_output, tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_GATEWAY__AUTH__KWARGS__PASSWORD", "mistyped")
    words = ("backtest", hub.with_name("forecasts.zarr"), tmp_path / "r", "--cluster=gateway")
    message = cli(*words, code=2).stderr
    assert "gateway cluster did not start" in message and "401" in message
    assert "mistyped" not in message
