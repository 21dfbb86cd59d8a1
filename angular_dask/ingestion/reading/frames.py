"""Data frames given in place of files, which are read by way of Parquet like any other table."""

import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pyarrow as pa

from angular_dask.cluster.client import active_client
from angular_dask.errors import InputError
from angular_dask.formats.choices import FrameLike
from angular_dask.store.location import Location
from angular_dask.tables.text import cell_text

if TYPE_CHECKING:
    from typing_extensions import TypeIs


def is_frame(given: object) -> "TypeIs[FrameLike]":
    return hasattr(given, "__arrow_c_stream__")


def as_parquet(frame: FrameLike, name: str) -> bytes:
    """A frame's columns, and a pandas frame's index if it has names."""
    import pyarrow.parquet

    sink = pa.BufferOutputStream()
    try:
        pyarrow.parquet.write_table(_as_arrow(frame), sink)
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot read the {name} as a table ({str(error)[:120]}). Give a DataFrame or an "
            "Arrow table whose columns hold text, numbers or dates."
        ) from None
    return bytes(sink.getvalue())


def _as_arrow(frame: FrameLike) -> pa.Table:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        # Polars streams text as views, which older versions of Parquet's writer do not take.
        return pa.table(frame.to_arrow() if hasattr(frame, "to_arrow") else frame)
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    flat = frame.reset_index(named) if named else frame
    columns = []
    for _, cells in flat.items():
        try:
            columns.append(pa.array(cells, from_pandas=True))
        except (pa.ArrowException, OverflowError):
            # Levels beside categories, as a hub's `output_type_id` has them.
            columns.append(pa.array(cells.map(cell_text, na_action="ignore"), pa.string()))
    return pa.table(columns, names=list(map(str, flat.columns)))


@dataclass(frozen=True)
class FrameFolder:
    """A folder that holds frames for as long as an ingest lasts."""

    folder: Location

    def hold(self, frame: FrameLike, name: str) -> Location:
        file = self.folder / f"{name}.parquet"
        file.write_bytes(as_parquet(frame, name))
        return file


@contextmanager
def holding(store: Location) -> Iterator[FrameFolder]:
    """On a cluster the folder lies beside the store, which the workers are sure to reach."""
    if active_client() is None:
        with tempfile.TemporaryDirectory(prefix="angular-dask-") as path:
            yield FrameFolder(Location.of(path))
        return
    folder = store.parent / f".{store.name}.frames-{secrets.token_hex(4)}"
    try:
        yield FrameFolder(folder)
    finally:
        folder.remove_folder()
