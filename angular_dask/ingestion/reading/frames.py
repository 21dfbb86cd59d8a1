"""Data frames given in place of files, which are read by way of Parquet like any other table."""

import re
import secrets
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import dask
import dask.threaded
import pyarrow as pa
import xarray as xr

from angular_dask.cluster.client import active_client
from angular_dask.errors import InputError
from angular_dask.formats.autogluon import WINDOW
from angular_dask.formats.choices import Choices, FrameLike, Frames
from angular_dask.store.location import Location
from angular_dask.tables.text import cell_text

if TYPE_CHECKING:
    from typing_extensions import TypeIs


_SHOWN = {"forecasts": "the DataFrame", "truth": "the truth DataFrame"}


def is_frame(given: object) -> "TypeIs[Frames]":
    """Whether this is a frame, or a list or dict of them."""
    if isinstance(given, Mapping | list | tuple):
        parts = given.values() if isinstance(given, Mapping) else given
        return bool(parts) and all(map(is_frame, parts))
    return hasattr(given, "__arrow_c_stream__") and not isinstance(given, xr.Dataset | xr.DataArray)


def as_parquet(frame: Frames, name: str) -> bytes:
    """A frame's columns, and a pandas frame's index if it has names."""
    import pyarrow.parquet

    sink = pa.BufferOutputStream()
    try:
        pyarrow.parquet.write_table(_stacked(frame), sink)
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot read the {name} as a table ({str(error)[:120]}). Give a DataFrame or an "
            "Arrow table whose columns hold text, numbers or dates."
        ) from None
    return bytes(sink.getvalue())


def _stacked(frames: Frames) -> pa.Table:
    """One table. A dict's keys become the column `forecaster`."""
    if isinstance(frames, Mapping):
        parts = [_labelled(_stacked(it), "forecaster", str(key)) for key, it in frames.items()]
    elif isinstance(frames, Sequence):
        parts = [_stacked(it) for it in frames]
        if all({"timestamp", "mean"} <= set(it.column_names) for it in parts):
            # Nothing else in AutoGluon's predictions tells one window from the next.
            parts = [_labelled(it, WINDOW, str(at)) for at, it in enumerate(parts)]
    else:
        return _as_arrow(frames)
    return pa.concat_tables(parts, promote_options="permissive")


def _labelled(table: pa.Table, column: str, label: str) -> pa.Table:
    return table.append_column(column, pa.repeat(label, len(table)))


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


@dataclass
class FrameFolder:
    """A folder that holds frames as files. As a context, it keeps those files out of errors."""

    folder: Location
    stems: list[str] = field(default_factory=list)

    def hold(self, frames: Frames, stem: str) -> Location:
        file = self.folder / f"{stem}.parquet"
        file.write_bytes(as_parquet(frames, stem))
        self.stems.append(stem)
        return file

    def with_truth_held(self, choices: Choices) -> Choices:
        truth = choices.get("truth")
        return {**choices, "truth": self.hold(truth, "truth")} if is_frame(truth) else choices

    def renamed(self, text: str, copies_in: Location | None = None) -> str:
        """The text with each frame in place of its file, here or in a folder of copies."""
        folders = "|".join(re.escape(str(it)) for it in (self.folder, copies_in) if it)
        for stem in self.stems:
            file = rf"(?:(?:{folders})(?:/[^/\s]+)?/|(?<![\w/.-])){stem}\.parquet"
            text = re.sub(rf"1 file cannot be read:\s+(?={file})", "", text)
            text = re.sub(file, _SHOWN[stem], text)
        return text[:1].upper() + text[1:] if text.startswith("the ") else text

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, InputError):
            error.reword(self.renamed)


@contextmanager
def scratch_in_memory() -> Iterator[Location]:
    """A folder in this process's memory. No worker can see it, so tasks run on threads."""
    folder = Location.of(f"memory://angular-dask-{secrets.token_hex(8)}")
    try:
        with dask.config.set(scheduler=dask.threaded.get):
            yield folder
    finally:
        with suppress(FileNotFoundError):
            folder.fs.rm(folder.path, recursive=True)


@contextmanager
def holding(store: Location) -> Iterator[FrameFolder]:
    """On a cluster the folder lies beside the store, which the workers are sure to reach."""
    if active_client() is None:
        scratch = tempfile.TemporaryDirectory(prefix="angular-dask-")
        with scratch as path, FrameFolder(Location.of(path)) as frames:
            yield frames
        return
    folder = store.parent / f".{store.name}.frames-{secrets.token_hex(4)}"
    try:
        with FrameFolder(folder) as frames:
            yield frames
    finally:
        folder.remove_folder()
