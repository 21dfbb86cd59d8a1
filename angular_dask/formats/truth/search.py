"""Trying a source's tables as the truth, and choosing among those that fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import groupby
from typing import NamedTuple

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.account import Guess, Tally
from angular_dask.formats.source import Source
from angular_dask.formats.truth import gaps
from angular_dask.formats.truth.alternatives import (
    TruthTable,
    complements,
    ends_early,
    is_alternative,
    is_sound,
    is_working_copy,
    merit,
    with_every_series,
)
from angular_dask.formats.truth.candidates import TruthReading, best_reading
from angular_dask.formats.truth.columns import Columns, TwoColumns
from angular_dask.formats.truth.files import TruthFile, files_in, stem
from angular_dask.formats.truth.places import (
    ELSEWHERE,
    LEGACY,
    STANDARD,
    Place,
    named_for_others,
    places_in,
)
from angular_dask.formats.truth.reading import Truth
from angular_dask.formats.truth.wanted import NotTheTruth, WantedCells
from angular_dask.store.s3_errors import StorageRefusal

_MOST_TABLES = 300


class Found(NamedTuple):
    """The truth, and the source's files that it came from."""

    reading: TruthReading
    paths: list[str]
    # The truth before other tables filled its gaps, if any did.
    unfilled: Truth | None = None


def files_of(source: Source, place: Place, wanted: WantedCells) -> list[TruthFile]:
    return files_in(source.folder, place.paths, wanted.options.encoding)


@dataclass
class Search:
    """One search of a source. The tally gets the guess, or why there is none."""

    source: Source
    wanted: WantedCells
    tally: Tally
    # The tables that were tried, with what came of each.
    tried: dict[str, TruthReading | InputError] = field(default_factory=dict)

    def run(self) -> Found | None:
        every = places_in(self.source, self.wanted)
        undated = {stem(place.paths[0]) for place in every if not place.is_snapshots}
        places = [it for it in every if not (it.is_snapshots and stem(it.paths[0]) in undated)]
        places = places[:_MOST_TABLES]
        chosen = self._standard([place for place in places if place.rank == STANDARD])
        for rank, group in groupby(places, key=lambda place: place.rank):
            if not chosen and rank != STANDARD:
                chosen = self._best([it for it in self._read(list(group)) if is_sound(it)])
        if not (chosen := chosen or self._last_resort(places)):
            self._say_none(places)
            return None
        parts = self._with_its_kin(chosen, places) + self._fillers(chosen, places)
        filled = reduce(TruthReading.filled_from, (part.reading for part in parts))
        added = self._for_gaps(parts, places)
        self.tally.guesses.append(_guess(parts + added))
        paths = [path for part in parts + added for path in part.place.paths]
        reading = reduce(TruthReading.filled_from, (part.reading for part in added), filled)
        return Found(reading, paths, filled.truth if added else None)

    def _read(self, places: Sequence[Place]) -> Iterator[TruthTable]:
        for place in places:
            if place.name not in self.tried:
                self.tried[place.name] = self._try(place)
            if isinstance(reading := self.tried[place.name], TruthReading):
                yield TruthTable(place, reading)

    def _try(self, place: Place) -> TruthReading | InputError:
        files = files_of(self.source, place, self.wanted)
        name = str(self.source.folder / place.name)
        try:
            if place.rank > LEGACY and Columns(files[0], self.wanted).holds_forecasts:
                return NotTheTruth(f"{name}: holds forecasts.")
            return best_reading(name, files, self.wanted, place.rank == STANDARD)
        except StorageRefusal:
            raise
        except NotTheTruth as error:
            return error
        except InputError as error:
            # Passing over the hub's own truth for a copy would hide that it is broken.
            if place.rank == STANDARD or (place.rank == LEGACY and place.depth == 1):
                raise
            return error

    def _standard(self, places: list[Place]) -> TruthTable | None:
        """Rows that name the target come before rows that might be of any of the hub's."""
        unlabelled = []
        for candidate in self._read(places):
            reading = candidate.reading
            if reading.is_labelled or (reading.fits and not self.wanted.target.others):
                return candidate
            unlabelled.append(candidate)
        return next((it for it in unlabelled if it.reading.fits), None)

    def _best(self, candidates: list[TruthTable]) -> TruthTable | None:
        """The best named and nearest the top. Alternatives must agree wherever they overlap."""
        if not candidates:
            return None
        candidates = [it for it in candidates if it.reading.observed.any()] or candidates
        candidates = [
            it for it in candidates if not any(is_working_copy(it, other) for other in candidates)
        ]
        most = max(candidate.support for candidate in candidates)
        named = [candidate for candidate in candidates if candidate.support == most]
        top = min(candidate.place.depth for candidate in named)
        equals = [candidate for candidate in named if candidate.place.depth == top]
        best = max(equals, key=merit)
        alternatives = [it for it in equals if it is best or is_alternative(it, best)]
        if all(it is best or ends_early(it, best) for it in alternatives):
            self.tally.notices += [_passed_over(it, best) for it in alternatives if it is not best]
        else:
            names = [alternative.place.name for alternative in alternatives]
            choices = (
                with_every_series(alternative, alternatives, equals)
                for alternative in alternatives[:4]
            )
            flags = " or with ".join(
                " ".join(f'--truth "{self.source.folder / name}"' for name in choice)
                for choice in choices
            )
            raise InputError(
                f"Several files could be the truth for {self.wanted.target.name!r}: "
                f"{account.some(names, 10)}. Choose one with {flags}."
            )
        return best

    def _last_resort(self, places: list[Place]) -> TruthTable | None:
        """What the hub offers as its truth, though its size is odd. Or why it cannot be read."""
        likeliest = [place for place in places if place.rank <= LEGACY]
        offered = [
            candidate
            for candidate in self._read(likeliest)
            if not candidate.reading.grid.units.doubtful_columns
            and (candidate.place.rank == LEGACY or not self.wanted.target.others)
        ]
        if offered:
            offered = [it for it in offered if not it.reading.breach] or offered[:1]
            return offered[0] if offered[0].place.rank == STANDARD else self._best(offered)
        for place in places:
            outcome = self.tried.get(place.name)
            if isinstance(outcome, InputError):
                if place in likeliest or (
                    isinstance(outcome, TwoColumns) and place.rank < ELSEWHERE
                ):
                    raise outcome
            elif (
                outcome and place in likeliest and (columns := outcome.grid.units.doubtful_columns)
            ):
                raise InputError(
                    f"{outcome.truth.name}: has no column `{columns[0]}`, and {outcome.fit}, so it "
                    "seems to be a total. Give --truth a file with these series' own observations."
                )
        return None

    def _with_its_kin(self, chosen: TruthTable, places: list[Place]) -> list[TruthTable]:
        """With its namesakes for other seasons, and the tables beside it for other series."""
        parts, observed = [chosen], chosen.reading.observed
        chosen_stem, folder = stem(chosen.place.paths[0]), chosen.place.name.rpartition("/")[0]
        for place in places:
            is_namesake = stem(place.paths[0]) == chosen_stem
            is_neighbour = place.rank == chosen.place.rank != STANDARD
            is_neighbour &= place.name.rpartition("/")[0] == folder
            lacks = not (observed.all() if is_namesake else observed.any(axis=1).all())
            if place is chosen.place or not lacks or not (is_namesake or is_neighbour):
                continue
            for other in self._read([place]):
                if complements(other, chosen, observed, is_namesake):
                    parts.append(other)
                    observed = observed | other.reading.observed
        return parts

    def _fillers(self, chosen: TruthTable, places: list[Place]) -> list[TruthTable]:
        """Oracle output, for a time series that the hub has not kept up."""
        seen = chosen.reading.observed
        if chosen.place.rank != STANDARD or seen.mean() >= gaps.WELL_OBSERVED:
            return []
        others = [it for it in places if it.rank == STANDARD and it is not chosen.place]
        return [
            other
            for other in map(self._if_readable, others)
            if other and other.reading.is_labelled and complements(other, chosen, seen, True)
        ]

    def _for_gaps(self, parts: list[TruthTable], places: list[Place]) -> list[TruthTable]:
        """Other tables of truth that agree with the hub's own and have dates that it lacks."""
        chosen, used = parts[0], [part.place for part in parts]
        if chosen.place.rank != STANDARD or not chosen.reading.fits:
            return []
        seen = np.any([part.reading.observed for part in parts], axis=0)
        added, doubtful = [], []
        for place in places:
            is_open = place.rank < ELSEWHERE and not place.is_snapshots and place not in used
            other = self._if_readable(place) if is_open and gaps.has_gaps(seen) else None
            if not other or not gaps.could_fill(other, chosen, seen):
                continue
            if gaps.is_borne_out(other, chosen):
                added.append(other)
                seen = seen | other.reading.observed
            elif place.can_be_named:
                doubtful.append(other)
        if doubtful := [it for it in doubtful if gaps.could_fill(it, chosen, seen)]:
            self.tally.notices.append(gaps.offer(max(doubtful, key=merit), parts + added, seen))
        return added

    def _if_readable(self, place: Place) -> TruthTable | None:
        try:
            return next(self._read([place]), None)
        except StorageRefusal:
            raise
        except InputError:
            return None

    def _say_none(self, places: list[Place]) -> None:
        reasons = []
        for place in places[:5]:
            outcome = self.tried[place.name]
            if isinstance(outcome, TruthReading):
                misfit = f"{outcome.breach or outcome.fit}."
                why = "nothing shows it to be the truth." if outcome.fits else misfit
            else:
                why = str(outcome).removeprefix(str(self.source.folder / place.name)).lstrip(":,")
            reasons.append(f"\n  {place.name}: {why.strip()}")
        if others := named_for_others(self.source, self.wanted):
            reasons.append(f"\n  {account.some(others, 3)}: named for something else.")
        tried = f" These were tried:{''.join(reasons)}" if reasons else ""
        message = f"{account.NO_TRUTH} Name it with --truth.{tried}"
        if self.wanted.options.needs_truth and self.wanted.options.strict:
            raise InputError(message)
        self.tally.notices.append(message)


def _passed_over(other: TruthTable, best: TruthTable) -> str:
    return (
        f"{other.place.name} differs from {best.place.name}, and was passed over because it ends "
        "earlier. If it is the truth for its time, name both with --truth, that one first."
    )


def _guess(parts: list[TruthTable]) -> Guess:
    place, reading = parts[0]
    why = "its series, dates and sizes fit the forecasts"
    if place.rank == STANDARD:
        why = "it has the hubverse's name for truth"
        why += ", and rows of this target" if reading.is_labelled else ""
    elif not reading.fit or not reading.fits:
        why = "its name fits the target"
    names = [part.place.name for part in parts]
    guess = Guess(what=f"The truth is {account.some(names)}", why=why, flag="--truth FILE")
    if all(part.place.can_be_named for part in parts):
        guess["choice"] = {"truth": names}
    return guess
