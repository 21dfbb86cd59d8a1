"""The report: one HTML file that opens offline."""

import logging
from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup

from angular_dask.errors import InputError
from angular_dask.evaluation.comparison import Results, opened
from angular_dask.evaluation.formatting import visible
from angular_dask.evaluation.groups import Groups, series_groups
from angular_dask.reporting import gallery, provenance, tables, wording
from angular_dask.reporting.findings import find
from angular_dask.reporting.verdict import judge
from angular_dask.store.location import Location
from angular_dask.store.opening import Place, as_results

logger = logging.getLogger(__name__)

_IN_MEMORY_BYTES = 300_000_000
_FEWEST_SERIES_FOR_THIRDS = 9


def report(
    results: Results,
    file: Place,
    *,
    benchmark: str | None = None,
    groups: Groups = None,
    alone: Iterable[str] = (),
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Write a page that says which combiner did best, and shows the evidence.

    Args:
        results: A results Dataset, or the path or URL of a results store. Save a large backtest
            first: the report passes over the results several times.
        file: The path or URL of the HTML file.
        benchmark: A combiner or a forecaster. The default is the hub's own ensemble if it is among
            the references, else `vertical`, else the first combiner.
        groups: As for `summarize`. The default is "rank", given nine series or more.
        alone: With groups by rank, series that get a group of their own.
        overwrite: Replace the file if it exists.
        storage_options: For fsspec, where `results` or `file` is a URL.
    """
    target = Location.of(file, storage_options)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file, such as {target / 'report.html'}.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} already exists. Give --overwrite to replace it.")
    dataset = opened(as_results(results, storage_options))
    singles = [alone] if isinstance(alone, str) else list(alone)
    if groups is None and (singles or dataset.sizes["series"] >= _FEWEST_SERIES_FOR_THIRDS):
        groups = "rank"
    dataset = _partly_loaded(dataset)
    series_groups(dataset, groups, singles)
    target.write_bytes(render(dataset, benchmark, groups, singles).encode())
    logger.info("Wrote the report to %s.", target)


def render(results: xr.Dataset, benchmark: str | None, groups: Groups, alone: list[str]) -> str:
    """The page as text."""
    findings = find(results, benchmark)
    account = results.attrs.get("account") or {}
    scored = findings.is_scored
    template = _templates().get_template("report.html")
    return template.render(
        source=results.attrs.get("source") or {},
        score=provenance.SCORES[results.attrs.get("configuration", {}).get("score", "mqs")],
        findings=findings,
        scope=provenance.scope(findings),
        verdict=judge(findings),
        ranking=tables.ranking_rows(findings) if findings.ranking["n"].any() else None,
        influence=tables.influence_table(findings) if scored else None,
        parts=tables.part_table(findings, groups, alone) if scored else None,
        ranked_groups=groups == "rank",
        counts=tables.count_table(findings) if scored else None,
        forecasters=tables.forecaster_table(findings) if scored else None,
        skill_pictures=gallery.skill_pictures(findings),
        angle_pictures=gallery.angle_pictures(findings, groups, alone),
        fan_pictures=gallery.fan_pictures(findings),
        members_picture=gallery.members_picture(findings),
        account=account,
        ingest_account=provenance.ingest_account(account),
        cell_account=provenance.cell_account(findings),
        configuration=provenance.configuration(findings),
    )


def _partly_loaded(results: xr.Dataset) -> xr.Dataset:
    """The smallest variables in memory, where they are read once and not for every figure."""
    used = results.drop_vars("weight", errors="ignore")
    names = sorted(used.data_vars, key=lambda name: used[name].nbytes)
    sizes = accumulate(used[name].nbytes for name in names)
    small = [name for name, size in zip(names, sizes, strict=True) if size <= _IN_MEMORY_BYTES]
    return used.assign(used[small].compute().data_vars)


def _templates() -> jinja2.Environment:
    def without_control_codes(value: Any) -> Any:
        return visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("angular_dask.reporting"),
        autoescape=True,
        finalize=without_control_codes,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in ("signed", "share", "number", "day", "counted", "listed"):
        environment.filters[name] = getattr(wording, name)
    return environment
