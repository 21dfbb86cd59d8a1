"""What an output folder holds, for the commands that go on from it."""

from dataclasses import dataclass

from pydantic import BaseModel, ValidationError

from angular_dask.errors import InputError
from angular_dask.pipeline.places import beneath
from angular_dask.store.location import Location

CONTENTS = "contents.json"


class ShownVerdict(BaseModel):
    """A verdict in the parts that the page of every target shows."""

    tone: str
    strength: str
    headline: str
    reasons: list[str] = []
    caveats: list[str] = []
    losses: list[str] = []
    advice: list[str] = []


class Contents(BaseModel):
    """One backtest's entry, or else a folder for each of several targets."""

    target: str | None = None
    results: str | None = None
    combiner: str | None = None
    hub: str | None = None
    verdict: str = ""
    shown: ShownVerdict | None = None
    explorer: str | None = None
    folders: dict[str, str] | None = None
    failures: dict[str, str] = {}

    @property
    def strength(self) -> str:
        return self.shown.strength if self.shown else self.verdict.split(".")[0]

    @property
    def has_verdict(self) -> bool:
        return self.strength not in ("No verdict", "Nothing to compare")

    @classmethod
    def read(cls, folder: Location) -> "Contents | None":
        try:
            contents = cls.model_validate_json((folder / CONTENTS).read_if_present() or b"")
        except ValidationError:
            return None
        return contents if contents.results or contents.folders is not None else None

    def write(self, folder: Location) -> None:
        text = self.model_dump_json(indent=2, exclude_defaults=True)
        (folder / CONTENTS).write_bytes(f"{text}\n".encode())


@dataclass(frozen=True)
class Evaluated:
    """One target's results, the combiner to issue, and where the forecasts came from."""

    target: str | None
    results: Location
    combiner: str | None
    hub: Location | None
    verdict: str = ""
    losses: tuple[str, ...] = ()


def read_contents(folder: Location) -> list[Evaluated]:
    """Each target in the output of `evaluate` or `run`."""
    contents = _required(folder)
    if contents.folders is None:
        return [_evaluated(folder, contents)]
    places = [beneath(folder, name) for name in contents.folders.values()]
    return [_evaluated(place, _required(place)) for place in places]


def holds_several(folder: Location) -> bool:
    """Whether this is an output with a folder for each target."""
    contents = Contents.read(folder)
    return contents is not None and contents.folders is not None


def read_failures(folder: Location) -> dict[str, str]:
    """The targets that could not be evaluated, each with the reason."""
    return _required(folder).failures


def _required(folder: Location) -> Contents:
    if contents := Contents.read(folder):
        return contents
    raise InputError(
        f"{folder} has no {CONTENTS}, so is not the output of a finished `evaluate` or `run`. "
        "Name such a folder, or run that command again with --update."
    )


def _evaluated(folder: Location, contents: Contents) -> Evaluated:
    hub = Location.of(contents.hub, folder.options) if contents.hub else None
    results = beneath(folder, contents.results or "")
    losses = tuple(contents.shown.losses if contents.shown else ())
    return Evaluated(contents.target, results, contents.combiner, hub, contents.verdict, losses)
