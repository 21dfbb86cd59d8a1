"""Writing the explorer, as a folder or as one file."""

import base64
import hashlib
import logging
import re
from collections.abc import Iterable, Mapping
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

import xarray as xr
from markupsafe import Markup

from angular_dask.errors import InputError
from angular_dask.evaluation.results import Results, opened
from angular_dask.formats.losses import loss_lines
from angular_dask.progress import stage
from angular_dask.reporting.explorer.catalogue import Catalogue, catalogue_of
from angular_dask.reporting.explorer.choosing import affordable_series, named_series
from angular_dask.reporting.explorer.data import data_files, key_of
from angular_dask.reporting.explorer.issued import issued_rounds
from angular_dask.reporting.pages import check_links, templates
from angular_dask.store.location import Location, StorageOptions
from angular_dask.store.opening import Place, as_results

logger = logging.getLogger(__name__)

INDEX = "index.html"

_DATA = "data"
# Named by their content, so a browser's cache never pairs a new page with old numbers.
_DATA_FILE = re.compile(r"[0-9a-f]{20}\.js")
_MOST_BYTES_IN_ONE_FILE = 200_000_000
# They run in this order, as one script.
_SCRIPTS = (
    *("elements", "numbers", "catalogue", "packed", "series", "search", "picker"),
    *("address", "navigation"),
    *("chart", "axes", "fan_chart", "category_chart", "share_chart", "team_chart"),
    *("forecast_controls", "forecast_tables", "behind", "issued", "forecast_view"),
    *("shares", "weights_view", "leaderboard_view", "team_tables", "team_view", "main"),
)


def explore(
    results: Results,
    out: Place,
    *,
    series: str | Iterable[str] = (),
    combiner: str | None = None,
    window: str | None = None,
    baseline: str | None = None,
    hub: Place | None = None,
    overwrite: bool = False,
    storage_options: StorageOptions | None = None,
) -> None:
    """Write a page for stepping through the forecasts, their weights and the leaderboard.

    It opens from a disk or any web host, with no server of its own and no outside request.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        out: A folder, which gets `index.html` and `data/`; or a name ending in `.html`, for all in
            one file. Either may be a URL.
        series: The codes or names of the series to include. The default is all.
        combiner: The one shown first. The default is the best on the leaderboard.
        window: The one shown first, and ranked on the leaderboard. The default is the first.
        baseline: Whose relative WIS is 1. The default is the hub's baseline, else its ensemble.
        hub: The hub, whose records of issued ensembles are then shown.
        overwrite: Replace a page that is there. Other files in the folder are left alone.
        storage_options: For fsspec, where `results` or `out` is a URL.

    Returns:
        Nothing: the page is written to `out`.

    Example:
        >>> ad.explore("angular-dask-demo/results.zarr", "site", combiner="angular")
    """
    target = Location.of(out, storage_options)
    page = _checked_page(target)
    if page.exists() and not overwrite:
        raise InputError(f"{page} already exists. Give --overwrite to replace it.")
    records = Location.of(hub, storage_options) if hub else None
    if records and not records.exists():
        raise InputError(f"There is no hub at {records}. Correct --hub, or leave it out.")
    dataset = as_results(results, storage_options)
    write_explorer(
        dataset,
        target,
        series=series,
        combiner=combiner,
        window=window,
        baseline=baseline,
        hub=records,
    )


def write_explorer(
    results: Results,
    target: Location,
    *,
    series: str | Iterable[str] = (),
    combiner: str | None = None,
    window: str | None = None,
    baseline: str | None = None,
    benchmark: str | None = None,
    hub: Location | None = None,
    links: Mapping[str, str] | None = None,
    brief: bool = False,
) -> None:
    """As `explore`, but it replaces any page. If `brief`, large results give only some series.

    `benchmark` is the one that the report beside it was given.
    """
    check_links(links or {})
    page, dataset = _checked_page(target), opened(results)
    with stage("Ranking the forecasters"):
        positions = affordable_series(dataset) if brief else named_series(dataset, series)
        catalogue = catalogue_of(dataset, combiner, window, baseline, benchmark)
    catalogue["issued"] = issued_rounds(dataset, hub)
    write = _write_file if page == target else _write_folder
    with stage("Writing the page to explore", len(positions)) as work:
        write(
            dataset, data_files(dataset, positions, catalogue, work), catalogue, links or {}, target
        )
    logger.info("Wrote the page to explore to %s.", page)


def _checked_page(target: Location) -> Location:
    is_one_file = target.name.lower().endswith((".html", ".htm"))
    page = target if is_one_file else target / INDEX
    if page.is_dir():
        raise InputError(f"{page} is a folder, so the page cannot go there. Choose another name.")
    if not is_one_file and target.is_file():
        raise InputError(f"{target} is a file. Name a folder, or a file that ends in .html.")
    if (page.parent / "zarr.json").exists():
        raise InputError(f"{page.parent} is a store. Put the page in a folder of its own.")
    return page


def _write_folder(
    results: xr.Dataset,
    batches: Iterable[Mapping[str, str]],
    catalogue: Catalogue,
    links: Mapping[str, str],
    folder: Location,
) -> None:
    """The page goes last, so a reader meets the old one whole or the new one whole."""
    data, library = folder / _DATA, _plotting_library()
    stale = {name for name in data.file_names() if _DATA_FILE.fullmatch(name)}
    for batch in batches:
        scripts = {
            f"{key}.js": f'receivePacked("{key}", {text});\n'.encode()
            for key, text in batch.items()
        }
        data.write_many(scripts)
        stale -= scripts.keys()
    library_file = f"{key_of(library)}.js"
    (data / library_file).write_bytes(library.encode())
    page = _render(results, catalogue, links, library_file=f"{_DATA}/{library_file}")
    (folder / INDEX).write_bytes(page)
    data.remove_files(stale - {library_file})


def _write_file(
    results: xr.Dataset,
    batches: Iterable[Mapping[str, str]],
    catalogue: Catalogue,
    links: Mapping[str, str],
    file: Location,
) -> None:
    inline: dict[str, Markup] = {}
    size = 0
    for batch in batches:
        inline |= {key: Markup(text) for key, text in batch.items()}
        size += sum(map(len, batch.values()))
        if size > _MOST_BYTES_IN_ONE_FILE:
            raise InputError(
                "These series are too many for one file that a browser can open. "
                "Name a folder in place of the file, or choose some with --series."
            )
    file.write_bytes(_render(results, catalogue, links, inline=inline))


def _render(
    results: xr.Dataset,
    catalogue: Catalogue,
    links: Mapping[str, str],
    library_file: str | None = None,
    inline: Mapping[str, Markup] | None = None,
) -> bytes:
    scripts = [] if library_file else [_plotting_library()]
    scripts.append("\n".join(_asset(f"{name}.js") for name in _SCRIPTS))
    page = templates().from_string(_asset("page.html"))
    return page.render(
        source=results.attrs.get("source") or {},
        losses=loss_lines(results.attrs.get("account")),
        series_count=results.sizes["series"],
        catalogue=catalogue,
        links=links,
        style=Markup(_asset("page.css")),
        library_file=library_file,
        scripts=[Markup(script) for script in scripts],
        digests=[base64.b64encode(_digest(script)).decode() for script in scripts],
        inline=inline or {},
    ).encode()


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text("utf-8")


def _plotting_library() -> str:
    """BokehJS, licence and all, from the installed package, which is too slow to import."""
    spec = find_spec("bokeh")
    if spec is None or spec.origin is None:
        raise InputError("The page needs the package bokeh. Install it: pip install 'bokeh<4'.")
    folder = Path(spec.origin).parent / "server" / "static" / "js"
    parts = ("bokeh.min.js", "bokeh-api.min.js")
    return "\n".join((folder / name).read_text("utf-8") for name in parts)


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()
