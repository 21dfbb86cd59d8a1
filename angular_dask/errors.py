"""The error for anything that the user can put right."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the cure; the command exits with 2."""

    _reworded: str | None = None

    def reword(self, change: Callable[[str], str]) -> None:
        """Change the message on its way out, keeping the error's class and traceback."""
        self._reworded = change(str(self))
        if len(self.args) == 1:
            self.args = (self._reworded,)

    def __str__(self) -> str:
        return self._reworded or super().__str__()


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, offering the nearest of the known ones."""
    names = list(known)
    if nearest := get_close_matches(name, names, n=3):
        return InputError(f"Unknown {what} {name!r}. Did you mean {' or '.join(nearest)}?")
    listed = ", ".join(names[:30]) + (", …" if len(names) > 30 else "")
    return InputError(f"Unknown {what} {name!r}. Choose from: {listed or 'none'}.")
