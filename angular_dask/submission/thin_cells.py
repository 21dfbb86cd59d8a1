"""Naming the cells of a round that have too few members."""

from collections import defaultdict
from collections.abc import Iterable

from angular_dask.formats.account import some

_MOST_GROUPS = 3


def cells_in_words(cells: Iterable[tuple[str, object]], target: str | None) -> str:
    """From pairs of series and horizon. Series that share their horizons are named together."""
    horizons: dict[str, dict[str, None]] = defaultdict(dict)
    for series, horizon in cells:
        horizons[series][str(horizon)] = None
    alike = defaultdict(list)
    for series, thin_horizons in horizons.items():
        alike[tuple(filter(None, thin_horizons))].append(series)
    groups = [
        (f"the series {some(series)}" if any(series) else "the forecast")
        + (
            f" at horizon{'s' * (len(thin_horizons) > 1)} {some(thin_horizons, 6)}"
            if thin_horizons
            else ""
        )
        for thin_horizons, series in alike.items()
    ]
    more = ["others"] if len(groups) > _MOST_GROUPS else []
    return " and ".join(groups[:_MOST_GROUPS] + more) + (f" of {target!r}" if target else "")
