"""The sbatch script and `--cluster slurm` on a real one-node Slurm."""

import subprocess
import sys

import pytest

from tests.deploy.sites import DEPLOY, SLURM_OPTIONS, slurm_jobs, slurm_node, slurm_says
from tests.servers import wait_until


@pytest.fixture(scope="module", autouse=True)
def slurm():
    with slurm_node():
        yield


def pipeline(folder, cluster, options=""):
    nightly = (DEPLOY / "nightly.toml").read_text()
    text = f'{nightly}[cluster]\nkind = "slurm"\n{cluster}\n{SLURM_OPTIONS}{options}'
    (folder / "pipeline.toml").write_text(text)
    return folder / "pipeline.toml"


def test_the_nightly_script_runs_its_workers_as_jobs(hub, check_output, tmp_path):
    file = pipeline(tmp_path, 'workers = 1\nthreads = 2\nmemory = "3GiB"')
    script = DEPLOY / "slurm" / "nightly.sbatch"
    words = [script, file, "--data", hub, "--output", tmp_path / "out"]
    job = slurm_says("sbatch", "--parsable", f"--chdir={tmp_path}", *words)
    wait_until(lambda: not slurm_jobs(), "the jobs to end", seconds=600, pause=0.5)
    log = (tmp_path / f"angular-dask-{job}.log").read_text()
    ended = slurm_says("squeue", "-h", "--states=all", "--format=%j %C %m %T").splitlines()
    assert "angular-dask-nightly 1 4G COMPLETED" in ended, log
    assert any(line.startswith("angular-dask 2 3G") for line in ended)
    assert "Traceback" not in log
    check_output(tmp_path / "out")


def test_sigterm_cancels_an_adaptive_clusters_waiting_jobs(hub, tmp_path):
    file = pipeline(tmp_path, "minimum = 0\nmaximum = 2", 'job_extra_directives = ["--hold"]')
    words = ["run", file, "--data", hub, "--output", tmp_path / "out"]
    run = subprocess.Popen(
        [sys.executable, "-m", "angular_dask", *words], cwd=tmp_path, stderr=subprocess.PIPE
    )
    try:
        wait_until(lambda: run.poll() is not None or slurm_jobs(), "a worker's job", pause=0.3)
    finally:
        run.terminate()
    log = run.communicate()[1].decode()
    assert run.returncode == 143, log
    assert "Waiting for the first worker" in log
    assert not slurm_jobs()


def test_a_job_that_slurm_refuses_is_explained(cli, hub, tmp_path):
    file = pipeline(tmp_path, "workers = 1", 'queue = "absent"')
    refusal = cli("run", file, "--data", hub, "--output", tmp_path / "out", code=2).stderr
    assert "Slurm refuses" in refusal and "partition" in refusal
