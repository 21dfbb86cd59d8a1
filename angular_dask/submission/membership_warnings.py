"""Warnings that an exported round has other members than its maker may think."""

import logging

from angular_dask.formats.account import some
from angular_dask.formats.file_names import model_of, round_id_of
from angular_dask.submission.issued import IssuedForecast
from angular_dask.submission.source import spelt

logger = logging.getLogger(__name__)


def warn_of_members(issued: IssuedForecast) -> None:
    """Of a round with no list, and of a member that was listed, skipped or there before."""
    results, target = issued.results, issued.source.get("target")
    if "member" not in results:
        return
    account, of = results.attrs.get("account") or {}, f" of {target!r}" if target else ""
    at = results.indexes["origin"].get_loc(issued.origin)
    took_part = results["member"].isel(origin=[max(at - 1, 0), at]).any("series")
    names = results["forecaster"].values
    before, now = (set(names[it]) for it in took_part.transpose("origin", ...).values)
    listed = account.get("listed", {}).get(spelt(issued.origin))
    if listed is None and "listed" in account:
        logger.warning(
            "Warning: there is no eligibility list for the round %s, so every forecaster%s was "
            "combined: %s.",
            *(issued.round_id, of, some(sorted(now), 20)),
        )
    # A list says who is meant to be in. Without one, the round before does.
    why = "a member in the round before" if listed is None else "on the round's list"
    dropped = dict.fromkeys(sorted(before if listed is None else listed), f"{why}, but no forecast")
    for skipped in account.get("skipped_files", ()):
        if round_id_of(skipped["file"]) == issued.round_id:
            dropped[model_of(skipped["file"])] = f"{skipped['file']} was skipped as broken"
    for reason in dict.fromkeys(it for name, it in dropped.items() if name not in now):
        models = (name for name, it in dropped.items() if it == reason and name not in now)
        logger.warning("Warning: the ensemble%s is without %s: %s.", of, some(models, 20), reason)
