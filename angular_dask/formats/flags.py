"""The flags that a message names, and their values."""

import re
import shlex
from typing import NamedTuple

from angular_dask.formats.choices import OPTIONS, flag_of

OPTION_OF_FLAG = {flag: name for name in OPTIONS for flag in flag_of(name).split("/")}

_WORDS = "quantile|sample|cdf|pmf|none|all|sum|mean|last|rank"
# A value is quoted, has a digit or `=`, is in capitals, or is one of a few words.
_VALUE = (
    r""""[^"\n]*"|'[^'\n]*'|"""
    rf"(?:(?!--)[^\s=`]*[\d=][^\s`]*?|[A-Z][A-Z,]+|{_WORDS})(?=[.,;:)]*(?:\s|$))"
)
_FLAG = rf"(?<![\w-])(--[a-z][a-z-]*[a-z])(?![\w-])(?:[ =]({_VALUE}))?"
# Flags that stand side by side are meant to be given together.
RUN_OF_FLAGS = rf"{_FLAG}(?: {_FLAG})*"


class GivenFlag(NamedTuple):
    name: str
    value: str | None = None

    def __str__(self) -> str:
        """As it can be typed."""
        if self.value is None:
            return self.name
        plain = f"{self.name}{'=' if self.value.startswith('-') else ' '}{self.value}"
        if shlex.quote(self.value) == self.value and flags_in(plain) == [self]:
            return plain
        quoted = shlex.quote(self.value)
        return f"{self.name} {quoted if quoted != self.value else repr(self.value)}"


def flags_in(text: str) -> list[GivenFlag]:
    return [
        GivenFlag(name, value[1:-1] if value[:1] in ("'", '"') else value or None)
        for name, value in re.findall(_FLAG, text)
    ]
