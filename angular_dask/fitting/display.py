"""What a fitted ensemble is and whom it trusts, for a terminal and for a notebook."""

from html import escape

import pandas as pd
import xarray as xr

from angular_dask.combiners.descriptions import describe
from angular_dask.engine.plan import Plan
from angular_dask.formats.times.spelling import Spelling

_MOST_MEMBERS = 12
_BAR = 24


def mean_shares(weight: xr.DataArray) -> pd.Series:
    """By member with any share, its part of all the weight, largest first."""
    sums = weight.sum([dim for dim in weight.dims if dim != "forecaster"]).to_series()
    sums = sums[sums > 0].rename("weight").rename(index=str)
    return (sums / sums.sum()).sort_values(ascending=False, kind="stable")


def as_text(plan: Plan, history: xr.Dataset, weights: pd.Series) -> str:
    rows = _rows(weights)
    names = ["".join(c if c.isprintable() else "?" for c in name) for name, _ in rows]
    width, top = max(map(len, names), default=0), max((share for _, share in rows), default=1)
    lines = [
        f"  {name:<{width}}  {share:6.1%}  {'#' * round(_BAR * share / top)}".rstrip()
        for name, (_, share) in zip(names, rows, strict=True)
    ]
    return "\n".join([*_description(plan, history, weights), *lines])


def as_html(plan: Plan, history: xr.Dataset, weights: pd.Series) -> str:
    title, *rest = map(escape, _description(plan, history, weights))
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th><td>{share:.1%}</td>'
        f'<td><meter value="{share:.4f}"></meter></td></tr>'
        for name, share in _rows(weights)
    )
    return f"<div><p><b>{title}</b><br>{'<br>'.join(rest)}</p><table>{rows}</table></div>"


def _description(plan: Plan, history: xr.Dataset, weights: pd.Series) -> list[str]:
    (combiner,), (window,) = plan.settings.combiners, plan.settings.windows
    origins, sizes = history["origin"].values, history.sizes
    fitted = "It learns nothing from the past."
    if combiner.learns:
        span = " to ".join(map(Spelling.of(history).origin, origins[[0, -1]]))
        fitted = (
            f"Fitted to {sizes['origin']:,} origins, {span}, of {sizes['series']:,} series"
            f"{', in real time' * ('vintage' in history)}; window {window.label}, score "
            f"{plan.settings.score.name}."
        )
    trusted = "Share of the weight, over series and horizons:"
    return [
        f"Fitted ensemble: {combiner.label}",
        describe(combiner.definition),
        fitted,
        trusted if len(weights) else "It gives no weights for its last round.",
    ]


def _rows(weights: pd.Series) -> list[tuple[str, float]]:
    rows = [(str(name), float(share)) for name, share in weights.items()]
    if len(rows) <= _MOST_MEMBERS + 1:
        return rows
    others = weights.iloc[_MOST_MEMBERS:]
    return [*rows[:_MOST_MEMBERS], (f"{len(others)} others", float(others.sum()))]
