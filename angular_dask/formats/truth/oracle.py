"""The hubverse's oracle output: what a forecaster who knew the outcome would have submitted."""

from angular_dask.tables.table import Table

ORACLE = "target-data/oracle-output"
VALUE = "oracle_value"
COLUMNS = ("output_type", VALUE)
ONLY_EVENTS = "says only which categories or thresholds the target met, and not its values"

# For other output types, an oracle's value says only whether an event happened.
_MEASURED_TYPES = ("quantile", "sample", "mean", "median", "", "na")


def measured_rows(table: Table) -> Table:
    """The rows whose value is the observation itself."""
    if "output_type" not in table or not len(table):
        return table
    types = table.labels("output_type", blank=True)
    return table.take(types.where(lambda name: name.casefold() in _MEASURED_TYPES))
