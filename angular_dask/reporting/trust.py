"""Which members `steady` trusts at the latest origin, and why, in plain words."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.evaluation.results import names_of
from angular_dask.reporting import wording

# A reason is given if it moves the logarithm of a weight by this much: about a tenth.
_NOTABLE = 0.1
_CLEAR_SIDE = 0.15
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
    origin: np.datetime64
    sentence: str
    members: list[Member]


def trusted(results: xr.Dataset, window: str) -> Trusted | None:
    """None unless the results hold steady weights."""
    if not {"weight", "weight_reason", "member"} <= set(results.data_vars):
        return None
    combined = np.flatnonzero(results["member"].any(["series", "forecaster"]).values)
    steady = [name for name in names_of(results, "weighting") if name.startswith("steady")]
    if not len(combined) or not steady:
        return None
    now = results[["weight", "weight_reason"]].isel(origin=combined[-1])
    now = now.sel(window=window, weighting=steady[0]).compute()
    figures = _figures(now["weight"], now["weight_reason"])
    members = [
        Member(str(name), row["share"], row["times"], _why(row))
        for name, row in figures.sort_values("share", ascending=False, kind="stable").iterrows()
    ]
    return Trusted(results["origin"].values[combined[-1]], _sentence(members), members)


def _figures(weight: xr.DataArray, reasons: xr.DataArray) -> pd.DataFrame:
    """By member, means over its series.

    Each `for_…` becomes the log of its weight against an equal one, were that the only reason.
    """
    present = reasons.sel(reason="side", drop=True).notnull()
    terms = reasons["reason"].str.startswith("for_")
    kept = reasons.sel(reason="screened", drop=True) < 1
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


def _why(row: pd.Series) -> str:
    """The reasons that count: those that explain its weight, then any that point the other way."""
    reasons = sorted(_reasons(row).items(), key=lambda reason: -abs(reason[1]))
    helps = [text for text, size in reasons if size >= _NOTABLE]
    harms = [text for text, size in reasons if size <= -_NOTABLE]
    if row["screened"] >= _SELDOM:
        left_out = wording.share(row["screened"])
        harms.insert(0, f"is left out of {left_out} of its cells, as too far from the others")
    sides = [("For", helps), ("Against", harms)][:: 1 if row["times"] >= 1 else -1]
    told = [f"{side}: it {'; it '.join(texts)}." for side, texts in sides if texts]
    return " ".join(told) or "Nothing sets it apart."


def _reasons(row: pd.Series) -> dict[str, float]:
    """Each reason in words, and how it moves the logarithm of the weight."""
    better = "better than the others" if row["for_record"] > 0 else "worse than the best"
    favoured = "favoured" if row["for_side"] > 0 else "discounted"
    lean = f"forecasts {'higher' if row['side'] > 0 else 'lower'} than the others, which is"
    if abs(row["side"]) < _CLEAR_SIDE:
        lean = "is high in some cells and low in others, mostly where that is"
    width = "wider" if row["width"] > 0 else "narrower"
    return {
        f"has scored {better} lately": row["for_record"],
        f"{lean} {favoured} now": row["for_side"],
        f"gives much {width} intervals than the others": min(row["for_width"], 0),
    }


def _sentence(members: list[Member]) -> str:
    ranked = sorted(members, key=lambda member: -member.times)
    most = [member.name for member in ranked if np.log(member.times + 1e-9) >= _NOTABLE]
    least = [member.name for member in ranked[::-1] if np.log(member.times + 1e-9) <= -_NOTABLE]
    parts = [f"{wording.listed(most[:_MOST_NAMED])} most"] if most else []
    parts += [f"{wording.listed(least[:_MOST_NAMED])} least"] if least else []
    return f"It trusts {', and '.join(parts) or 'all members about equally'}."
