"""A refusal's advice, tried on a sample: what gets further is offered, and the rest is not."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

from angular_dask.errors import InputError
from angular_dask.formats import long_table
from angular_dask.formats.detection import detect
from angular_dask.formats.flags import GivenFlag
from angular_dask.formats.format import RowFormat
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source
from angular_dask.ingestion.advising.columns import roles_in_words
from angular_dask.ingestion.advising.offers import (
    Blanks,
    Offer,
    is_open,
    listed_offers,
    stated_offers,
    with_flags,
)
from angular_dask.ingestion.advising.trials import (
    Obstacle,
    Sample,
    Trial,
    first_rows,
    sources_to_try,
)
from angular_dask.ingestion.observing.past_horizons import OnlyNowcasts
from angular_dask.ingestion.reading.frames import scratch_in_memory
from angular_dask.store.location import Location
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.tables.files import is_table_file
from angular_dask.tables.table import Table

# Counted and not timed, so that one input always gets one message.
_FEWEST_TRIALS, _MOST_TRIALS, _MOST_BYTES = 12, 150, 150_000_000
_MOST_OFFERS = 4
_LEAST_DENSITY = 0.02
_SKIP = (GivenFlag("--skip-bad-files"),)
_SENTENCE = re.compile(r"((?<=[.?]) (?=[A-Z])|\n *)")
_CLAUSE = re.compile(r"(; |, (?=or ))")
_ABOUT_ROLES = re.compile("wrong role|No forecast is left|Correct --column")


@contextmanager
def trying_advice(place: Location, options: Options) -> Iterator[None]:
    """Reword a refusal to read this source with these options."""
    try:
        yield
    except (StorageRefusal, OnlyNowcasts):
        raise
    except InputError as error:
        said = str(error)
        if is_open(said) or stated_offers(said) or _ABOUT_ROLES.search(said):
            with suppress(InputError, OSError):
                error.reword(lambda message: _advised(message, Source.at(place), options))
        raise


def _advised(message: str, source: Source, options: Options) -> str:
    """If no sample is refused alike, nothing can be tried, and the message stays as it is."""
    if not isinstance(reader := detect(source), RowFormat):
        return message
    suspects = {path for path in source.files if path in message}
    # A sample's share of broken files says nothing of the whole's.
    is_of_files = "cannot be read:" in message
    options = replace(options, tolerated_share=float(options.tolerated_share and not is_of_files))
    with scratch_in_memory() as scratch:
        for smaller in sources_to_try(source, scratch, options.encoding):
            sample = Sample(smaller, reader, suspects, scratch)
            start = sample.read(options)
            if start.error and _kind(start.error) == _kind(message):
                return _Search(sample, options, start).reworded(message)
    return message


def _kind(message: str) -> str:
    """A refusal's first cause, without what depends on which files and rows were read."""
    cause = message.split("cannot be read:\n")[-1].strip().partition(": ")
    text = _SENTENCE.split(cause[2] or cause[0])[0]
    return re.sub(r"""'[^']*'|"[^"]*"|\S*[\d/]\S*|[^\w`]+""", "", text)[:30]


@dataclass
class _Search:
    """Follows the advice from one refusal to the next, as a user would."""

    sample: Sample
    options: Options
    start: Trial
    tried: dict[Offer, Trial] = field(default_factory=dict)
    _tables: dict[str, Table] = field(default_factory=dict)

    def reworded(self, message: str) -> str:
        # Naming what was already given, as in "leave out --x", is no offer.
        stated = [it for it in stated_offers(message) if self._changes_something(it)]
        failed = [it for it in stated if not self._helps(it)]
        open_text = _as_open(message)
        self._follow(open_text)
        found = self._best([it for it in self.tried if it not in stated and self._is_further(it)])
        if found and _SKIP in stated and self.tried[found[0]].rows > self.tried[_SKIP].rows:
            failed.append(_SKIP)
        text = _without(message, failed, bool(found) or self._budget >= len(self.tried))
        if found:
            these = "this gets" if len(found) == 1 else "each of these gets"
            lines = ("  " + " ".join(map(str, offer)) for offer in found)
            return "\n".join([f"{text}\nTried on a sample, {these} further:", *lines])
        is_of_columns = "--column" in open_text or _ABOUT_ROLES.search(message)
        if is_of_columns and len(failed) == len(stated) and (table := self._table(self.start)):
            return f"{text}\n{roles_in_words(table, self._blanks(self.start).layout)}"
        return text

    def _follow(self, message: str) -> None:
        """The shortest ways first, until one reads a whole pool or the trials are spent."""
        ends: list[tuple[Offer, Trial]] = [((), replace(self.start, error=message))]
        while ends and not any(not it.error and it.forecasters > 1 for it in self._found()):
            ends = [end for offer, outcome in ends for end in self._step(offer, outcome)]

    def _found(self) -> list[Trial]:
        return [self.tried[it] for it in self.tried if _SKIP[0] not in it and self._is_further(it)]

    def _step(self, offer: Offer, outcome: Trial) -> Iterator[tuple[Offer, Trial]]:
        for more in self._next_offers(outcome.error, outcome, with_stated=bool(offer)):
            longer = tuple({_setting(flag): flag for flag in (*offer, *more)}.values())
            is_new = not any(set(longer) == set(it) for it in self.tried)
            if is_new and len(self.tried) <= self._budget:
                after = self._try(longer)
                if after.error and after.stage >= outcome.stage and after.error != outcome.error:
                    yield longer, after

    def _next_offers(self, text: str, outcome: Trial, with_stated: bool) -> Iterator[Offer]:
        if is_open(text):
            yield from self._blanks(outcome).filled(text)
        if with_stated:
            # To skip files is a cure only once the other flags have mended most of them.
            may_skip = outcome.broken < self.start.broken or self.start.stage == Obstacle.HEADER
            may_skip &= 4 * outcome.broken <= len(outcome.files)
            yield from (it for it in stated_offers(text) if it != _SKIP or may_skip)
            yield from listed_offers(text)
            if len(outcome.targets) > 1:
                yield (GivenFlag("--target", outcome.targets[0]),)

    def _try(self, offer: Offer) -> Trial:
        if offer not in self.tried:
            try:
                self.tried[offer] = self.sample.read(self._with(offer))
            except InputError as error:
                self.tried[offer] = Trial(error=str(error))
        return self.tried[offer]

    def _with(self, offer: Offer) -> Options:
        return with_flags(self.options, offer, self.sample.source.location.options)

    def _changes_something(self, offer: Offer) -> bool:
        with suppress(InputError):
            return self._with(offer) != self.options
        return False

    def _helps(self, offer: Offer) -> bool:
        """For advice that the refusal spelt out, it is enough to reach another fault."""
        after = self._try(offer)
        is_other = _kind(after.error) != _kind(self.start.error)
        return after.stage > self.start.stage or (after.stage == self.start.stage and is_other)

    def _is_further(self, offer: Offer) -> bool:
        """A column that was guessed must also stand the reading of the rows."""
        after = self.tried[offer]
        if after.stage != Obstacle.ROWS:
            return after.stage > self.start.stage and after.density >= _LEAST_DENSITY
        at_fault = re.search(r", column `([^`]+)`:", after.error)
        guessed = {it for flag in offer for it in re.split("[=,]", flag.value or "")[1:]}
        return self.start.stage == Obstacle.HEADER and bool(at_fault and at_fault[1] not in guessed)

    def _best(self, offers: list[Offer]) -> list[Offer]:
        merits = {offer: (self.tried[offer].merit, -len(offer)) for offer in offers}
        return [it for it in offers if merits[it] == max(merits.values())][:_MOST_OFFERS]

    @property
    def _budget(self) -> int:
        files = self.sample.source.files
        paths = self.start.files or [it for it in files if is_table_file(it)][:10] or files
        size = 1 + sum(files[path].size for path in paths)
        return max(_FEWEST_TRIALS, min(_MOST_TRIALS, _MOST_BYTES // size))

    def _blanks(self, outcome: Trial) -> Blanks:
        layout = outcome.layout or long_table.usual_layout(self.options)
        return Blanks(self._table(outcome), layout)

    def _table(self, outcome: Trial) -> Table | None:
        """The first rows of the table that a refusal is about."""
        for file, size in self._files(outcome):
            with suppress(InputError):
                if str(file) not in self._tables:
                    self._tables[str(file)] = first_rows(file, size, self.options.encoding)
                return self._tables[str(file)]
        return None

    def _files(self, outcome: Trial) -> Iterator[tuple[Location, int]]:
        source, error = self.sample.source, outcome.error
        if outcome.stage == Obstacle.TRUTH:
            place = error.partition(": ")[0].partition(", row")[0]
            with suppress(InputError):
                truth = Source.at(Location.of(place, source.location.options))
                yield from ((truth.folder / path, it.size) for path, it in truth.files.items())
            return
        named = sorted((it for it in source.files if it in error), key=error.index)
        for path in (*named, *outcome.files):
            yield source.folder / path, source.files[path].size


def _setting(flag: GivenFlag) -> tuple[str, ...]:
    """What a later flag would replace."""
    if flag.name.endswith("column") and flag.value:
        return flag.name, flag.value.partition("=")[0]
    return (flag.name, flag.value or "") if flag.name == "--truth" else (flag.name,)


def _as_open(message: str) -> str:
    """A column that was named wrongly leaves its role open."""
    return re.sub(r"(Correct --(?:truth-)?column \w+)(=\S+)?", r"\1=NAME.", message)


def _without(message: str, failed: list[Offer], is_searched: bool) -> str:
    """Without the clauses that offer what failed, or a blank for which all has been tried."""

    def is_kept(clause: str) -> bool:
        is_spent = is_searched and is_open(clause)
        return not is_spent and not any(it in failed for it in stated_offers(clause))

    first, *rest = _SENTENCE.split(message)
    text = first
    for gap, sentence in zip(rest[::2], rest[1::2], strict=True):
        parts = ["", *_CLAUSE.split(sentence.removesuffix("."))]
        clauses = [joint + it for joint, it in zip(parts[::2], parts[1::2], strict=True)]
        kept = list(filter(is_kept, clauses))
        # A line of a list of files begins with its cause.
        if kept == clauses or gap.startswith("\n "):
            text += gap + sentence
        elif kept:
            words = re.sub(r"^[;,] (or,? )?", "", "".join(kept))
            text += f"{gap}{words[0].upper()}{words[1:]}."
    return text
