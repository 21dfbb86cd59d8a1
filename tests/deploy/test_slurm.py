"""The sbatch script and `--cluster slurm` on a real one-node Slurm."""

import os
import subprocess
import sys
import time
import tomllib

import dask
import pytest
from distributed import get_worker

from angular_dask import InputError
from angular_dask.cluster import slurm_jobs as watching
from angular_dask.cluster import workers
from angular_dask.cluster.client import connect
from angular_dask.cluster.compute import compute
from angular_dask.cluster.settings import ClusterSettings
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


@pytest.fixture
def watchful(monkeypatch, tmp_path):
    """Settings for one worker, whose job is looked at often."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(watching, "SECONDS_BETWEEN_POLLS", 0.3)
    monkeypatch.setattr(workers, "SECONDS_BETWEEN_NOTICES", 1)

    def settings(**options):
        on_loopback = tomllib.loads(SLURM_OPTIONS)["cluster"]["options"]
        on_loopback["worker_extra_args"].append("--no-dashboard")
        return ClusterSettings("slurm", workers=1, options=on_loopback | {"nanny": False} | options)

    return settings


def test_a_job_that_slurm_refuses_is_explained(watchful):
    with (
        pytest.raises(InputError, match="Slurm refuses.*partition"),
        connect(watchful(queue="absent")),
    ):
        pass


def test_a_run_outlives_every_one_of_its_workers(watchful, tmp_path):
    def work(number):
        """Each worker finishes two tasks, and has its job taken away during the third."""
        job = os.environ["SLURM_JOB_ID"]
        if len(list(tmp_path.glob(f"{job}-*"))) == 2:
            worker, deadline = get_worker(), time.monotonic() + 10
            while worker.data and time.monotonic() < deadline:
                time.sleep(0.05)
            subprocess.run(["scancel", job])
            time.sleep(60)
        (tmp_path / f"{job}-{number}").touch()
        return number

    # With no failures allowed, Dask blames the task for the first worker that dies under it.
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), connect(watchful()):
        tasks = [dask.delayed(work)(number) for number in range(5)]
        assert compute(*tasks, label="Working") == (0, 1, 2, 3, 4)
    done = [file.name.split("-") for file in tmp_path.glob("[0-9]*-[0-9]")]
    assert len({job for job, _ in done}) == 3
    assert len(done) == 5, "finished work was done again"
    wait_until(lambda: not slurm_jobs(), "the jobs to end", seconds=40)


def test_the_reason_for_having_no_worker_is_given(watchful, monkeypatch):
    def stop_at_the_notice(text, *values):
        raise InterruptedError(text % values)

    monkeypatch.setattr(workers.logger, "warning", stop_at_the_notice)
    with (
        pytest.raises(InterruptedError, match=r"No worker for .* 1 PENDING \(JobHeldUser\)"),
        connect(watchful(job_extra_directives=["--hold"])),
    ):
        compute(dask.delayed(abs)(-1), label="Waiting")


def test_jobs_that_never_give_a_worker_end_the_run(watchful):
    with (
        pytest.raises(InputError, match=r"jobs in a row.*FAILED.*slurm-\d+.out"),
        connect(watchful(job_script_prologue=["exit 3"])),
    ):
        compute(dask.delayed(abs)(-1), label="Waiting")
