"""How one column writes time: as dates, as whole numbers, or as weeks and longer periods."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats.time_steps import MONTH_ENDS, SECONDS, WEEKLY, Step
from angular_dask.tables import dates
from angular_dask.tables.dates import DAY, MONTH_NAMES, NO_DATE, WEEK
from angular_dask.tables.text import clean

DATE, NUMBER, ISO_WEEK, MMWR_WEEK = "date", "number", "iso-week", "mmwr-week"
MONTH, QUARTER, YEAR = "month", "quarter", "year"
WEEKS = (ISO_WEEK, MMWR_WEEK)
# Each kind's usual spelling.
TEMPLATES = {
    DATE: "",
    NUMBER: "{n}",
    ISO_WEEK: "{year}-W{n:02}",
    MMWR_WEEK: "{year}EW{n:02}",
    MONTH: "{year}-{n:02}",
    QUARTER: "{year}Q{n}",
    YEAR: "{year}",
}
# Words in a column's name that say which period it counts.
WORDS = {
    MMWR_WEEK: r"(?:epi|mmwr)_?(?:week|wk)|(?<![a-z])ew(?![a-z])",
    ISO_WEEK: r"(?:iso_?)?(?:week|wk)|settimana|woche|semana|semaine",
    QUARTER: r"quarter|qtr|trimestre|quartal",
    MONTH: r"month|monat|mois|mese",
}
_MONTHS_IN = {MONTH: 1, QUARTER: 3, YEAR: 12}
# Seconds from 1970-01-01, a Thursday, to the last day of a week.
_WEEK_ENDS = {ISO_WEEK: 3 * DAY, MMWR_WEEK: 2 * DAY}
_MARKS = {"w": ISO_WEEK, "wk": ISO_WEEK, "ew": MMWR_WEEK, "m": MONTH, "q": QUARTER}
_YEAR = r"(?P<year>(?:1[7-9]|2[01])\d\d)"
_MARK = r"(?P<mark>ew|wk|[wmq])"
_PERIODS = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"{_YEAR}[-_ ,:/]?{_MARK}[-_ ]?(?P<n>\d\d?)",
        rf"{_MARK}?{_YEAR}(?:[-_ ,/]|(?=\d\d))(?P<n>\d\d?)",
        rf"{_MARK}(?P<n>\d\d?)[-_ ,/]{_YEAR}",
        rf"(?P<name>[a-z]{{3,9}})[-_ ,]+{_YEAR}",
        rf"{_YEAR}[-_ ,]+(?P<name>[a-z]{{3,9}})",
    )
]
_WHOLE = re.compile(r"([-+]?\d{1,10})(?:\.0*)?")
# The last second that a store's dates can hold, with room for horizons.
_LARGEST_NUMBER = 7 * 10**9
_YEARS = range(1900, 2101)
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Notation:
    """A kind of time, and the template that spells it as the source does."""

    kind: str = DATE
    template: str = ""

    @classmethod
    def usual(cls, kind: str) -> "Notation":
        return cls(kind, TEMPLATES[kind])

    @property
    def is_period(self) -> bool:
        return self.kind not in (DATE, NUMBER)

    @property
    def step(self) -> Step | None:
        """What a horizon counts. Months are left to the spacing of the rounds, as dates are."""
        if self.kind in (QUARTER, YEAR):
            return Step(MONTH_ENDS, _MONTHS_IN[self.kind])
        return {NUMBER: Step(SECONDS, 1), ISO_WEEK: WEEKLY, MMWR_WEEK: WEEKLY}.get(self.kind)

    @property
    def example(self) -> str:
        return self.text(17 if self.kind == NUMBER else int(self.holding(np.array(19_728 * DAY))))

    def read(self, cell: str) -> int | None:
        """A cell's place on the axis; NO_DATE if it is missing, None if it cannot be read."""
        text = clean(cell)
        if dates.is_missing(text):
            return NO_DATE
        whole = _WHOLE.fullmatch(text)
        if self.kind == NUMBER:
            return int(whole[1]) if whole and abs(int(whole[1])) <= _LARGEST_NUMBER else None
        if self.kind == YEAR and whole:
            return self._place(int(whole[1]), 1) if 1700 <= int(whole[1]) < 2200 else None
        if self.is_period and (match := _period(text)):
            marked = _marked(match)
            if marked not in (None, self.kind) and not (marked in WEEKS and self.kind in WEEKS):
                return None
            return self._place(int(match["year"]), _number(match))
        found = set(dates.readings(text)) - {None}
        return found.pop() if len(found) == 1 else None

    def text(self, seconds: int) -> str:
        """As the source would write it. A time that is no period's own is written as a date."""
        if self.kind == NUMBER:
            return str(int(seconds))
        if self.kind == DATE or self.holding(np.array(seconds)) != seconds:
            return dates.spelt(seconds)
        day = _EPOCH + timedelta(seconds=int(seconds))
        if self.kind in WEEKS:
            # A week belongs to the year that has its fourth day.
            middle = day - timedelta(days=3)
            return self.template.format(year=middle.year, n=(middle.timetuple().tm_yday + 6) // 7)
        name, number = MONTH_NAMES[day.month - 1].title(), day.month // _MONTHS_IN[self.kind]
        return self.template.format(year=day.year, n=number, name=name)

    def holding(self, seconds: np.ndarray) -> np.ndarray:
        """The place of the period in which each time falls."""
        if not self.is_period:
            return seconds
        times = np.where(seconds == NO_DATE, 0, seconds)
        if self.kind in WEEKS:
            days = times // DAY * DAY
            found = days + (_WEEK_ENDS[self.kind] - days) % WEEK
        elif self.kind == MONTH:
            found = self.beginning(times)
        else:
            found = _month_start(self._first_month(times) + _MONTHS_IN[self.kind]) - DAY
        return np.where(seconds == NO_DATE, NO_DATE, found)

    def beginning(self, seconds: np.ndarray) -> np.ndarray:
        """The first day of the period in which each time falls."""
        if self.kind in WEEKS:
            return self.holding(seconds) - WEEK + DAY
        return _month_start(self._first_month(seconds)) if self.is_period else seconds

    def _first_month(self, seconds: np.ndarray) -> np.ndarray:
        months = seconds.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
        return np.asarray(months - months % _MONTHS_IN[self.kind])

    def _place(self, year: int, number: int) -> int | None:
        if self.kind in WEEKS:
            # In both calendars, week 1 holds 4 January.
            first, following = self.holding(
                _month_start(12 * (year - 1970 + np.arange(2))) + 3 * DAY
            )
            place = int(first) + (number - 1) * WEEK
            return place if first <= place < following else None
        if not 1 <= (month := number * _MONTHS_IN[self.kind]) <= 12:
            return None
        return int(self.holding(_month_start(np.array(12 * (year - 1970) + month - 1))))


class UnclearPeriods(InputError):
    """Cells such as 2024_06 could be weeks or months."""


def notation_of(
    column: str, cells: Collection[str], asked: str | None = None, week: str | None = None
) -> Notation:
    """How most of a column's cells are written.

    Args:
        column: Its name, which may say what it counts.
        cells: Its distinct cells.
        asked: The kind that the user named. A column of plain dates stays one.
        week: The calendar of weeks that neither their marks, the name nor a week 53 settle.
    """
    texts = [text for text in map(clean, cells) if not dates.is_missing(text)]
    periods = [match for text in texts if (match := _period(text))]
    wholes = [int(match[1]) for text in texts if (match := _WHOLE.fullmatch(text))]
    if asked == DATE or not texts:
        return Notation()
    if 2 * len(periods) > len(texts) and asked != NUMBER:
        kind = asked if asked and asked != YEAR else _kind(column, periods, week)
        return Notation(kind, TEMPLATES[kind] if "," in column else _template(periods))
    if 2 * len(wholes) <= len(texts):
        return Notation()
    if asked in (NUMBER, YEAR):
        return Notation.usual(asked)
    if 2 * sum(dates.readings(text).day_first is not None for text in texts) > len(texts):
        return Notation()
    return Notation.usual(YEAR if all(it in _YEARS for it in wholes) else NUMBER)


def _kind(column: str, periods: list[re.Match[str]], week: str | None) -> str:
    named = next((kind for kind, words in WORDS.items() if re.search(words, column)), None)
    marked = next(filter(None, map(_marked, periods)), None)
    parts = {(int(match["year"]), _number(match)) for match in periods}
    kind = marked or named or (ISO_WEEK if max(number for _, number in parts) > 12 else None)
    if kind is None:
        text = periods[0].string
        turns_a_year = any((year + 1, 1) in parts for year, number in parts if number == 12)
        if turns_a_year or dates.readings(text).day_first is not None:
            return MONTH
        raise UnclearPeriods(
            f"`{column}` has times such as {text!r}, which could be months or weeks. Give "
            "--time-format month, --time-format iso-week or --time-format mmwr-week."
        )
    if kind not in WEEKS:
        return kind
    if MMWR_WEEK in (marked, named):
        return MMWR_WEEK
    long_years = [f"{year}-53" for year, number in parts if number == 53]
    fitting = [it for it in WEEKS if None not in map(Notation(it).read, long_years)]
    if len(fitting) == 1:
        return fitting[0]
    return ISO_WEEK if "iso" in column else week or ISO_WEEK


def _period(text: str) -> re.Match[str] | None:
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _PERIODS)), None)
    return match if match and 1 <= _number(match) <= 53 else None


def _marked(match: re.Match[str]) -> str | None:
    parts = match.groupdict()
    return MONTH if "name" in parts else _MARKS.get((parts["mark"] or "").lower())


def _number(match: re.Match[str]) -> int:
    if "n" in match.groupdict():
        return int(match["n"])
    name = match["name"].lower()
    return next((at for at, it in enumerate(MONTH_NAMES, 1) if it.startswith(name)), 0)


def _template(periods: list[re.Match[str]]) -> str:
    """The first cell with its numbers as fields."""
    first = periods[0]
    if "name" in first.groupdict():
        is_short = all(len(match.groupdict().get("name", "")) <= 3 for match in periods)
        fields = {"year": "{year}", "name": "{name:.3}" if is_short else "{name}"}
    else:
        is_padded = all(len(match.groupdict().get("n", "")) == 2 for match in periods)
        fields = {"year": "{year}", "n": "{n:02}" if is_padded else "{n}"}
    text = first.string
    for name in sorted(fields, key=first.start, reverse=True):
        text = text[: first.start(name)] + fields[name] + text[first.end(name) :]
    return text


def _month_start(months: np.ndarray) -> np.ndarray:
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
