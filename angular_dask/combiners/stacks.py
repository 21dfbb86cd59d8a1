"""The options that put one combiner on top of others: `members` and `recalibrate`."""

import re
from dataclasses import replace
from typing import Any

from angular_dask.combiners.axis import Option
from angular_dask.combiners.combiner import Combiner
from angular_dask.combiners.learners.tracking import QuantileTracking
from angular_dask.combiners.methods.learned import LearnedQuantiles
from angular_dask.combiners.option_values import read_number
from angular_dask.combiners.weighting import Weighting

MEMBERS, RECALIBRATE = "members", "recalibrate"

_PLUS = re.compile(r"\+")


def member_requests(given: Any) -> Any:
    """Text names them as `steady+auto`, with any that has options in brackets."""
    if not isinstance(given, str):
        return given
    texts = [text.strip() for text in unbracketed(given, _PLUS)]
    return [text[1:-1] if text.startswith("(") and text.endswith(")") else text for text in texts]


def unbracketed(text: str, separator: re.Pattern[str]) -> list[str]:
    """The text split at the separators that lie outside every pair of round brackets."""
    masked, found = text, 1
    while found:
        masked, found = re.subn(r"\([^()]*\)", lambda pair: "_" * len(pair[0]), masked)
    cuts = [-1, *(match.start() for match in separator.finditer(masked)), len(text)]
    return [text[start + 1 : stop] for start, stop in zip(cuts, cuts[1:], strict=False)]


def recalibrated(combiner: Combiner, given: Option) -> Combiner:
    """The combiner with quantile tracking on top: `true`, `false` or a rate."""
    word = str(given).lower()
    if word == "false":
        return combiner
    rate = QuantileTracking.rate if word == "true" else read_number(RECALIBRATE, given, 0, 1)
    return Combiner(
        combiner.label,
        LearnedQuantiles(weighs=True),
        weighting=Weighting(f"tracking:rate={rate:g}", QuantileTracking(rate)),
        dependence=combiner.dependence,
        parts=(replace(combiner, label="before"),),
    )
