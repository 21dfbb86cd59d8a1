"""The files in deploy/, and a real Dask Gateway and one-node Slurm, both on loopback."""

import getpass
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import psutil
import pytest
import yaml

from tests.servers import free_port, listening_hosts, serving, wait_until

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
IMAGE_PATH = os.pathsep.join([PATH, str(DEPLOY / "commands")])
PASSWORD = "dummy-gateway-password"

# Two cores pass for eight, so that a client's job and its workers' jobs run together.
SLURM_CONF = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
"""

# These keep the scheduler and the workers on loopback.
SLURM_OPTIONS = """\
[cluster.options]
interface = "lo"
worker_extra_args = ["--dashboard-address", "127.0.0.1:0"]
"""


def manifest(name):
    return yaml.safe_load((DEPLOY / "kubernetes" / name).read_text())


@contextmanager
def gateway_server(folder, as_image=False):
    """Runs the configuration in deploy/. Yields the process, and a client's variables.

    `as_image`, it calls the commands that a stock gateway does, and finds the image's.
    """
    port = free_port()
    # Left to their own settings, the workers would find S3 at a closed port.
    no_s3 = {"AWS_ENDPOINT_URL": "http://127.0.0.1:1", "AWS_EC2_METADATA_DISABLED": "true"}
    config = folder / "config.py"
    deployed = (DEPLOY / "gateway" / "dask_gateway_config.py").read_text()
    stock = deployed.replace('c.ClusterConfig.scheduler_cmd = ["dask", "scheduler"]', "")
    stock = stock.replace('["dask", "worker", ', '["dask-worker", ') if as_image else deployed
    config.write_text(f"{stock}c.ClusterConfig.environment = {no_s3}\n")
    settings = {
        "PATH": IMAGE_PATH if as_image else PATH,
        "GATEWAY_PASSWORD": PASSWORD,
        "GATEWAY_LISTEN": f"127.0.0.1:{port}",
    }
    log = folder / "gateway.log"
    command = [sys.executable, "-m", "dask_gateway_server", "--config", config]
    with (
        log.open("w") as output,
        serving(command, port, env=os.environ | settings, cwd=folder, stderr=output) as server,
    ):
        wait_until(lambda: "Dask-Gateway server started" in log.read_text(), "the gateway")
        wait_until(lambda: _is_routed(port), "the gateway's proxy")
        yield (
            psutil.Process(server.pid),
            {
                "DASK_GATEWAY__ADDRESS": f"http://127.0.0.1:{port}",
                "DASK_GATEWAY__AUTH__KWARGS__PASSWORD": PASSWORD,
                "no_proxy": "127.0.0.1",
            },
        )


def _is_routed(port):
    with closing(HTTPConnection("127.0.0.1", port)) as proxy:
        proxy.request("GET", "/api/health")
        return proxy.getresponse().status == 200


def slurm_says(*words):
    return subprocess.run(list(map(str, words)), capture_output=True, text=True).stdout.strip()


def slurm_jobs():
    """The names of the jobs that are waiting or running."""
    return slurm_says("squeue", "--noheader", "--format=%j").split()


@contextmanager
def slurm_node():
    """Starts munge and Slurm with files of their own, and points Slurm's commands at them."""
    programs = ("munged", "slurmctld", "slurmd", "sbatch")
    if not all(shutil.which(program, path=PATH) for program in programs):
        pytest.skip("Slurm is not installed (Debian: slurm-wlm and munge)")
    if os.geteuid() != 0:
        pytest.skip("slurmd needs root to start jobs")
    host = socket.gethostname()
    if socket.gethostbyname(host) != "127.0.0.1":
        pytest.skip("Slurm binds to the host name's address, which is not loopback here")
    with ExitStack() as stack:
        # Not under pytest's folder: a socket's path must be short.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        folder.chmod(0o755)
        ports = {"controller_port": free_port(), "node_port": free_port()}
        values = {"host": host.partition(".")[0], "user": getpass.getuser(), "folder": folder}
        (folder / "slurm.conf").write_text(SLURM_CONF.format(**values, **ports))
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        patch.setenv("PATH", PATH)

        (folder / "munge.key").touch(mode=0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        munged = ["munged", "--foreground", f"--socket={folder}/munge.socket", *files]
        stack.enter_context(serving(munged))
        wait_until((folder / "munge.socket").exists, "munge", seconds=20)
        for daemon, port in zip(("slurmctld", "slurmd"), ports.values(), strict=True):
            process = stack.enter_context(serving([daemon, "-D"], port))
            assert listening_hosts(psutil.Process(process.pid)) == {"127.0.0.1"}
        wait_until(lambda: slurm_says("sinfo", "-h", "-o", "%t") == "idle", "the node", 40, 0.3)
        try:
            yield
        finally:
            slurm_says("scancel", "--partition=main")
            wait_until(lambda: not slurm_jobs(), "the jobs to end", pause=0.3)
