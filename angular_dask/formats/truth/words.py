"""Whether the name of a file, a column or a label speaks of the target."""

import re
from dataclasses import dataclass
from functools import lru_cache

AGAINST = -1

# Within one kind, two different words cannot both describe the same observations.
_KINDS = (
    {
        "death": "deaths?|mortality|fatalit.*",
        "case": "cases?",
        "hosp": "hosp.*|admissions?",
        "icu": "icu",
        "visit": "ed|visits?|emergency",
    },
    {"flu": "flu|influenza", "subtype": "flu[ab]", "covid": "covid|sars(cov)?", "rsv": "rsv"},
    {"ili": "w?ili", "ari": "ari", "sari": "sari"},
    {"cum": "cum|cumulative", "inc": "inc|incident|incidence|new"},
)
_SHARES = {"prop": "prop|proportion|pct|perc|percent.*", "rate": "rates?"}
_SPELLINGS = {word: re.compile(it) for kind in (*_KINDS, _SHARES) for word, it in kind.items()}
_EMPTY = {
    *("wk", "week", "weekly", "day", "daily", "month", "monthly", "ahead", "target", "truth"),
    *("data", "latest", "value", "count", "csv", "parquet", "of", "for", "in", "the", "per", "to"),
}


@lru_cache(maxsize=4096)
def words(text: str) -> frozenset[str]:
    """The telling words, each in one spelling."""
    found = (
        next((word for word, it in _SPELLINGS.items() if it.fullmatch(part)), part)
        for part in re.findall(r"[^\W\d_]+", text.casefold())
    )
    return frozenset(word if word in _SPELLINGS else word.removesuffix("s") for word in found) - (
        _EMPTY
    )


@dataclass(frozen=True)
class TargetWords:
    """The target's name, the hub's other words for it, and the hub's other targets."""

    name: str | None = None
    aliases: tuple[str, ...] = ()
    others: tuple[str, ...] = ()

    def is_called(self, label: str) -> bool:
        name = (self.name or "").casefold()
        return label.casefold() in (name, name.removeprefix("day ahead "))

    def support(self, text: str) -> int:
        """How many of the target's words the text has; AGAINST if it speaks of something else."""
        if self.name is None:
            return 0
        said, target_words = words(text), words(self.name)
        described = target_words.union(*map(words, self.aliases))
        if "cum" in said - target_words or self.clash(text):
            return AGAINST
        if any(len(said & words(other)) > len(said & target_words) for other in self.others):
            return AGAINST
        return len(said & target_words - {"inc"}) or min(1, len(said & described - {"inc"}))

    def clash(self, text: str) -> tuple[str, str] | None:
        """The text's word and the target's, if they cannot both describe the same observations."""
        said, target_words = words(text), words(self.name or "")
        described = target_words.union(*map(words, self.aliases))
        for kind in _KINDS:
            meant = target_words & kind.keys() or described & kind.keys()
            if meant and said & kind.keys() and not meant & said:
                return min(said & kind.keys()), min(meant)
        return None

    def clash_in_words(self, label: str) -> str | None:
        if clash := self.clash(label):
            return f"{label!r} is `{clash[0]}` where the forecasts are `{clash[1]}`"
        return None

    def is_named_in(self, text: str) -> bool:
        """Whether the text has all of the name's telling words."""
        return 0 < self.support(self.name or "") <= self.support(text)

    def closest(self, labels: list[str]) -> str | None:
        """The one label that speaks most of the target and is not another target's name."""
        taken = {other.casefold() for other in self.others}
        merits = {it: self.support(it) for it in labels if it.casefold() not in taken}
        best = [it for it, merit in merits.items() if merit == max(merits.values()) and merit > 0]
        return best[0] if len(best) == 1 else None

    def daily_rule(self, counts: bool) -> str | None:
        """How days of truth make a week, if the name says. With `counts`, all targets count."""
        target_words = words(self.name or "")
        if "cum" in target_words:
            return "last"
        return "sum" if counts or ("inc" in target_words and "prop" not in target_words) else None
