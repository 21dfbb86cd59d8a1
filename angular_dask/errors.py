"""The error for anything that the user can put right."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the cure; the command exits with 2."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, offering the nearest of the known ones."""
    names = list(known)
    if nearest := get_close_matches(name, names, n=3):
        return InputError(f"Unknown {what} {name!r}. Did you mean {' or '.join(nearest)}?")
    listed = ", ".join(names[:30]) + (", …" if len(names) > 30 else "")
    return InputError(f"Unknown {what} {name!r}. Choose from: {listed or 'none'}.")
