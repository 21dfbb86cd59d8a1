"""The report: one HTML file that opens offline."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace

from angular_dask.errors import InputError
from angular_dask.evaluation.groups import Groups, series_groups
from angular_dask.evaluation.results import Results, opened
from angular_dask.outputs import output_of
from angular_dask.progress import stage
from angular_dask.reporting import provenance, tables
from angular_dask.reporting.calibration import calibration
from angular_dask.reporting.category_pictures import category_pictures
from angular_dask.reporting.caveats import caveats_of
from angular_dask.reporting.descriptions import descriptions
from angular_dask.reporting.findings import Findings, find
from angular_dask.reporting.gallery import Gallery
from angular_dask.reporting.pages import check_links, templates
from angular_dask.reporting.paths import path_table
from angular_dask.reporting.trust import trusted
from angular_dask.reporting.verdict import Verdict, verdict_from
from angular_dask.store.location import Location, StorageOptions
from angular_dask.store.opening import Place, as_results
from angular_dask.store.schema import has_no_horizon

logger = logging.getLogger(__name__)

_FEWEST_SERIES_FOR_THIRDS = 9


def report(
    results: Results,
    file: Place,
    *,
    benchmark: str | None = None,
    groups: Groups = None,
    alone: Iterable[str] = (),
    links: Mapping[str, str] | None = None,
    overwrite: bool = False,
    storage_options: StorageOptions | None = None,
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
        links: Other pages to link to, as {words: relative path or web address}.
        overwrite: Replace the file if it exists.
        storage_options: For fsspec, where `results` or `file` is a URL.

    Returns:
        Nothing: the page is written to `file`.

    Example:
        >>> ad.report("angular-dask-demo/results.zarr", "against-median.html", benchmark="median")
    """
    target = Location.of(file, storage_options)
    is_taken = target.exists()
    if is_taken and target.is_dir():
        raise InputError(f"{target} is a folder. Name a file, such as {target / 'report.html'}.")
    if is_taken and not overwrite:
        raise InputError(f"{target} already exists. Give --overwrite to replace it.")
    dataset = as_results(results, storage_options)
    write_report(dataset, target, benchmark=benchmark, groups=groups, alone=alone, links=links)


def write_report(
    results: Results,
    file: Location,
    *,
    benchmark: str | None = None,
    groups: Groups = None,
    alone: Iterable[str] = (),
    links: Mapping[str, str] | None = None,
) -> Verdict:
    """As `report`, but it replaces any file that is there and returns the verdict."""
    check_links(links or {})
    dataset = opened(results)
    singles = [alone] if isinstance(alone, str) else list(alone)
    has_sizes = (
        dataset.sizes["series"] >= _FEWEST_SERIES_FOR_THIRDS and output_of(dataset).has_quantiles
    )
    if groups is None and (singles or has_sizes):
        groups = "rank"
    with stage("Ranking the combiners"):
        findings = find(dataset, benchmark)
        series_groups(findings.results, groups, singles)
        verdict = verdict_from(findings)
    with stage("Drawing the report"):
        has_cells = findings.is_scored and output_of(dataset).has_quantiles
        influence = tables.influence_table(findings) if has_cells else None
        page = render(findings, verdict, influence, groups, singles, links or {})
    file.write_bytes(page.encode())
    logger.info("Wrote the report to %s.", file)
    return replace(verdict, caveats=caveats_of(findings, influence))


def render(
    findings: Findings,
    verdict: Verdict,
    influence: tables.InfluenceTable | None,
    groups: Groups,
    alone: list[str],
    links: Mapping[str, str],
) -> str:
    """The page as text."""
    results, scored = findings.results, findings.is_scored
    score, score_meaning = provenance.score_words(results)
    metrics = calibration(findings)
    template = templates().get_template("report.html")
    return template.render(
        source=results.attrs.get("source") or {},
        score=score,
        score_meaning=score_meaning,
        is_signed=findings.comparison.skill_scale.signed,
        is_real_time=provenance.is_real_time(results),
        has_quantiles=output_of(results).has_quantiles,
        has_no_horizon=has_no_horizon(results),
        category_pictures=category_pictures(findings),
        links=links,
        findings=findings,
        scope=provenance.scope(findings),
        verdict=verdict,
        ranking=tables.ranking_rows(findings, metrics) if findings.ranking["n"].any() else None,
        influence=influence,
        descriptions=descriptions(results),
        parts=tables.part_table(findings, groups, alone) if scored else None,
        ranked_groups=groups == "rank",
        counts=tables.count_table(findings) if scored else None,
        forecasters=tables.forecaster_table(findings, metrics) if scored else None,
        paths=path_table(findings),
        trust=trusted(results, findings.window),
        gallery=Gallery(findings, groups, alone),
        account=results.attrs.get("account") or {},
        ingest_account=provenance.ingest_account(results),
        cell_account=provenance.cell_account(findings),
        configuration=provenance.configuration(findings),
    )
