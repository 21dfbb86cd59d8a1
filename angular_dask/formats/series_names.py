"""The names of series: made from several columns, and mended where a leading zero was lost."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from angular_dask.errors import InputError
from angular_dask.tables.table import Labels

# Joins a series' parts while reading. Cells never hold it, so the parts can be told apart again.
JOINT = "\x00"

_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:\.0+)?")
_GAP = re.compile(r"(?<=[^\W\d_])[\s_-]+(?=[^\W\d_])")
_TOTAL = re.compile(r"all([ _-]?ages)?|total|overall|0+\+|0+ ?- ?(99|1\d\d)\+?", re.I)


def is_total(code: str) -> bool:
    """Whether a code, such as an age group, stands for everyone."""
    return bool(_TOTAL.fullmatch(code))


def joined(parts: Sequence[Labels]) -> Labels:
    """One name for each row, from its value in each series column."""
    names = parts[0]
    for part in parts[1:]:
        width = len(part.texts)
        pairs, codes = np.unique(
            names.codes.astype(np.int64) * width + part.codes, return_inverse=True
        )
        texts = (names.texts[at // width] + JOINT + part.texts[at % width] for at in pairs.tolist())
        names = Labels(tuple(texts), codes)
    return names


def shown(name: str) -> str:
    """A series' name in the store."""
    return name.replace(JOINT, "/")


def loosely(name: str) -> str:
    """The form that `01`, `1` and `1.0` share."""
    parts = shown(name).split("/")
    return "/".join(m[1] if (m := _WHOLE_NUMBER.fullmatch(part)) else part for part in parts)


def spellings(names: Iterable[str]) -> dict[str, list[str]]:
    """The names by their loose form."""
    found = defaultdict(list)
    for name in sorted(set(names)):
        found[loosely(name)].append(name)
    return found


def slug(code: str) -> str:
    """The form that `El Paso` and `el-paso` share."""
    return _GAP.sub(" ", code.casefold())


def told_apart(uses: Iterable[Collection[str]]) -> frozenset[str]:
    """The slugs that one forecast spells in several ways, which are then different series."""
    counts = (Counter(map(slug, {it for name in use for it in name.split(JOINT)})) for use in uses)
    return frozenset(form for count in counts for form, times in count.items() if times > 1)


def near_matches(ours: Iterable[str], theirs: Collection[str]) -> dict[str, list[str]]:
    """For each of our codes that they lack, their other spellings of it."""
    by_slug = defaultdict(list)
    for code in sorted(theirs):
        by_slug[slug(code)].append(code)
    return {
        it: by_slug[slug(it)] for it in sorted(ours) if it not in theirs and slug(it) in by_slug
    }


def mend_codes(
    uses: Iterable[Collection[str]], listed: Collection[str]
) -> tuple[dict[str, str], dict[str, str]]:
    """For one series column: the codes to replace, and why others are too unclear to use.

    Args:
        uses: The codes that each forecast or truth file uses side by side.
        listed: The codes in the hub's configuration, if it has one.
    """
    uses = list(uses)
    official = spellings(listed)
    mends, unclear = {}, {}
    for loose, seen in spellings(code for use in uses for code in use).items():
        if len(seen) == 1 and official.get(loose, seen) == seen:
            continue
        distinct = any(sum(code in use for code in seen) > 1 for use in uses)
        padded = [code for code in seen if code.startswith("0") and code != loose]
        proper = official.get(loose) or ([] if distinct else padded or [loose])
        for code in seen:
            if not proper or code in proper:
                continue
            if len(proper) == 1:
                mends[code] = proper[0]
            else:
                unclear[code] = f"{code!r} could be {' or '.join(map(repr, proper))}"
    return mends, unclear


def join_spellings(uses: Iterable[Collection[str]], listed: Collection[str]) -> dict[str, str]:
    """For one series column: each code that others spell otherwise, with the spelling to keep.

    That is the hub's own, or else the commonest. Codes that are used side by side stay apart.
    """
    uses = list(uses)
    counts = Counter(code for use in uses for code in use)
    by_slug = defaultdict(list)
    for code in sorted(counts):
        by_slug[slug(code)].append(code)
    joins: dict[str, str] = {}
    for codes in (it for it in by_slug.values() if len(it) > 1):
        if not any(sum(code in use for code in codes) > 1 for use in (*uses, listed)):
            proper = max(codes, key=lambda code: (code in listed, counts[code]))
            joins |= {code: proper for code in codes if code != proper}
    return joins


def check_distinct(names: Sequence[str]) -> None:
    seen: set[str] = set()
    for name in map(shown, names):
        if name in seen:
            raise InputError(
                f"Two series would both be called {name!r}. Remove the `/` from their columns."
            )
        seen.add(name)
