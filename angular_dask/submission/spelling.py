"""Task ids and output ids as `tasks.json` spells them, since a hub matches them as text."""

import json
import re
from collections.abc import Iterator

import pandas as pd

from angular_dask.formats.hub_config import HubConfig, ModelTask
from angular_dask.outputs import PATHS
from angular_dask.submission.rules import ID, TYPE, Problem, Rules, problem_in, shown

# Outside this range R and Arrow disagree on when to use an exponent, so either form may be right.
_PLAIN_NUMBERS = 1e-3, 1e5


def as_the_hub_spells(rows: pd.DataFrame, rules: Rules) -> pd.DataFrame:
    """Rows in the form of `Rules.respelt`, with each listed value put as the hub lists it."""
    tasks, changed = rules.round.model_tasks, {}
    for column in (it for it in rules.round.task_columns if it in rows):
        if spellings := _other_spellings(rules, column):
            changed[column] = rows[column].replace(spellings)
    ids = rows[ID]
    for output in (it for task in tasks for it in task.output_types.values()):
        for text in output.ids.texts:
            if (ours := rules.spell_id(output.name, text)) not in (text, ""):
                ids = ids.mask((rows[TYPE] == output.name) & (rows[ID] == ours), text)
    return rows.assign(**changed, **{ID: ids})


def _other_spellings(rules: Rules, column: str) -> dict[str, str]:
    pairs = ((rules.spell(column, text), text) for text in rules.round.texts(column))
    return {ours: text for ours, text in pairs if ours not in (text, "")}


def misspelt_cells(cells: pd.DataFrame, respelt: pd.DataFrame, rules: Rules) -> Iterator[Problem]:
    """Cells that are a listed number in another spelling, as 0.100 is, or nearly that number."""
    proper = as_the_hub_spells(respelt, rules)
    listed_ids = [text for task in rules.round.model_tasks for text in _listed_ids(task)]
    for column in (*rules.round.task_columns, ID):
        listed = listed_ids if column == ID else rules.round.texts(column)
        differs = (cells[column] != proper[column]) & proper[column].isin(listed)
        if column == ID:
            differs &= cells[TYPE] != PATHS.name
        pairs = pd.DataFrame({"given": cells[column], "proper": proper[column]})[differs]
        excused = [given for given, it in pairs.drop_duplicates().values if _may_match(given, it)]
        if len(wrong := pairs[~pairs["given"].isin(excused)]):
            given, text = wrong.iloc[0]
            yield problem_in(
                "values",
                wrong,
                f"`{column}` is {shown(given)}, and hubValidations compares it as text with "
                f"{shown(text)}. Spell it as tasks.json does; in Parquet, use 64-bit floats.",
            )


def compares_as_text(config: HubConfig) -> bool:
    """Hubs on the first schemas are older than that rule, and some have their own validator."""
    version = (json.loads(config.text).get("tasks") or {}).get("schema_version")
    return not re.search(r"/v[0-2]\.", str(version))


def _listed_ids(task: ModelTask) -> list[str]:
    return [text for output in task.output_types.values() for text in output.ids.texts]


def _may_match(given: str, listed: str) -> bool:
    try:
        number = float(listed)
    except ValueError:
        return True
    least, most = _PLAIN_NUMBERS
    return float(given) == number != 0 and not least <= abs(number) < most
