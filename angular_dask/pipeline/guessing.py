"""Working out what the user left open, and the pipeline keys that repeat each guess."""

import logging
import tempfile
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import dask
import dask.threaded
import numpy as np
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.evaluation.results import DEFAULT_BURN_IN
from angular_dask.formats import account
from angular_dask.formats.account import Guess
from angular_dask.formats.hub import Hub, model_of
from angular_dask.formats.references import kind_by_name, team_and_model
from angular_dask.formats.times.spelling import Spelling
from angular_dask.ingestion.ingest import write_store
from angular_dask.ingestion.observing.past_horizons import OnlyNowcasts
from angular_dask.ingestion.selecting.hub_models import plain_combiner
from angular_dask.outputs import PATHS, output_of
from angular_dask.pipeline.request import TOLERATED_SHARE, EvaluateRequest
from angular_dask.pipeline.schema import PLACES, Keys
from angular_dask.store.location import Location
from angular_dask.tables.dates import date_in_name

logger = logging.getLogger(__name__)

COMBINERS = ("default", "auto", "steady", "hedged")

# A dry run reads about this much.
_SAMPLE_BYTES = 20_000_000
_SAMPLE_FILES = 700


@dataclass(frozen=True)
class Guessed:
    """A forecast store's labels and account, and every guess that led to it or follows from it."""

    labels: xr.Dataset
    guesses: list[Guess]
    tables: dict[str, Keys]

    def with_calendar(self) -> list[Guess]:
        """For where the account, which has a line on the calendar, is not shown."""
        return [*self.guesses, *account.calendar_guess(self.labels.attrs["account"])]


def ingest_guessing(
    request: EvaluateRequest, store: Location, overwrite: bool, sample: "_Sample | None" = None
) -> Guessed:
    """Write the forecast store with the hub's own models as references."""
    options = request.guessing
    try:
        labels = write_store(request.source, store, options, overwrite, not overwrite, sample)
    except OnlyNowcasts as found:
        options = replace(options, horizons=found.horizons, horizons_are_guessed=True)
        labels = write_store(request.source, store, options, overwrite, not overwrite, sample)
    hub_models = list(labels.attrs["account"].get("hub_models", ()))
    if options.guess_references and set(hub_models) - set(_references(labels)):
        # An ensemble that only its values give away is known once the files have been read.
        options = replace(options, reference=tuple(hub_models))
        labels = write_store(request.source, store, options, False, True, sample)
    return _complete(request, labels, sample.rounds if sample else None)


def dry_run(request: EvaluateRequest) -> list[Guess]:
    """The guesses, from a few rounds of a large hub. The store is made in a scratch folder."""
    sample = _Sample()
    # The workers of an active client may not see this machine's scratch folder.
    with tempfile.TemporaryDirectory() as scratch, dask.config.set(scheduler=dask.threaded.get):
        store = Location.of(Path(scratch, "forecasts.zarr"))
        try:
            guessed = ingest_guessing(request, store, False, sample)
        except InputError:
            if sample.rounds is None:
                raise
            # The rounds left out may hold the target, or the sound files.
            guessed, sample = ingest_guessing(request, store, False), _Sample()
    # A notice that offers a flag is a doubt about the guesses. Others may be due to the sample.
    for notice in guessed.labels.attrs["account"].get("notices", ()):
        if "--truth" in notice or "--reference" in notice:
            logger.warning("Note: %s", notice)
    return [*sample.guesses(), *guessed.with_calendar()]


class _Sample:
    """Cuts a large hub down to runs of rounds at its start, middle and end."""

    rounds: int | None = None
    _counts = (0, 0)

    def __call__(self, hub: Hub) -> Hub:
        by_date: dict[int | None, list[str]] = defaultdict(list)
        for path in hub.files:
            by_date[date_in_name(path)].append(path)
        size = sum(info.size for info in hub.files.values())
        share = min(_SAMPLE_BYTES / max(size, 1), _SAMPLE_FILES / max(len(hub.files), 1))
        days = sorted(day for day in by_date if day is not None)
        run = max(2, int(share * len(days) / 3))
        if hub.layout.forecaster or 3 * run >= len(days):
            return hub
        middle = (len(days) - run) // 2
        chosen = (None, *days[:run], *days[middle : middle + run], *days[-run:])
        paths = {path for day in chosen for path in by_date.get(day, ())}
        seen = set(map(model_of, paths))
        unseen = {model: path for path in hub.files if (model := model_of(path)) not in seen}
        paths |= {path for model, path in unseen.items() if kind_by_name(team_and_model(model)[1])}
        self.rounds, self._counts = len(days), (len(paths), len(hub.files))
        return replace(hub, files={path: hub.files[path] for path in sorted(paths)})

    def guesses(self) -> list[Guess]:
        if self.rounds is None:
            return []
        what = "These guesses are from {:,} of the {:,} files".format(*self._counts)
        return [{"what": what, "why": "a dry run samples the rounds", "flag": "--from and --to"}]


def _references(labels: xr.Dataset) -> list[str]:
    if "reference" not in labels.variables:
        return []
    return labels["forecaster"].values[labels["reference"].values].tolist()


def _complete(request: EvaluateRequest, labels: xr.Dataset, rounds: int | None) -> Guessed:
    record, tables = labels.attrs["account"], request.tables(Spelling.of(labels) != Spelling())
    ingest, backtest = tables["ingest"], tables["backtest"]
    guesses: list[Guess] = list(record.get("guesses", ()))
    if request.benchmark or ("combiners" in backtest and "benchmark" not in record):
        guesses = [guess for guess in guesses if not guess["flag"].startswith("--benchmark")]
    if (target := labels.attrs["source"].get("target")) and not request.options.target:
        what = f"The target is {target!r}"
        guesses.insert(0, {"what": what, "why": "it is the only one", "flag": "--target NAME"})
        if "hub_models" in record:
            ingest["target"] = target
    if record.get("skipped_files") and "skip_bad_files" not in request.given:
        guesses.append(_skipping([it["file"] for it in record["skipped_files"]], record["files"]))
    _pin(request, guesses, ingest)
    if references := _references(labels):
        ingest.setdefault("reference", [*references])
    if ingest.get("real_time", "auto") == "auto":
        ingest["real_time"] = "vintage" in labels.variables
    ingest.setdefault("skip_bad_files", True)
    if "burn_in" not in backtest:
        backtest["burn_in"], guess = _burn_in(rounds or _observed_rounds(labels))
        guesses += guess
    if "combiners" not in backtest:
        tables["summary"].setdefault("benchmark", record.get("benchmark", plain_combiner(labels)))
    elif "benchmark" in record:
        tables["summary"].setdefault("benchmark", record["benchmark"])
    usual: Keys = {
        "combiners": [*COMBINERS],
        "windows": ["expanding"],
        "score": output_of(labels).scores(labels)[0],
    }
    if not output_of(labels).has_quantiles:
        usual["combiners"] = ["default", "auto", "hedged"]
    if backtest.get("paths") and "path" in labels:
        usual["combiners"] = [*COMBINERS, PATHS.plain_pool]
    tables["backtest"] = usual | backtest
    tables["summary"]["explore"] = True
    return Guessed(labels, guesses, tables)


def _pin(request: EvaluateRequest, guesses: list[Guess], ingest: Keys) -> None:
    """Add each guess's choice. Its paths start from the source's folder."""
    folder = request.source if request.source.is_dir() else request.source.parent
    for guess in guesses:
        for key, choice in guess.get("choice", {}).items():
            earlier = ingest.get(key)
            if isinstance(choice, dict):
                ingest[key] = {**choice, **(earlier if isinstance(earlier, dict) else {})}
            elif earlier not in (None, "auto"):
                continue
            elif isinstance(choice, list):
                ingest[key] = [request.path(folder / it) if key in PLACES else it for it in choice]
            else:
                ingest[key] = request.path(folder / str(choice)) if key in PLACES else choice


def _skipping(broken: list[str], sound: int) -> Guess:
    count = f"{account.counted(len(broken), 'broken file')} of {len(broken) + sound:,}"
    return {
        "what": f"Skipping {count} ({account.some(broken, 2)})",
        "why": f"up to {TOLERATED_SHARE:.0%} are taken for teams' slips",
        "flag": "--no-skip-bad-files",
    }


def _observed_rounds(labels: xr.Dataset) -> int:
    observed = labels["observed"].transpose("series", "origin", "horizon").values
    return int(np.isfinite(observed).any(axis=(0, 2)).sum())


def _burn_in(rounds: int) -> tuple[int, list[Guess]]:
    """The usual burn-in if it leaves half of the rounds, and otherwise a third of them."""
    if not 0 < rounds < 2 * DEFAULT_BURN_IN:
        return DEFAULT_BURN_IN, []
    guess: Guess = {
        "what": f"The burn-in is {account.counted(rounds // 3, 'origin')}",
        "why": f"with truth for {account.counted(rounds, 'origin')}, the usual {DEFAULT_BURN_IN} "
        "would leave too few to compare on",
        "flag": "--burn-in N",
    }
    return rounds // 3, [guess]
