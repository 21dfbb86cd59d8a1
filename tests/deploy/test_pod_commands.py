"""The commands in the Kubernetes manifests, run here as plain processes."""

import os
import re
import shutil
import subprocess

from angular_dask.store.location import Location
from tests.deploy.sites import DEPLOY, PATH, manifest
from tests.servers import free_port, s3_client, serving, upload


def command_of(pod, variables):
    """The pod's command, with $(NAME) filled in as the kubelet does."""
    (container,) = pod["spec"]["containers"]
    words = [re.sub(r"\$\((\w+)\)", lambda name: variables[name[1]], w) for w in container["args"]]
    words = [word.replace("/etc/angular-dask", str(DEPLOY)) for word in words]
    return [shutil.which(words[0], path=PATH), *words[1:]]


def run_pod(pod, variables):
    assert {"HUB", "OUTPUT"} <= manifest("settings.yaml")["data"].keys()
    done = subprocess.run(command_of(pod, variables), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_nightly_pod_reads_a_public_hub(bucket, s3_endpoint, hub, check_output):
    name, client = bucket.removeprefix("s3://"), s3_client(s3_endpoint)
    upload(hub, f"{bucket}/hub")
    for file in Location.of(hub).file_names():
        client.put_object_acl(Bucket=name, Key=f"hub/{file}", ACL="public-read")
    pod = manifest("cronjob.yaml")["spec"]["jobTemplate"]["spec"]["template"]
    variables = {"HUB": f"s3://anonymous@{name}/hub", "OUTPUT": f"{bucket}/nightly"}
    run_pod(pod, variables)
    assert "--update" in command_of(pod, variables)
    check_output(variables["OUTPUT"])
    exported = Location.of(variables["OUTPUT"]).file_names()
    assert any(file.endswith("-hub-angular.csv") for file in exported)


def test_the_dask_jobs_three_pods_work_together(hub, check_output, tmp_path):
    job, port = manifest("daskjob.yaml")["spec"], free_port()
    variables = {
        "HUB": str(hub),
        "OUTPUT": str(tmp_path / "out"),
        "DASK_SCHEDULER_ADDRESS": f"tcp://127.0.0.1:{port}",
        "DASK_WORKER_NAME": "worker-1",
    }
    on_loopback = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
    scheduler, worker = (
        command_of(job["cluster"]["spec"][role], variables) + on_loopback
        for role in ("scheduler", "worker")
    )
    with serving([*scheduler, f"--port={port}"], port), serving(worker, env=os.environ | variables):
        run_pod(job["job"], variables)
    check_output(variables["OUTPUT"])
