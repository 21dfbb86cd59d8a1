"""The real command, which sends itself a signal at a chosen moment.

python -m tests.faults.doomed SIGNAL write|publish COUNT WORDS...
"""

import itertools
import os
import signal
import sys

from angular_dask.cli.app import main
from angular_dask.store.chunks import ChunkWriter
from angular_dask.store.location import Location

MOMENTS = {"write": (ChunkWriter, "write"), "publish": (Location, "hand_over")}


def doom(signal_name, moment, count):
    """Have this process signal itself as it writes, or publishes, a chunk of `forecast`."""
    owner, name = MOMENTS[moment]
    original, calls = getattr(owner, name), itertools.count(1)

    def counted(self, target, *rest):
        counts = target == "forecast" or "/forecast/" in str(target)
        if counts and next(calls) == int(count):
            os.kill(os.getpid(), signal.Signals[signal_name])
        return original(self, target, *rest)

    setattr(owner, name, counted)


def command(signal_name, moment, count, *words):
    return [sys.executable, __file__, signal_name, moment, str(count), *map(str, words)]


if __name__ == "__main__":
    doom(*sys.argv[1:4])
    del sys.argv[1:4]
    main()
