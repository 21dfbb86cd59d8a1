"""One writer at a time, on any file system, with no lock that outlives a dead writer.

A writer puts a file of its own in the store and then looks for others. Of two that arrive
together at least one sees the other, so they never both go on.
"""

import json
import logging
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import ClassVar

import psutil

from angular_dask.errors import InputError
from angular_dask.progress import EVEN_IN_BRIEF
from angular_dask.store.location import Location
from angular_dask.store.overlap import both

logger = logging.getLogger(__name__)

WRITERS = ".writers"
HEARTBEAT_SECONDS = 15.0
EXPIRY_SECONDS = 120.0
_ATTEMPTS = 4
_SECONDS_BETWEEN_REMOTE_CHECKS = 1.0


class BeingWritten(InputError):
    """The place is, or has become, another run's. It says nothing about this run's input."""


@dataclass(frozen=True)
class Holder:
    """A process that claims a store. `machine` tells apart containers that share a host name."""

    host: str
    machine: str
    pid: int
    started: float
    heartbeat: float

    @classmethod
    def this_process(cls) -> "Holder":
        started = psutil.Process().create_time()
        return cls(socket.gethostname(), _machine(), os.getpid(), started, time.time())

    def is_alive(self) -> bool:
        if time.time() - self.heartbeat > EXPIRY_SECONDS:
            return False
        if (self.host, self.machine) != (socket.gethostname(), _machine()):
            return True
        try:
            process = psutil.Process(self.pid)
            same = abs(process.create_time() - self.started) < 2
            return same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False
        except psutil.AccessDenied:
            return True

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"


def _machine() -> str:
    """Text shared only by processes that see the same process ids."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return uuid.uuid5(uuid.NAMESPACE_OID, f"{boot}{Path('/proc/self/ns/pid').readlink()}").hex
    except OSError:
        return ""


class Permit:
    """Shows a task, on any worker, whether the writer that sent it still has its claim.

    Without it, the workers of a writer taken for dead could go on writing beside its successor.
    """

    # By claim, for the whole process: each task brings a permit of its own.
    _trusted_until: ClassVar[dict[str, float]] = {}
    _asking = threading.Lock()

    def __init__(self, claim_file: Location) -> None:
        self._file = claim_file

    def check(self) -> None:
        """Raise InputError if the claim is gone. A server is asked at most once a second."""
        if self._file.is_local:
            self.check_now()
            return
        with self._asking:
            if time.time() >= self._trusted_until.get(self._file.url, 0):
                self.check_now()

    def trust_until(self, moment: float) -> None:
        """Ask no server before this time of day, which runs on while a machine sleeps."""
        self._trusted_until[self._file.url] = moment

    def check_now(self) -> None:
        now = time.time()
        # Listing the folder gets past NFS's memory of a file that was absent.
        file = self._file
        if file.read_if_present() is None and file.name not in file.parent.file_names():
            raise InputError(
                f"A task finds that this run has no claim on {self._file.parent.parent}. Either "
                "another writer took over, or the workers do not see the client's disk: use a "
                "shared disk or an s3:// URL. If it was deleted, run the same command again."
            )
        self.trust_until(now + _SECONDS_BETWEEN_REMOTE_CHECKS)


class Claim:
    """The right to write one store."""

    def __init__(self, store: Location) -> None:
        self._store = store
        self._folder = store / WRITERS
        self._name = f"{uuid.uuid4().hex}.json"
        self.permit = Permit(self._folder / self._name)
        self._holder = Holder.this_process()
        self._was_written = False
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)

    def take(self, first_check: Callable[[], object] = lambda: None) -> None:
        """Claim the store, or raise InputError naming the writer that has it.

        `first_check` runs beside the first look for other writers, and may raise before any write.
        """
        _, names = both(first_check, self._folder.file_names)
        for _ in range(_ATTEMPTS):
            if writer := self._other_writer(names):
                break
            self._beat()
            if not (writer := self._other_writer(self._folder.file_names(), evict_dead=True)):
                self._heart.start()
                return
            self._folder.remove_files([self._name])
            time.sleep(random.uniform(0.05, 0.5))
            names = self._folder.file_names()
        raise BeingWritten(
            f"{self._store} is being written by {writer}. Wait for it to finish, or write "
            f"elsewhere. If that writer has died, its claim lapses within {EXPIRY_SECONDS:.0f} "
            "seconds."
        )

    def is_held(self) -> bool:
        for _ in range(_ATTEMPTS):
            names = self._folder.file_names()
            # A listing can miss a file that the heartbeat is replacing.
            if self._name not in names and not (self._folder / self._name).exists():
                return False
            if not self._other_writer(names):
                return True
            # A newcomer that has seen this claim withdraws its own in a moment.
            time.sleep(0.25)
        return False

    def confirm(self) -> None:
        """Raise InputError if another writer took this one for dead."""
        if not self.is_held():
            raise self.loss()

    def loss(self) -> InputError:
        return BeingWritten(
            f"This run lost its claim on {self._store}: it was silent for over "
            f"{EXPIRY_SECONDS:.0f} seconds and another writer took over, or the store was "
            "deleted. Run the same command again."
        )

    def release(self) -> None:
        self._released.set()
        if self._heart.is_alive():
            self._heart.join()
        self.permit.trust_until(0)
        if self._was_written:
            self._folder.remove_files([self._name])
            self._folder.remove_if_empty()

    def _other_writer(self, names: set[str], *, evict_dead: bool = False) -> Holder | None:
        for name in names - {self._name}:
            holder = self._read(name)
            if holder and holder.is_alive():
                return holder
            # Other files are claims in the middle of being written.
            if evict_dead and name.endswith(".json"):
                self._folder.remove_files([name])
                if holder:
                    logger.info(
                        "Taking over %s from %s, which has stopped.",
                        self._store,
                        holder,
                        extra=EVEN_IN_BRIEF,
                    )
        return None

    def _read(self, name: str) -> Holder | None:
        content = (self._folder / name).read_if_present()
        try:
            return Holder(**json.loads(content or b""))
        except (ValueError, TypeError):
            return None

    def _beat(self) -> None:
        holder = replace(self._holder, heartbeat=time.time())
        self._was_written = True
        (self._folder / self._name).write_bytes(json.dumps(asdict(holder)).encode())
        # Nobody takes over a claim this fresh, so this process's own tasks need not ask.
        self.permit.trust_until(holder.heartbeat + 2 * HEARTBEAT_SECONDS)

    def _keep_beating(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with suppress(OSError, InputError):
                if not (self._folder / self._name).exists():
                    return
                self._beat()
