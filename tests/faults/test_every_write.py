"""A fault at each write of an update: the store stays readable, and a rerun equals a fresh run.

The seed chooses each write's fault. Every write of a bare transaction is tried, on disk and on S3.
Of a whole command's the seed chooses some, unless ANGULAR_DASK_FAULT_SEED is set: that gives
another seed, and tries them all.
"""

import errno
import os
import random
import shutil
import threading
from contextlib import suppress

import numpy as np
import pytest

import angular_dask as ad
from angular_dask.store.location import Location
from angular_dask.store.opening import open_store
from angular_dask.store.transaction import Transaction
from tests import hubs
from tests.servers import upload
from tests.store.test_transaction import line

SEED = os.environ.get("ANGULAR_DASK_FAULT_SEED")
FAULTS = ("killed before", "killed after", "refused", "answer lost", "torn")
SAMPLED = {"disk": 8, "s3": 2}


class Killed(BaseException):
    pass


class Saboteur:
    """Counts the changes to files, and spoils one. After a kill, no other goes through."""

    def __init__(self, patch, at=None, fault=None):
        self.writes, self._at, self._fault = 0, at, fault
        self._is_dead, self._lock = False, threading.Lock()
        for method in ("write_bytes", "create", "hand_over", "remove_files", "remove_folder"):
            patch.setattr(Location, method, self._guarded(getattr(Location, method)))

    def _guarded(self, change):
        def guarded(location, *arguments):
            # A dead process's claim is void, but this process lives on.
            if ".writers" in location.url or arguments in (([],), (set(),)):
                return change(location, *arguments)
            with self._lock:
                if self._is_dead:
                    raise Killed
                self.writes += 1
                is_spoilt = self.writes == self._at
                self._is_dead = is_spoilt and self._fault not in ("refused", "answer lost")
            if not is_spoilt:
                return change(location, *arguments)
            if self._fault in ("killed after", "answer lost"):
                with pytest.MonkeyPatch.context() as patch:
                    patch.setattr(self, "_is_dead", False)
                    change(location, *arguments)
            elif self._fault == "torn" and location.is_local and ".staging" in location.url:
                # A power cut can leave a file's name without all its bytes.
                for content in filter(lambda it: isinstance(it, bytes), arguments):
                    change(location, content[: len(content) // 2])
            raise Killed if self._is_dead else OSError(errno.EIO, "Input/output error")

        return guarded


def transact(night, store):
    """From one night to the next, a chunk stands, one changes and one goes."""
    values = np.loadtxt(night / "line.txt").reshape(-1, 2)
    with Transaction(store, "results", update=True, identity=str(values)) as transaction:
        writer = transaction.stage(line(values.size))
        kept = [("x", (0,))] if transaction.can_keep("x", (0,)) else []
        written = [("x", (at,)) for at in range(len(kept), len(values))]
        writer.write_many((name, at, values[at]) for name, at in written)
        transaction.commit(written, kept)
    return open_store(Location.of(store), "results")


def ingest(night, store):
    return ad.ingest(night / "table.csv", store, update=True)


def backtest(night, store):
    lazy = ad.backtest(night / "ingest.zarr", combiners="horizontal", burn_in=0)
    return ad.save(lazy, store, update=True)


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """The second has one more origin, in the second of two chunks, and a revised observation."""
    folders = [tmp_path_factory.mktemp("night") for _ in range(2)]
    for extra, folder in enumerate(folders):
        table = hubs.forecasts(["a"], range(17 + extra), [1]).assign(observed=1.0 + extra)
        hubs.save(table, folder / "table.csv")
        (folder / "line.txt").write_text(["1 2 3 4 5 6", "1 2 7 8"][extra])
        for update in (transact, ingest, backtest):
            update(folder, folder / f"{update.__name__}.zarr")
    return folders


@pytest.mark.slow
@pytest.mark.parametrize("where", ["disk", "s3"])
@pytest.mark.parametrize("update", [transact, ingest, backtest])
def test_a_fault_at_each_write(nights, tmp_path, request, update, where):
    def read(store):
        return open_store(Location.of(store), "forecasts" if update is ingest else "results")

    old, new = (night / f"{update.__name__}.zarr" for night in nights)
    states = [read(store).load() for store in (old, new)]
    top = Location.of(tmp_path if where == "disk" else request.getfixturevalue("bucket"))

    def spoilt_update(at=None, fault=None):
        store = top / str(at)
        (shutil.copytree if store.is_local else upload)(old, store.url)
        with pytest.MonkeyPatch.context() as patch, suppress(Killed, OSError):
            saboteur = Saboteur(patch, at, fault)
            update(nights[1], store)
        return store, saboteur.writes

    chance, writes = random.Random(SEED or 0), range(1, spoilt_update()[1] + 1)
    if update is not transact and not SEED:
        # The first writes leave the old store and the last the new, so one from each stretch.
        stretches = np.array_split(writes, SAMPLED[where])
        writes = [chance.choice(list(stretch)) for stretch in stretches]
    seen = set()
    for at in writes:
        case = at, chance.choice(FAULTS)
        store, _ = spoilt_update(*case)
        left = read(store).load()
        seen.add(age := next((n for n, it in enumerate(states) if left.identical(it)), None))
        assert age is not None, case
        assert update(nights[1], store).load().identical(states[1]), case
        assert store.file_names() == Location.of(new).file_names(), case
        assert not ad.check_store(store), case
    assert seen == {0, 1} or len(writes) == SAMPLED["s3"]
