"""What runs on workers. A task reads its own cells, so only small findings pass between tasks."""

import pickle
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import cloudpickle
import numpy as np

from angular_dask.engine.graph.tile_steps import Tile
from angular_dask.engine.graph.working_files import Parked, fetch, fetch_all, park
from angular_dask.engine.inputs.batches import Batch, Feed, Given
from angular_dask.engine.learning import choice, shrinkage, weights
from angular_dask.engine.learning.past_scores import Record
from angular_dask.engine.learning.shrinkage import Totals
from angular_dask.engine.plan import Plan
from angular_dask.engine.result_variables import Variable
from angular_dask.engine.reuse.keepers import Keeper, Product
from angular_dask.engine.tiling import Region, Tiling
from angular_dask.kernels.digests import Digests
from angular_dask.store.location import Location

HeldTotals = Totals | Parked[Totals]
HeldRecord = Record | Parked[Record]
HeldRecords = weights.Records | Parked[weights.Records]
# By step, and the position of the tile.
Products = dict[tuple[str, tuple[int, int]], Product]


@dataclass(frozen=True, eq=False)
class Brief:
    """What all of a run's tasks have in common. With `parking`, findings wait there in files."""

    plan: Plan
    tiling: Tiling
    feed: Feed
    variables: Mapping[str, Mapping[str, Variable]]
    keeper: Callable[[], Keeper]
    parking: Location | None = None


class Sealed:
    """A brief that is pickled once and opened once on each worker.

    The scheduler handles only bytes. As a dependency, the brief would draw tasks to one worker.
    """

    def __init__(self, content: Brief | bytes) -> None:
        self._content = content

    def __reduce__(self) -> tuple[type["Sealed"], tuple[bytes]]:
        return Sealed, (self._pickled,)

    def open(self) -> Brief:
        return _unpickled(self._content) if isinstance(self._content, bytes) else self._content

    @cached_property
    def _pickled(self) -> bytes:
        content = self._content
        return content if isinstance(content, bytes) else bytes(cloudpickle.dumps(content))


@lru_cache(maxsize=2)
def _unpickled(content: bytes) -> Brief:
    brief: Brief = pickle.loads(content)
    return brief


@dataclass(frozen=True)
class Share:
    """One task's part of the work: a block or a tile, and the names of its series."""

    sealed: Sealed
    region: Region
    series: tuple[str, ...]

    def read(self, given: Given) -> list[Batch]:
        brief = self.sealed.open()
        return brief.feed.read(self.region, brief.tiling.batch, self.series, given)


class Learned(NamedTuple):
    """A block's penalties or verdicts, each over (series, origin, …), and its part in totals."""

    arrays: Sequence[np.ndarray] | Parked[Sequence[np.ndarray]]
    subtotals: HeldTotals

    @classmethod
    def of(cls, brief: Brief, arrays: Sequence[np.ndarray], subtotals: Totals) -> "Learned":
        return cls(park(arrays, brief.parking), subtotals and park(subtotals, brief.parking))

    def during(self, origins: slice) -> list[np.ndarray]:
        return [array[:, origins] for array in fetch(self.arrays)]


@dataclass
class Receipt:
    """What a task did. `digests` holds the input's, by position, for each tile it described."""

    products: Products = field(default_factory=dict)
    digests: dict[tuple[int, int], Digests] = field(default_factory=dict)

    @property
    def nbytes(self) -> int:
        """Dask reads this to decide what to move and spill."""
        made = (own for product in self.products.values() for own in product.arrays.values())
        return sum(array.nbytes for own in (*made, self.digests.values()) for array in own)


class Done(NamedTuple):
    """A task's receipt, and what it leaves for the steps that it did not take."""

    receipt: Receipt
    record: HeldRecord | None = None
    judged: Learned | None = None


def measure(share: Share, given: Given) -> HeldRecords:
    brief = share.sealed.open()
    return park(weights.measure(brief.plan, share.read(given)), brief.parking)


def add_up(sealed: Sealed, parts: Sequence[HeldTotals]) -> HeldTotals:
    return park(shrinkage.add(*fetch_all(parts)), sealed.open().parking)


def weigh(share: Share, given: Given, held: Sequence[HeldRecords]) -> Learned:
    """A block's penalties, from the records of its tiles, or else from its cells."""
    brief = share.sealed.open()
    if tiles := fetch_all(held):
        records = {one: Record.joined([tile[one] for tile in tiles]) for one in tiles[0]}
        penalties = weights.weigh(weights.Past(brief.plan, share.region.shape, records, ()))
    else:
        penalties = _penalties(brief.plan, share.region, share.read(given))
    return Learned.of(brief, penalties, weights.subtotals(brief.plan, penalties))


def judge(share: Share, tiles: Sequence[HeldRecord]) -> Learned:
    """A block's verdicts, from the records of its candidates."""
    brief = share.sealed.open()
    verdicts = choice.judge(brief.plan, Record.joined(fetch_all(tiles)))
    return Learned.of(brief, verdicts, choice.subtotals(brief.plan, verdicts))


def take_steps(
    share: Share,
    given: Given,
    steps: Collection[str],
    weighed: Learned | None,
    weight_totals: HeldTotals | None,
    judged: Learned | None = None,
    choice_totals: HeldTotals | None = None,
) -> Done:
    """Take some of the steps describe, sweep, judge and issue; weigh first if no other task did."""
    brief, region, receipt = share.sealed.open(), share.region, Receipt()
    plan, keeper, batches = brief.plan, brief.keeper(), share.read(given)
    own = weighed.during(region.origins) if weighed else _penalties(plan, region, batches)
    penalties = weights.pooled(plan, own, _during(weight_totals, region))
    tiles = _tiles(brief, keeper, region, batches, penalties)
    records = []
    for position, tile in tiles.items():
        if "describe" in steps:
            receipt.products["describe", position] = tile.describe()
            receipt.digests[position] = tile.input_digests
        if "sweep" in steps:
            receipt.products["sweep", position], record = tile.sweep()
            records.append(record)
    done = Done(receipt)
    if "issue" in steps:
        verdicts = (
            judged.during(region.origins) if judged else choice.judge(plan, Record.joined(records))
        )
        picks = choice.settle(plan, verdicts, _during(choice_totals, region))
        for position, tile in tiles.items():
            origins = tile.region.within(region)
            receipt.products["issue", position] = tile.issue([own[:, origins] for own in picks])
    elif "judge" in steps:
        done = Done(receipt, judged=judge(share, records))
    elif records:
        done = Done(receipt, record=park(Record.joined(records), brief.parking))
    keeper.finish()
    if not keeper.hands_on:
        receipt.products = {at: own._replace(arrays={}) for at, own in receipt.products.items()}
    return done


def take_last_steps(
    share: Share,
    given: Given,
    steps: Collection[str],
    weighed: Learned | None,
    weight_totals: HeldTotals | None,
    judged: Learned | None = None,
    choice_totals: HeldTotals | None = None,
) -> Receipt:
    """As `take_steps`, for steps that leave nothing to others."""
    return take_steps(share, given, steps, weighed, weight_totals, judged, choice_totals).receipt


def _penalties(plan: Plan, region: Region, batches: Sequence[Batch]) -> list[np.ndarray]:
    return weights.weigh(weights.Past(plan, region.shape, weights.measure(plan, batches), batches))


def _during(totals: HeldTotals | None, region: Region) -> Totals:
    return {at: total[:, region.origins] for at, total in fetch(totals or {}).items()}


def _tiles(
    brief: Brief,
    keeper: Keeper,
    region: Region,
    batches: Sequence[Batch],
    penalties: Sequence[np.ndarray],
) -> dict[tuple[int, int], Tile]:
    tiling, tiles = brief.tiling, {}
    for part in region.cut(tiling.tile):
        position = tiling.position(part)
        inside = [batch for batch in batches if tiling.position(batch.region) == position]
        own = [array[:, part.within(region)] for array in penalties]
        tiles[position] = Tile(brief.plan, keeper, brief.variables, part, inside, own)
    return tiles
