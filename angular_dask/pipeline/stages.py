"""The steps of a run: forecasts, then a backtest, summary and report for each selection."""

import logging
from fnmatch import fnmatchcase

import pandas as pd
import xarray as xr

from angular_dask.cluster.client import connect
from angular_dask.engine.backtest import backtest
from angular_dask.engine.save import save
from angular_dask.errors import InputError, unknown_name
from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.formatting import format_summary
from angular_dask.evaluation.group_table import group_table
from angular_dask.evaluation.groups import series_groups
from angular_dask.evaluation.significance import significant_counts
from angular_dask.evaluation.summary import summarize
from angular_dask.formats.account import log_account
from angular_dask.ingestion.ingest import write_store
from angular_dask.pipeline.checks import CheckedPipeline, about
from angular_dask.pipeline.contents import CONTENTS, Contents, ShownVerdict
from angular_dask.pipeline.exhibits import exhibit_files, write_figures, write_tables
from angular_dask.pipeline.models import ModelScript
from angular_dask.pipeline.output import (
    ALONGSIDE,
    EXPLORER,
    FORECASTS,
    REPORT,
    RESULTS,
    SIGNIFICANCE,
    SUMMARY,
    Output,
)
from angular_dask.pipeline.places import beneath
from angular_dask.pipeline.schema import Export
from angular_dask.progress import EVEN_IN_BRIEF
from angular_dask.reporting.explorer.site import write_explorer
from angular_dask.reporting.report import write_report
from angular_dask.reporting.verdict import Verdict
from angular_dask.store.location import Location
from angular_dask.store.opening import open_forecasts
from angular_dask.submission.export import Submission

logger = logging.getLogger(__name__)

MAIN_GROUPS = "main_groups"

# With no [selections], every forecaster is used and the files lie in the output folder itself.
_EVERYONE = ""


def carry_out(plan: CheckedPipeline, output: Output) -> pd.DataFrame:
    """Do all that the plan says, and return the summary."""
    with output.writing(_files_written(plan)), connect(plan.cluster):
        return backtest_and_report(plan, output, _forecasts(plan, output))


def backtest_and_report(
    plan: CheckedPipeline, output: Output, forecasts: xr.Dataset
) -> pd.DataFrame:
    """All that follows the forecast store, in an output that is already held."""
    pipeline = plan.pipeline
    selections = pipeline.selections or {_EVERYONE: []}
    # All are laid out before any is computed, so that a wrong name costs no waiting.
    lazy = {name: _lazy_results(plan, forecasts, name) for name in selections}
    others = {name: _backtest_alongside(plan, name, output) for name in plan.alongside}
    saved, tables, verdicts = {}, {}, {}
    for name in selections:
        if name != _EVERYONE:
            logger.info("Selection %s:", name, extra=EVEN_IN_BRIEF)
        with output.store(_within(name, RESULTS)) as mode:
            saved[name] = save(lazy[name], plan.output / name / RESULTS, **mode)
        tables[name] = _tabulate(plan, saved[name], plan.output / name)
        _write_exhibits(plan, saved[name], others, plan.output / name)
        verdicts[name] = _report(plan, saved[name], name)
    first = next(iter(selections))
    whole = _gather(tables, plan.output) if pipeline.selections else tables[first]
    issued = (pipeline.export and pipeline.export.selection) or first
    if pipeline.export:
        _export(plan, pipeline.export, saved[issued], output)
    Contents(
        target=forecasts.attrs.get("source", {}).get("target"),
        results=_within(issued, RESULTS),
        combiner=(pipeline.export and pipeline.export.combiner) or verdicts[issued].recommended,
        hub=str(plan.hub) if plan.hub else None,
        verdict=verdicts[issued].text,
        shown=ShownVerdict.model_validate(
            vars(verdicts[issued]) | {"headline": "".join(verdicts[issued].headline)}
        ),
        explorer=_within(issued, EXPLORER) if pipeline.summary.explore else None,
    ).write(plan.output)
    summary = whole[SUMMARY]
    summary.attrs[MAIN_GROUPS] = list(series_groups(forecasts, plan.groups, pipeline.summary.alone))
    return summary


def _within(selection: str, name: str) -> str:
    return f"{selection}/{name}" if selection else name


def _files_written(plan: CheckedPipeline) -> list[str]:
    pipeline = plan.pipeline
    pages = [SUMMARY, REPORT, *([SIGNIFICANCE] if pipeline.summary.significance else [])]
    folders = list(pipeline.selections) or [_EVERYONE]
    unshared = [
        RESULTS,
        *exhibit_files(pipeline),
        *([EXPLORER] if pipeline.summary.explore else []),
    ]
    written = [_within(folder, name) for folder in folders for name in (*unshared, *pages)]
    written += [
        f"{ALONGSIDE}/{name}/{it}" for name in plan.alongside for it in (FORECASTS, RESULTS)
    ]
    return [*([] if pipeline.forecasts else [FORECASTS]), *written, *pages, CONTENTS]


def _forecasts(plan: CheckedPipeline, output: Output, folder: str = "") -> xr.Dataset:
    if isinstance(plan.forecasts, Location):
        return open_forecasts(plan.forecasts)
    store = plan.output / FORECASTS
    with output.store(_within(folder, FORECASTS)) as mode:
        if isinstance(plan.forecasts, ModelScript):
            return plan.forecasts.write(store, reuse=mode["update"], output=plan.output)
        try:
            labels = write_store(plan.forecasts.source, store, plan.forecasts.options, **mode)
        except InputError as error:
            if " --" not in str(error):
                raise
            raise InputError(
                f"{error}\nIn {plan.file.name}, the flags of `ingest` are keys under [ingest]."
            ) from None
    log_account(labels.attrs["account"])
    return open_forecasts(store)


def _backtest_alongside(plan: CheckedPipeline, name: str, output: Output) -> xr.Dataset:
    other, folder = plan.alongside[name], f"{ALONGSIDE}/{name}"
    logger.info("Alongside, %s:", name, extra=EVEN_IN_BRIEF)
    with about(f"{plan.file}: `alongside.{name}`"):
        results = backtest(_forecasts(other, output, folder), **other.backtest)
        Comparison.of(results, benchmark=plan.pipeline.summary.benchmark)
    with output.store(_within(folder, RESULTS)) as mode:
        return save(results, other.output / RESULTS, **mode)


def _lazy_results(plan: CheckedPipeline, forecasts: xr.Dataset, selection: str) -> xr.Dataset:
    pipeline = plan.pipeline
    if selection != _EVERYONE:
        with about(f"{plan.file}: `selections.{selection}`"):
            forecasts = _select(forecasts, pipeline.selections[selection])
    results = backtest(forecasts, **plan.backtest)
    with about(f"{plan.file}: [summary]"):
        Comparison.of(results, benchmark=pipeline.summary.benchmark)
        series_groups(forecasts, plan.groups, pipeline.summary.alone)
    return results


def _select(forecasts: xr.Dataset, patterns: list[str]) -> xr.Dataset:
    """The forecasters that match, and the references, which every selection is compared with."""
    names = forecasts["forecaster"].values.tolist()
    chosen: set[str] = set()
    for pattern in patterns:
        matching = {name for name in names if name == pattern or fnmatchcase(name, pattern)}
        if not matching:
            raise unknown_name("forecaster", pattern, names)
        chosen |= matching
    if "reference" in forecasts.variables:
        references = set(forecasts["forecaster"].values[forecasts["reference"].values])
        if chosen <= references:
            raise InputError("These are all references, which are never combined. Add a member.")
        chosen |= references
    return forecasts.sel(forecaster=[name for name in names if name in chosen])


def _tabulate(
    plan: CheckedPipeline, results: xr.Dataset, folder: Location
) -> dict[str, pd.DataFrame]:
    """Write one backtest's tables, and return them by file name."""
    asked = plan.pipeline.summary
    shared = asked.model_dump(include={"benchmark", "alone"})
    shared["groups"] = plan.groups
    rows = asked.model_dump(include={"forecasters", "log"})
    by = ["series", *asked.by]
    tables = {SUMMARY: summarize(results, by=by, metrics=asked.metrics, **rows, **shared)}
    if asked.significance:
        counts = significant_counts(results, **rows)
        tables[SIGNIFICANCE] = counts.reset_index()
    _write(tables, folder)
    return tables


def _write_exhibits(
    plan: CheckedPipeline, results: xr.Dataset, others: dict[str, xr.Dataset], folder: Location
) -> None:
    pipeline = plan.pipeline
    if pipeline.tables:
        asked = pipeline.summary.model_dump(include={"benchmark", "alone", "log"})
        whole = group_table(results, others, groups=plan.groups, **asked)
        write_tables(whole, pipeline.tables, folder)
    write_figures(results, pipeline, plan.groups, folder)


def _report(plan: CheckedPipeline, results: xr.Dataset, selection: str) -> Verdict:
    asked, folder = plan.pipeline.summary, plan.output / selection
    links = ({"Explore the forecasts": EXPLORER} if asked.explore else {}) | dict(plan.links)
    logger.info("Drawing the report.")
    verdict = write_report(
        results,
        folder / REPORT,
        benchmark=asked.benchmark,
        groups=plan.groups,
        alone=asked.alone,
        # A selection's report may be copied to the top, from where its links would lead nowhere.
        links=links if selection == _EVERYONE else None,
    )
    if asked.explore:
        write_explorer(
            results,
            beneath(folder, EXPLORER).parent,
            combiner=verdict.recommended,
            window=verdict.window,
            benchmark=asked.benchmark,
            hub=plan.hub,
            links={"Report": f"../{REPORT}"}
            | {words: f"../{to}" for words, to in plan.links.items()},
            brief=True,
        )
    return verdict


def _gather(
    tables: dict[str, dict[str, pd.DataFrame]], folder: Location
) -> dict[str, pd.DataFrame]:
    """Write every selection's tables as one, beside the first selection's report."""
    first = next(iter(tables))
    whole = {}
    for file in tables[first]:
        parts = [by_file[file].assign(selection=name) for name, by_file in tables.items()]
        table = pd.concat(parts, ignore_index=True)
        whole[file] = table[[*table.columns.drop("selection"), "selection"]]
    _write(whole, folder)
    (folder / REPORT).write_bytes((folder / first / REPORT).read_bytes())
    return whole


def _write(tables: dict[str, pd.DataFrame], folder: Location) -> None:
    for name, table in tables.items():
        (folder / name).write_bytes(format_summary(table, "csv").encode())
        logger.info("Wrote %s.", folder / name)


def _export(plan: CheckedPipeline, table: Export, results: xr.Dataset, output: Output) -> None:
    with about(f"{plan.file}: [export]"):
        submission = Submission(results, table.combiner, table.window, table.origin)
    name = submission.named(table.file)
    output.reserve([name])
    submission.write(beneath(plan.output, name, plan.pipeline.storage_options))
