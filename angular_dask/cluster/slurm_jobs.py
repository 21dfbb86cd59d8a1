"""Watching the Slurm jobs of a cluster's workers: replacing those that end, and saying why."""

import itertools
import logging
import subprocess
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from dask_jobqueue import SLURMCluster
from distributed import Scheduler, SchedulerPlugin

from angular_dask.errors import InputError
from angular_dask.progress import EVEN_IN_BRIEF

logger = logging.getLogger(__name__)

SECONDS_BETWEEN_POLLS = 10.0
_FRUITLESS_ROUNDS = 3
_TAKEN_BY_SLURM = {"TIMEOUT", "PREEMPTED", "CANCELLED", "NODE_FAIL", "DEADLINE", "BOOT_FAIL"}
_ENDED = {*_TAKEN_BY_SLURM, "COMPLETED", "FAILED", "OUT_OF_MEMORY", "SPECIAL_EXIT", "GONE"}
_SECONDS_FOR_SQUEUE = 60


class JobState(NamedTuple):
    """A job as `squeue` shows it."""

    state: str
    reason: str

    def __str__(self) -> str:
        return self.state + ("" if self.reason in ("", "None") else f" ({self.reason})")


class RenewedCluster(SLURMCluster):
    """A cluster that never uses a name twice: Dask cancels a lost worker's job by its name."""

    _numbers = itertools.count()

    def new_worker_spec(self) -> dict[str, object]:
        return {f"{self.name}-{next(self._numbers)}": self.new_spec}


class _Arrivals(SchedulerPlugin):
    def __init__(self) -> None:
        self.count = 0

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self.count += 1


class SlurmJobs:
    """The jobs of one cluster, which has `size` of them, or else adapts and asks for its own."""

    def __init__(self, cluster: SLURMCluster, size: int | None) -> None:
        self._cluster, self._size = cluster, size
        self._arrivals = _Arrivals()
        cluster.scheduler.add_plugin(self._arrivals)
        self._lock = threading.Lock()
        self._ids: dict[str, str] = {}
        self._states: dict[str, JobState] = {}
        self._last_ended = ""
        self._evictions = self._arrivals_seen = self._ended_since_arrival = self._most_jobs = 0

    @contextmanager
    def replaced(self) -> Iterator[None]:
        """For the length of the block, each job that ends is replaced."""
        stop = threading.Event()

        def keep_polling() -> None:
            while not stop.wait(SECONDS_BETWEEN_POLLS):
                self._poll()

        poller = threading.Thread(target=keep_polling, daemon=True)
        poller.start()
        try:
            yield
        finally:
            stop.set()
            poller.join()

    def evictions(self) -> int:
        """How many jobs Slurm has stopped or requeued so far, or is stopping."""
        self._poll()
        return self._evictions + sum(job.state == "COMPLETING" for job in self._states.values())

    def why_no_worker(self) -> str:
        counts = Counter(map(str, self._states.values()))
        jobs = ", ".join(f"{count} {state}" for state, count in counts.items()) or "none"
        text = f"Slurm's jobs: {jobs}. {self._last_ended}"
        if "RUNNING" in counts:
            text += " A running job must reach the scheduler; the option `interface` picks the way."
        return text.strip()

    def check(self) -> None:
        """Raise InputError if job after job ends without giving a worker."""
        if self._ended_since_arrival > _FRUITLESS_ROUNDS * max(self._most_jobs, 1):
            raise InputError(
                f"{self._ended_since_arrival} Slurm jobs in a row ended without giving a worker. "
                f"{self._last_ended} Check that the nodes can run this Python and reach the "
                "scheduler: the options `job_script_prologue` and `interface` under [cluster]."
            )

    def _poll(self) -> None:
        # A controller that is down or slow says nothing of the jobs; the next poll asks again.
        with self._lock, suppress(OSError, subprocess.SubprocessError):
            self._cluster.sync(self._note_jobs)
            self._most_jobs = max(self._most_jobs, len(self._ids))
            states = _states_of(self._ids.values())
            for job, now in states.items():
                was = self._states.get(job)
                self._evictions += bool(was and was.state != "PENDING" and now.state == "PENDING")
            ended = {name: job for name, job in self._ids.items() if states[job].state in _ENDED}
            self._states = {job: now for job, now in states.items() if now.state not in _ENDED}
            if self._arrivals.count > self._arrivals_seen or self._cluster.scheduler.workers:
                self._arrivals_seen, self._ended_since_arrival = self._arrivals.count, 0
            for job in ended.values():
                self._note_end(job, states[job])
            if ended:
                self._cluster.sync(self._replace, list(ended))

    def _note_end(self, job: str, end: JobState) -> None:
        self._evictions += end.state in _TAKEN_BY_SLURM
        self._ended_since_arrival += 1
        if not job:
            self._last_ended = "`sbatch` refused the last job; a limit on jobs may be the cause."
            return
        self._last_ended = (
            f"The last to end was job {job}, as {end}; see slurm-{job}.out, or the folder that "
            "the option `log_directory` names."
        )
        logger.info(
            "Slurm job %s ended as %s; replacing its worker.", job, end, extra=EVEN_IN_BRIEF
        )

    async def _note_jobs(self) -> None:
        # Dask forgets a lost worker's job, and keeps its place in the plan.
        known = self._ids | {name: job.job_id or "" for name, job in self._cluster.workers.items()}
        self._ids = {name: job for name, job in known.items() if name in self._cluster.worker_spec}

    async def _replace(self, names: list[str]) -> None:
        for name in names:
            self._cluster.worker_spec.pop(name, None)
            self._cluster.workers.pop(name, None)
        if self._size:
            self._cluster.scale(self._size)


def _states_of(jobs: Iterable[str]) -> dict[str, JobState]:
    states = dict.fromkeys(jobs, JobState("GONE", ""))
    if not any(states):
        return states
    wanted = ",".join(filter(None, states))
    command = ["squeue", "--noheader", "--states=all", "--format=%i|%T|%r", f"--jobs={wanted}"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=_SECONDS_FOR_SQUEUE)
    # That is its answer for a single job that Slurm has forgotten.
    if "Invalid job id" not in done.stderr:
        done.check_returncode()
    for job, *fields in (line.strip().split("|", 2) for line in done.stdout.splitlines()):
        if job in states:
            states[job] = JobState(*fields)
    return states
