"""The truth: what the user named, or else what a search of the source finds."""

from contextlib import suppress
from functools import reduce

from angular_dask.errors import InputError
from angular_dask.formats.account import Tally
from angular_dask.formats.source import Source
from angular_dask.formats.truth import bounds, oracle
from angular_dask.formats.truth.candidates import TruthReading, best_reading
from angular_dask.formats.truth.files import files_at
from angular_dask.formats.truth.grid import OtherDates
from angular_dask.formats.truth.places import TIME_SERIES
from angular_dask.formats.truth.reading import OfOtherTargets
from angular_dask.formats.truth.search import Found, Search
from angular_dask.formats.truth.wanted import WantedCells


def find_truth(source: Source, wanted: WantedCells, tally: Tally) -> Found | None:
    """The truth, if there is any. The tally gets each guess and doubt."""
    found, is_named = _find(source, wanted, tally)
    if found:
        tally.guesses += found.reading.guesses()
        if clash := wanted.target.clash_in_words(wanted.options.truth_target or ""):
            tally.notices.append(f"--truth-target seems to name another quantity: {clash}.")
        if found.reading.breach:
            tally.notices.append(_out_of_bounds(found.reading))
        elif not found.reading.fits:
            tally.notices.append(_doubt(found.reading, is_named))
    return found


def _find(source: Source, wanted: WantedCells, tally: Tally) -> tuple[Found | None, bool]:
    """With whether the user named it. One --truth serves all of a hub's targets."""
    if not wanted.options.truth:
        return Search(source, wanted, tally).run(), False
    try:
        return _named(source, wanted), True
    except OfOtherTargets as error:
        with suppress(InputError):
            if found := Search(source, wanted, tally).run():
                tally.notices.append(f"--truth was not used for this target. {error}")
                return found, False
        raise


def _out_of_bounds(reading: TruthReading) -> str:
    """Unlike an odd size, this is not put right by naming the file."""
    fault = f"{reading.truth.name} cannot be the truth of these forecasts: {reading.breach}."
    cure = bounds.cure(reading.wanted.hub)
    if reading.wanted.options.needs_truth:
        raise InputError(f"{fault} {cure}")
    return f"{fault} It is stored, but scores against it mean nothing. {cure}"


def _doubt(reading: TruthReading, is_named: bool) -> str:
    """A verdict against the wrong truth is worthless, so for one the user must name the file."""
    name, options = reading.truth.name, reading.wanted.options
    doubt = f"{name} may be the truth of another target, or in other units: {reading.fit}."
    if options.needs_truth and not is_named:
        raise InputError(
            f"{doubt} Name the right one with --truth or --truth-column; or, if this is right, "
            f'say so with --truth "{name}".'
        )
    return f"{doubt} Check it, and name another with --truth or --truth-column."


def _named(source: Source, wanted: WantedCells) -> Found:
    options, readings, paths, unmet = wanted.options, [], [], []
    for place in options.truth:
        is_standard = any(name in str(place) for name in (TIME_SERIES, oracle.ORACLE))
        files = files_at(place, options.encoding)
        paths += [file.name.removeprefix(f"{source.folder}/") for file in files]
        try:
            readings.append(best_reading(str(place), files, wanted, is_standard))
        except (OtherDates, OfOtherTargets) as error:
            # One of several files may well be of another season or target.
            unmet.append(error)
    if not readings:
        raise unmet[0]
    return Found(
        reduce(TruthReading.filled_from, readings), [path for path in paths if path in source.files]
    )
