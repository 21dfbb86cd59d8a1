"""What `evaluate` was asked, checked, and as the tables of a pipeline file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta

from angular_dask.combiners.combiner import Combiner
from angular_dask.formats.choices import DATE, DURATION, OPTIONS, CommonChoices
from angular_dask.formats.options import Options
from angular_dask.formats.time_steps import Step, duration
from angular_dask.pipeline.schema import Keys, Value
from angular_dask.store.location import Location
from angular_dask.tables.dates import DAY, spelt

# Broken files beyond this share mean that the hub is misread, not that a team slipped.
TOLERATED_SHARE = 0.25


@dataclass(frozen=True)
class EvaluateRequest:
    """The source, and only those choices that the user made.

    `combiners` holds them all if some were given as Python objects, which no file can repeat.
    """

    source: Location
    options: Options
    given: tuple[str, ...]
    backtest: Keys
    benchmark: str | None
    combiners: tuple[Combiner, ...] = ()

    @staticmethod
    def given_in(choices: CommonChoices) -> tuple[str, ...]:
        return tuple(sorted(name for name, value in choices.items() if value is not None))

    def of_target(self, target: str | None) -> "EvaluateRequest":
        return replace(self, options=replace(self.options, target=target))

    @property
    def guessing(self) -> Options:
        """The options of an ingest that works out whatever the user left open."""
        return replace(
            self.options,
            real_time=self.options.real_time if "real_time" in self.given else "auto",
            tolerated_share=0.0 if "skip_bad_files" in self.given else TOLERATED_SHARE,
            skip_published=True,
            needs_truth=True,
            guess_references=not self.options.reference,
        )

    def tables(self, times_as_given: bool = False) -> dict[str, Keys]:
        """The user's choices as pipeline keys. `times_as_given` is for a source's own calendar."""
        ingest: Keys = {"source": self.path(self.source)}
        for name in ("target", *self.given):
            value, key = getattr(self.options, name), OPTIONS[name].key or name
            given = self.options.given_times.get(name)
            is_unread = times_as_given or value is None or isinstance(value, Step)
            if is_unread and given is not None and not isinstance(given, timedelta):
                is_list = isinstance(given, Iterable) and not isinstance(given, str)
                ingest[key] = ",".join(map(str, given)) if is_list else str(given)
                continue
            # Leave to drop history is for this run alone.
            if value is None or value in ((), {}) or name == "drop_history":
                continue
            write = {DATE: _day, DURATION: duration}.get(OPTIONS[name].kind)
            ingest[key] = write(value) if write else self._plain(value)
        summary: Keys = {"benchmark": self.benchmark} if self.benchmark else {}
        return {"ingest": ingest, "backtest": dict(self.backtest), "summary": summary}

    def path(self, place: Location) -> str:
        """From the folder that holds the source if it lies there, so that --data can move it."""
        return str(place).replace("\\", "/").removeprefix(f"{self.data}/")

    @property
    def data(self) -> str:
        return str(self.source.parent).replace("\\", "/")

    def _plain(self, value: Value | Location | tuple | Mapping) -> Value:
        if isinstance(value, Location):
            return self.path(value)
        if isinstance(value, Mapping):
            return {key: self._plain(item) for key, item in value.items()}
        return [self._plain(item) for item in value] if isinstance(value, tuple | list) else value


def _day(seconds: int) -> str:
    """The last second of a day is how --to is kept when it is given a bare date."""
    return spelt(seconds - (DAY - 1) if seconds % DAY == DAY - 1 else seconds)
