"""Which cluster to run on, and how large."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from angular_dask.errors import InputError, unknown_name

KINDS = ("threads", "local", "gateway", "slurm", "address")


@dataclass(frozen=True)
class ClusterSettings:
    """A cluster: fixed at `workers`, or adaptive between `minimum` and `maximum`.

    Attributes:
        kind: `threads`, `local`, `gateway`, `slurm`, or a scheduler's `tcp://` or `tls://` address.
        workers: The number of workers; for `threads`, of threads.
        threads: Threads in each worker.
        memory: Memory for each worker, such as `4GB`.
        address: The gateway's URL, or the scheduler's address.
        options: Passed to LocalCluster, SLURMCluster or the gateway's cluster options.
    """

    kind: str = "threads"
    workers: int | None = None
    minimum: int | None = None
    maximum: int | None = None
    threads: int | None = None
    memory: str | None = None
    address: str | None = None
    # Not in the repr: options can hold tokens.
    options: Mapping[str, Any] = field(default_factory=dict, repr=False, hash=False)

    def __post_init__(self) -> None:
        if self.kind.startswith(("tcp://", "tls://")):
            object.__setattr__(self, "address", self.kind)
            object.__setattr__(self, "kind", "address")
        if self.kind not in KINDS:
            raise unknown_name("cluster", self.kind, (*KINDS[:-1], "tcp://HOST:PORT"))
        if self.kind == "address" and not self.address:
            raise InputError("The cluster needs its scheduler's address: tcp://HOST:PORT.")
        self._check_size()
        if self.memory is not None:
            _check_memory(self.memory)

    @property
    def is_adaptive(self) -> bool:
        return self.maximum is not None

    def _check_size(self) -> None:
        for name, least in (("workers", 1), ("minimum", 0), ("maximum", 1), ("threads", 1)):
            value = getattr(self, name)
            if value is not None and value < least:
                raise InputError(f"The cluster's `{name}` is {value}; it must be {least} or more.")
        if self.maximum is None:
            if self.minimum is not None:
                raise InputError("An adaptive cluster needs a `maximum` as well as a `minimum`.")
        elif self.workers is not None:
            raise InputError("Give the cluster `workers` or `minimum` and `maximum`, not both.")
        elif (self.minimum or 0) > self.maximum:
            raise InputError("The cluster's `minimum` is above its `maximum`.")


def _check_memory(memory: str) -> None:
    from dask.utils import parse_bytes

    try:
        enough = parse_bytes(memory) >= 10**8
    except ValueError:
        enough = False
    if not enough:
        raise InputError(f"The cluster's `memory` is {memory!r}. Write it like 4GB, from 100MB up.")
