"""Naming the sample paths that lack a horizon."""

from collections.abc import Sequence

from angular_dask.formats import account, series_names
from angular_dask.ingestion.layout.axes import Axes
from angular_dask.ingestion.reading.sample_ids import id_keys
from angular_dask.ingestion.reading.scan import Scans
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.ingestion.writing.paths import BrokenPaths
from angular_dask.tables.dates import spelt

_MOST_NAMED = 10


def broken_path_notices(
    broken: Sequence[BrokenPaths], axes: Axes, selected: Selection, scans: Scans
) -> list[str]:
    """A notice for each forecaster with broken paths, which names the first."""
    cut = {it.forecaster: it for it in reversed(broken) if not it.number}
    notices = [
        f"Most paths of {axes.forecasters[it.forecaster]} lack horizon "
        f"{axes.horizons[it.horizon]}, first for {series_names.shown(axes.series[it.series])} from "
        f"{spelt(axes.origins[it.origin])}, so all of them are kept without it."
        for it in cut.values()
    ]
    broken = [it for it in broken if it.number]
    for forecaster in sorted({it.forecaster for it in broken}):
        theirs = [it for it in broken if it.forecaster == forecaster]
        first, name = theirs[0], axes.forecasters[forecaster]
        origin, series = axes.origins[first.origin], axes.series[first.series]
        files = {
            path
            for (path, _), group in selected.paths.items()
            if (group.origin, group.forecaster) == (origin, name)
            and series in map(selected.series.get, group.series)
        }
        label = _id_of(first.key, sorted(files), scans) if len(notices) < _MOST_NAMED else None
        notices.append(
            f"Left out {account.counted(sum(it.number for it in theirs), 'broken path')} of "
            f"{name}. In {account.some(sorted(files))}, {f'sample {label}' if label else 'one'} "
            f"of {series_names.shown(series)} from {spelt(origin)} lacks horizon "
            f"{axes.horizons[first.horizon]}. Give a path the same id at every horizon."
        )
    return notices


def _id_of(key: float, files: Sequence[str], scans: Scans) -> str | None:
    """Ids are not kept as text, so that of a hashed one is looked up in its files."""
    if key >= 0:
        return str(int(key))
    for path in files:
        for texts in scans.sample_ids(path):
            for at in (id_keys(texts) == key).nonzero()[0]:
                return repr(series_names.shown(texts[at]))
    return None
