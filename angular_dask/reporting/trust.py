"""Which members a learner trusts at the latest origin, and why, in plain words."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.combiners.descriptions import learner_of
from angular_dask.combiners.learners.base import Learner
from angular_dask.evaluation.results import names_of
from angular_dask.formats.times.spelling import Spelling
from angular_dask.reporting import wording

# A reason is given if it moves the logarithm of a weight by this much: about a tenth.
_NOTABLE = 0.1
_SELDOM = 0.02
_MOST_NAMED = 3


class Member(NamedTuple):
    """`share` is of all weight, and `times` compares its weight with an equal one."""

    name: str
    share: float
    times: float
    why: str
    is_thin: bool = False
    is_benchmark: bool = False


class Trusted(NamedTuple):
    origin: str
    sentence: str
    members: list[Member]
    weighting: str
    note: str


def trusted(results: xr.Dataset, window: str) -> Trusted | None:
    """None unless the results hold the reasons for some weights."""
    if not {"weight", "weight_reason", "member"} <= set(results.data_vars):
        return None
    combined = np.flatnonzero(results["member"].any(["series", "forecaster"]).values)
    # Earlier releases explained only `steady`, and so did not say which weighting it was.
    names = names_of(results, "weighting")
    usual = next((name for name in names if learner_of(name).reasons), None)
    weighting = results["reason"].attrs.get("weighting", usual)
    if not len(combined) or weighting not in names:
        return None
    learner = learner_of(weighting)
    now = results[["weight", "weight_reason"]].isel(origin=combined[-1])
    now = now.sel(window=window, weighting=weighting).compute()
    figures = _figures(now["weight"], now["weight_reason"])
    members = [
        Member(str(name), row["share"], row["times"], _why(row, learner))
        for name, row in figures.sort_values("share", ascending=False, kind="stable").iterrows()
    ]
    origin = Spelling.of(results).origin(results["origin"].values[combined[-1]])
    return Trusted(origin, _sentence(members), members, weighting, learner.reasons_note)


def _figures(weight: xr.DataArray, reasons: xr.DataArray) -> pd.DataFrame:
    """By member, means over its series.

    Each `for_…` becomes the log of its weight against an equal one, were that the only reason.
    """
    present = reasons.notnull().any("reason")
    terms = reasons["reason"].str.startswith("for_")
    kept = present & weight.any("horizon")
    total = xr.ufuncs.exp(reasons).where(kept).sum("forecaster", min_count=1)
    usual = xr.ufuncs.log(total / kept.sum("forecaster"))
    series = present.sum("series").where(present.any("series"))
    means = (reasons - usual.where(terms, 0)).sum("series") / series
    table = pd.DataFrame(means.transpose("forecaster", "reason").to_pandas())
    by_series = weight.sum("horizon")
    equal = by_series.sum("forecaster") * present / np.maximum(present.sum("forecaster"), 1)
    table["share"] = (by_series.sum("series") / by_series.sum()).values
    table["times"] = (by_series.sum("series") / equal.sum("series").where(series > 0)).values
    return table.dropna()


def _why(row: pd.Series, learner: Learner) -> str:
    """The reasons that count: those that explain its weight, then any that point the other way."""
    reasons = sorted(
        learner.reasons_in_words(row.to_dict()).items(), key=lambda reason: -abs(reason[1])
    )
    helps = [text for text, size in reasons if size >= _NOTABLE]
    harms = [text for text, size in reasons if size <= -_NOTABLE]
    if row.get("screened", 0) >= _SELDOM:
        left_out = wording.share(row["screened"])
        harms.insert(0, f"is left out of {left_out} of its cells, as too far from the others")
    sides = [("For", helps), ("Against", harms)][:: 1 if row["times"] >= 1 else -1]
    told = [f"{side}: it {'; it '.join(texts)}." for side, texts in sides if texts]
    return " ".join(told) or "Nothing sets it apart."


def _sentence(members: list[Member]) -> str:
    ranked = sorted(members, key=lambda member: -member.times)
    most = [member.name for member in ranked if np.log(member.times + 1e-9) >= _NOTABLE]
    least = [member.name for member in ranked[::-1] if np.log(member.times + 1e-9) <= -_NOTABLE]
    parts = [f"{wording.listed(most[:_MOST_NAMED])} most"] if most else []
    parts += [f"{wording.listed(least[:_MOST_NAMED])} least"] if least else []
    return f"It trusts {', and '.join(parts) or 'all members about equally'}."
