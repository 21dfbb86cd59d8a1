"""What the store that is being updated has to offer, from the notes that its run left in it."""

from collections.abc import Iterator

from dask.base import tokenize

from angular_dask.engine.job import Job
from angular_dask.engine.reuse.previous_store import Moves, PreviousResults
from angular_dask.engine.reuse.units import SlotNames, places_among
from angular_dask.store.chunks import Chunk, ChunkReader
from angular_dask.store.metadata import CACHE, Document, nodes_of
from angular_dask.store.transaction import Transaction


def input_stamp(job: Job) -> str | None:
    """A digest of the code and of all the input, if that lies in stores. No chunk is read."""
    if job.unstored:
        return None
    reader, forecasts = job.reader, job.forecasts
    stamps = [one.stamp() for one in {a.edition: a for a in reader.stored.values()}.values()]
    arrays = {name: (array.edition, array.name) for name, array in reader.stored.items()}
    labels = reader.labels, reader.reference, reader.deadlines, reader.truth_dates, reader.common
    return tokenize(job.common_recipe, stamps, arrays, labels, forecasts["series"].values)


def slot_names(job: Job) -> dict[str, SlotNames]:
    return {name: units.slot_names(name) for units in job.units.values() for name in units.slots}


def old_notes(transaction: Transaction) -> Document:
    notes: Document = nodes_of(transaction.old.root).get(CACHE, {}).get("attributes", {})
    return notes


def is_up_to_date(transaction: Transaction, made_from: str | None) -> bool:
    chunks = transaction.previous_chunks
    if not (made_from and chunks) or transaction.is_resuming:
        return False
    if old_notes(transaction).get("made_from") != made_from:
        return False
    return all(transaction.can_keep(*chunk) for chunk in chunks_of(chunks, list(chunks.layouts)))


def chunks_of(store: ChunkReader, names: list[str]) -> Iterator[Chunk]:
    return ((name, index) for name in names for index in store.layouts[name].indices())


def previous_results(job: Job, transaction: Transaction) -> PreviousResults | None:
    old, chunks, layout = transaction.previous, transaction.previous_chunks, job.stored_variables
    if old is None or chunks is None or not {"series", "origin"} <= set(old.indexes):
        return None
    series, origins = (
        Moves.of(old.indexes[dim].get_indexer(job.forecasts.indexes[dim]))
        for dim in ("series", "origin")
    )
    shapes = {name: job.chunk_shape(variable) for name, variable in layout.items()}
    present = [name for name in layout if name in chunks]
    absent = frozenset(c for c in chunks_of(chunks, present) if not transaction.can_keep(*c))
    slots, before = slot_names(job), old_notes(transaction).get("slots", {})
    places = {name: places_among(slots[name], before.get(name, ())) for name in layout}
    moved = frozenset(name for name in layout if slots[name] != before.get(name))
    return PreviousResults(chunks, series, origins, shapes, absent, places, moved)
