"""What `evaluate` returns."""

from dataclasses import dataclass, field

import pandas as pd

from angular_dask.formats.account import Guess, guess_line


@dataclass(repr=False)
class Evaluation:
    """The outcome of `evaluate`. Each mapping is by target; a source without targets has "".

    Attributes:
        folder: The output folder's path or URL.
        report: The page to open: the report, or with several targets the page of them all.
        summary: The rows of each `summary.csv`, after a column `target` if there are several.
        verdicts: What the report concludes, as plain text.
        combiners: The combiner that the verdict recommends, if any.
        losses: What was lost in reading, in the lines with which the verdict then begins.
        guesses: What was worked out, why, and the flag that overrides it.
        failures: Why a target could not be evaluated.
    """

    folder: str
    report: str | None = None
    summary: pd.DataFrame = field(default_factory=pd.DataFrame)
    verdicts: dict[str, str] = field(default_factory=dict)
    combiners: dict[str, str | None] = field(default_factory=dict)
    guesses: dict[str, list[Guess]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    losses: dict[str, list[str]] = field(default_factory=dict)

    def text(self, guesses: bool = True) -> str:
        """Each target's guesses, if asked for, and its verdict; then where the report is."""
        several = len(self.guesses) + len(self.failures) > 1
        parts = []
        for target, its_guesses in self.guesses.items():
            lines = [f"== {target} =="] if several else []
            lines += map(guess_line, its_guesses if guesses else ())
            if not (its_guesses or self.verdicts):
                lines.append("Nothing had to be guessed.")
            parts.append("\n".join([*lines, self.verdicts.get(target, "")]).strip())
        parts += [f"== {name} ==\nNot evaluated: {why}" for name, why in self.failures.items()]
        return "\n\n".join([*parts, *([f"Open {self.report}"] if self.report else [])])

    def __repr__(self) -> str:
        return self.text()
