"""Time zones: which one a source's offsets follow, and its clock times as instants."""

import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from angular_dask.errors import InputError
from angular_dask.tables.dates import DAY, NO_DATE

_FIXED = re.compile(r"([-+])([01]\d):([0-5]\d)")
# Many zones share their clock changes, so the best known of each rule is tried first.
_COMMON = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland"),
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@cache
def zone_called(name: str) -> tzinfo:
    """A zone of the IANA database, or a fixed offset such as `+01:00`."""
    if name == "UTC":
        return UTC
    if match := _FIXED.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3]))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"Unknown time zone {name!r}. Name one such as Europe/Oslo, UTC or +01:00."
        ) from None


def on_the_clock(instant: int, zone: str) -> datetime:
    return (_EPOCH + timedelta(seconds=int(instant))).astimezone(zone_called(zone))


def offset_at(instant: int, zone: str) -> int:
    return int((on_the_clock(instant, zone).utcoffset() or timedelta()).total_seconds())


def clock_times(instants: np.ndarray, zone: str) -> np.ndarray:
    """What the zone's clocks show at each instant."""
    distinct, codes = np.unique(instants, return_inverse=True)
    shown = [it if it == NO_DATE else it + offset_at(it, zone) for it in distinct.tolist()]
    return np.array(shown, dtype=np.int64)[codes].reshape(instants.shape)


def instants_of(clock: int, zone: str) -> list[int]:
    """When the zone's clocks show this time: once, or twice or never when they change."""
    offsets = {offset_at(clock + days * DAY, zone) for days in (-2, 2)}
    return sorted(clock - it for it in offsets if offset_at(clock - it, zone) == it)


def zone_following(offsets: Mapping[int, int]) -> str:
    """A zone that has these offsets at these instants; UTC if none has."""
    distinct = set(offsets.values())
    if len(distinct) == 1:
        minutes = (offset := distinct.pop()) // 60
        hours, minutes = divmod(abs(minutes), 60)
        return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"
    rising = sorted(offsets)
    changes = [at for at in range(1, len(rising)) if offsets[rising[at]] != offsets[rising[at - 1]]]
    telling = [rising[at - back] for at in changes[:100] for back in (0, 1)]
    fitting = (
        zone for zone in _zones() if all(offset_at(it, zone) == offsets[it] for it in telling)
    )
    return next(fitting, "UTC")


def _zones() -> Iterator[str]:
    known = available_timezones()
    yield from (zone for zone in _COMMON if zone in known)
    yield from sorted(zone for zone in known if "/" in zone)
