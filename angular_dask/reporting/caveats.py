"""What a reader should know before acting on a verdict, in a sentence each."""

from angular_dask.reporting.findings import Findings
from angular_dask.reporting.provenance import is_real_time
from angular_dask.reporting.tables import InfluenceTable
from angular_dask.reporting.wording import counted, listed
from angular_dask.store.schema import has_no_horizon


def caveats_of(findings: Findings, influence: InfluenceTable | None) -> list[str]:
    """The report's warnings, for a page that has no room for the report."""
    results = findings.results
    caveats = []
    if (results.attrs.get("source") or {}).get("simulated"):
        caveats.append("The data is simulated.")
    if skipped := (results.attrs.get("account") or {}).get("skipped_files"):
        caveats.append(f"Forecasts are missing: {counted(len(skipped), 'broken file')} skipped.")
    if influence:
        blame = f", through forecasts by {listed(influence.forecasters)}" * bool(
            influence.forecasters
        )
        caveats.append(f"Some mean scores are driven by {counted(influence.cells, 'cell')}{blame}.")
    if findings.is_scored and not is_real_time(results) and not has_no_horizon(results):
        caveats.append(
            "The combiners learned from the latest truth, which flatters them if it was revised."
        )
    return caveats
