"""Numbers and lists as a reader would write them."""

import math
import re
from collections.abc import Sequence

import pandas as pd

MISSING = "–"
_VAST_SKILL = 1e7
# The folders of an absolute path or a bucket's. A folder's name may hold two spaces, but not after
# a full stop, a file's ending or the like, where the path has surely ended.
_WORD = r"""[^\s/\\'"]+"""
_FOLDERS = re.compile(
    r"(?<![\w./\\:~)\]*<>%-])(?:(?!https?:)[a-z][a-z0-9]+:/|[A-Za-z]:|~|\\)?[/\\]"
    rf"((?:(?:(?![^\s/\\]*[.,:;]\w* ){_WORD} ){{0,2}}{_WORD}[/\\]+)+)"
)


def signed(skill: float) -> str:
    """A skill, with its sign and without its unit."""
    if pd.isna(skill):
        return MISSING
    text = f"{skill:+z,.{0 if abs(skill) >= 99.95 else 1}f}"
    if abs(skill) >= _VAST_SKILL:
        text = f"{skill:+.2e}".replace("inf", "∞")
    return "0.0" if text == "+0.0" else text.replace("-", "\N{MINUS SIGN}")


def percent(value: float) -> str:
    """The size of a skill."""
    size = abs(value)
    if size >= _VAST_SKILL:
        return f"{size:.2e}%".replace("inf", "∞")
    return f"{size:,.{0 if size >= 99.95 else 1 if size >= 0.095 else 2}f}%"


def share(fraction: float) -> str:
    return MISSING if pd.isna(fraction) else f"{fraction:.0%}"


def number(value: float) -> str:
    """A value to four digits or so, never with an exponent unless it is tiny or vast."""
    if pd.isna(value):
        return MISSING
    if value and not 1e-4 <= abs(value) < 1e12:
        text = f"{value:.3g}".replace("inf", "∞")
    elif float(value).is_integer():
        text = f"{value:z,.0f}"
    else:
        text = f"{value:,.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"
    return "\N{MINUS SIGN}" + text[1:] if text.startswith("-") else text


def change(value: float) -> str:
    """A `number` with its sign."""
    return f"+{number(value)}" if not pd.isna(value) and value > 0 else number(value)


def without_paths(message: str, source: str | None = None) -> str:
    """A message whose paths start within the source's folder, or else are only a file's name."""

    def within(path: re.Match[str]) -> str:
        folders = re.split(r"[/\\]+", path[1])
        return "/".join(folders[folders.index(source) + 1 :]) if source in folders else ""

    return _FOLDERS.sub(within, str(message))


def counted(count: int, noun: str) -> str:
    """Such as "1 cell" and "2,000 cells"."""
    return f"{count:,} {noun}{'s' * (count != 1 and not noun.endswith('series'))}"


def listed(names: Sequence[str], most: int = 4) -> str:
    """Such as "a, b and c" and "a, b and 7 more"."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
