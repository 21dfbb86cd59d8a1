"""How scenario hubs' files depart from the hubverse's: partitions, and run columns."""

import logging
from urllib.parse import unquote

from angular_dask.formats.account import some
from angular_dask.outputs import PATHS
from angular_dask.store.location import Location
from angular_dask.submission.files import SubmittedFile
from angular_dask.submission.rules import ID, TYPE, Rules

logger = logging.getLogger(__name__)

_RUNS = ["run_grouping", "stochastic_run"]


def partition_cells(file: Location, submitted: SubmittedFile, rules: Rules) -> dict[str, str]:
    """The task ids that the file lacks and its folders give, as `target=inc hosp` or `inc hosp`."""
    spelt = {rules.config.spellings.get(key, key): key for key in rules.round.task_columns}
    lacking = {name: key for name, key in spelt.items() if name not in submitted.cells}
    found, folder = {}, file.parent
    while lacking:
        named, _, cell = unquote(folder.name).rpartition("=")
        fitting = (name for name, key in lacking.items() if cell in rules.round.texts(key))
        column = named or next(fitting, "")
        if lacking.pop(column, None) is None:
            break
        found[column], folder = cell, folder.parent
    if found:
        logger.warning(
            "Note: its folders give %s, so it is one part of a submission. Whether any required "
            "rows are missing was not checked.",
            some(f"`{name}`" for name in found),
        )
    return found


def with_runs_as_ids(submitted: SubmittedFile) -> SubmittedFile:
    """The file with its samples numbered in `output_type_id`, if two columns did that instead."""
    cells = submitted.cells
    if not cells.columns.is_unique or not {*_RUNS, TYPE, ID} <= set(cells):
        return submitted
    samples = cells[cells[TYPE] == PATHS.name]
    if not samples[ID].isin(["", "NA"]).all():
        return submitted
    logger.warning("Note: `%s` and `%s` number the samples, as only scenario hubs allow.", *_RUNS)
    numbered = cells.drop(columns=_RUNS)
    numbered.loc[samples.index, ID] = (samples.groupby(_RUNS).ngroup() + 1).astype(str)
    # A column with nothing but blanks may have been saved as any type.
    datatypes = {name: it for name, it in submitted.datatypes.items() if name != ID}
    return SubmittedFile(numbered, datatypes)
