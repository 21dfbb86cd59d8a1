"""`export_round`: from the output of `evaluate` or `run` to the files that a hub takes."""

import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date

from angular_dask.errors import InputError
from angular_dask.formats.hub_config import Json
from angular_dask.formats.hub_documents import TASKS
from angular_dask.pipeline.contents import CONTENTS, Evaluated, read_contents, read_failures
from angular_dask.pipeline.freshness import warn_if_stale
from angular_dask.store.location import Location
from angular_dask.store.opening import Place, open_results
from angular_dask.submission import legacy, whole_round
from angular_dask.submission.feedback import warn_of_feedback
from angular_dask.submission.files import encode
from angular_dask.submission.hub_rounds import warn_of_later_rounds
from angular_dask.submission.issued import IssuedForecast, find_issued
from angular_dask.submission.membership_warnings import warn_of_members
from angular_dask.submission.metadata import (
    ENDINGS,
    Metadata,
    described_model,
    find_metadata,
    metadata_file,
    read_metadata_file,
    stated_combiners,
)
from angular_dask.submission.movement import movement_between
from angular_dask.submission.outliers import describe_outliers
from angular_dask.submission.records import record_path
from angular_dask.submission.validate import MODEL_ID
from angular_dask.submission.writers import writer_for

logger = logging.getLogger(__name__)


def export_round(
    output: Place,
    folder: Place | None = None,
    *,
    model: str | None = None,
    round: str | date = "latest",
    metadata: Place | Mapping[str, Json] | bool = True,
    combiner: str | None = None,
    window: str | None = None,
    hub: Place | None = None,
    overwrite: bool = False,
    storage_options: Mapping[str, object] | None = None,
) -> list[str]:
    """Write a round's submission with every target, checked as the hub would check it.

    What the hub would reject is mended where that is safe, or left out if the hub takes the file
    without it, with a warning. Otherwise nothing is written.

    Args:
        output: The folder that `evaluate` or `run` wrote, or one results store.
        folder: Where `model-output/` and `model-metadata/` go, such as a clone of the hub. By
            default `submission` in the output folder, or beside the store.
        model: The model's name in the hub, as `TEAM-MODEL`. By default, the metadata's.
        round: The round's name, its origin, or `"latest"`, which warns if the hub has files of
            a later round than the results.
        metadata: What only you can say of the model, such as its team, contributors and licence:
            a YAML file or a mapping. With `True`, what the hub or the folder already has. With
            `False`, no metadata file is written.
        combiner: By default the one that each target's verdict recommends. A target that lacks
            it, as a categorical one may, keeps its own.
        window: By default the first.
        hub: The hub's top folder, if it has moved since it was read.
        overwrite: Replace files that exist.
        storage_options: Settings for the URLs' file system.

    Returns:
        Where the files were written.

    Raises:
        InputError: The hub would reject the forecasts or the metadata, a file exists, or a
            combiner that was not named is wildly far from the members' median.

    Example:
        >>> ad.export_round("angular-dask-demo", "submission", model="myteam-ensemble")
    """
    given = _given(metadata, storage_options)
    model = _checked_name(model or described_model(given))
    source = Location.of(output, storage_options)
    evaluated, top = _evaluated(source)
    place = top / "submission" if folder is None else Location.of(folder, storage_options)
    latest = _latest(evaluated, combiner, window)
    home = _hub(hub, evaluated, storage_options)
    writer = writer_for(latest[0].source)
    config = writer.config(latest[0].source, home)
    _checked_name(model, is_hubverse=bool(config.rounds))
    forecasts = whole_round.in_round(latest, str(round), config)
    name, table, forecasts = writer.round_file(forecasts, model, home, config)
    _check_outliers(forecasts, combiner)
    files = {name: encode(table, name)}
    if metadata is not False and writer.takes_metadata:
        combiners = {it.source.get("target") or "all": it.combiner for it in forecasts}
        files |= metadata_file(model, combiners, given, home, place)
    _warn_of_other_combiners(forecasts, model, combiner, [place, *filter(None, [home])], given)
    for issued in forecasts:
        logger.info("%s: %s (%s).", issued.source.get("target"), issued.combiner, issued.window)
        issued.log_thin_series()
        warn_of_members(issued)
    if home and round == "latest":
        warn_of_later_rounds(forecasts[0], home, config)
    warn_if_stale(evaluated, forecasts[0], model, home, config)
    _refuse_if_frozen(place, model, forecasts[0].round_id)
    _write(files, place, overwrite)
    if (home and place.url == home.url) or (place / TASKS).exists():
        warn_of_feedback(place, model, forecasts[0])
    logger.info("Wrote %d rows for the round %s.", table.num_rows, forecasts[0].round_id)
    return [str(place / path) for path in files]


def _check_outliers(forecasts: Sequence[IssuedForecast], named: str | None) -> None:
    """Only a combiner that the user chose may issue a wild forecast."""
    refused = []
    for issued in forecasts:
        outliers = describe_outliers(issued)
        if outliers and issued.combiner == named:
            logger.warning("Warning: %s", outliers)
        elif outliers:
            refused.append(f"{outliers} To write it as it is, give --combiner {issued.combiner}.")
    if refused:
        raise InputError("\n".join([*refused, "Nothing was written."]))


def _write(files: Mapping[str, bytes], place: Location, overwrite: bool) -> None:
    for path in files:
        if (place / path).exists() and not overwrite:
            raise InputError(f"{place / path} already exists. Use --overwrite to replace it.")
    for path, content in files.items():
        before = None if path.endswith(ENDINGS) else (place / path).read_if_present()
        (place / path).write_bytes(content)
        moved = movement_between(before, content, path) if before and before != content else None
        if moved and not moved.is_none:
            logger.warning(
                "Warning: %s was replaced. %s To keep a published round as it was, and on record, "
                "issue it with `angular-dask ensemble`.",
                *(path, moved),
            )


def _refuse_if_frozen(place: Location, model: str, round_id: str) -> None:
    if (record := place / record_path(model, round_id)).exists():
        raise InputError(
            f"{record} shows that `ensemble` issued this round, so it is frozen. Amend it with "
            "that command, or export under another name or to another folder."
        )


def _warn_of_other_combiners(
    forecasts: Sequence[IssuedForecast],
    model: str,
    named: str | None,
    folders: Sequence[Location],
    given: Metadata,
) -> None:
    """Of a combiner that is not the one asked for, or not the one that the metadata names."""
    file = next(filter(None, (find_metadata(folder, model) for folder in folders)), None)
    stated: dict[str, str] = {}
    with suppress(InputError):
        stated = stated_combiners(read_metadata_file(file) | given) if file else {}
    for issued in forecasts:
        target = issued.source.get("target") or "all"
        if named and issued.combiner != named:
            logger.warning(
                "Warning: the results have no %s for %r, which gets the verdict's %s. To fix the "
                "method of each target, use `angular-dask ensemble --combiner TARGET=NAME`.",
                *(named, target, issued.combiner),
            )
        if stated.get(target, issued.combiner) != issued.combiner:
            logger.warning(
                "Warning: %s says that %r is combined by %s, but this round is by %s. Correct the "
                "metadata, or export the combiner that it names.",
                *(file, target, stated[target], issued.combiner),
            )


def _checked_name(model: str | None, is_hubverse: bool = False) -> str:
    if model is None:
        raise InputError("Say what the submission is called, with --model TEAM-MODEL.")
    # A legacy hub's models may have a plus in their names, which hubValidations rejects.
    if not re.fullmatch(MODEL_ID, model if is_hubverse else model.replace("+", "_")):
        raise InputError(
            f"A model is named TEAM-MODEL, each of letters, digits and underscores, not {model!r}."
        )
    return model


def _evaluated(source: Location) -> tuple[list[Evaluated], Location]:
    if (source / "zarr.json").exists() and not (source / CONTENTS).exists():
        return [Evaluated(None, source, None, None)], source.parent
    for target, reason in read_failures(source).items():
        logger.warning("Left out %r, which was not evaluated: %s", target, reason)
    return read_contents(source), source


def _latest(
    evaluated: Sequence[Evaluated], combiner: str | None, window: str | None
) -> list[IssuedForecast]:
    opened = [open_results(it.results) for it in evaluated]
    offered = [combiner in results.indexes["combiner"] for results in opened]
    return [
        find_issued(
            results,
            combiner if has or (combiner and not any(offered)) else it.combiner,
            window,
            None,
        )
        for it, results, has in zip(evaluated, opened, offered, strict=True)
    ]


def _hub(
    given: Place | None, evaluated: Sequence[Evaluated], options: Mapping[str, object] | None
) -> Location | None:
    if given is not None:
        hub = Location.of(given, options)
        if not ((hub / TASKS).exists() or legacy.output_folder(hub)):
            raise InputError(f"{hub} has no {TASKS}. Give the hub's top folder as --hub.")
        return hub
    remembered = next((it.hub for it in evaluated if it.hub and it.hub.is_dir()), None)
    if remembered is None:
        logger.warning(
            "Note: the hub is not at hand, so the rules are those that it had when it was read, "
            "later rounds are not looked for, and the metadata goes unchecked. Name it with --hub."
        )
    return remembered


def _given(
    metadata: Place | Mapping[str, Json] | bool, options: Mapping[str, object] | None
) -> Metadata:
    if isinstance(metadata, bool | Mapping):
        return {} if isinstance(metadata, bool) else dict(metadata)
    return read_metadata_file(Location.of(metadata, options))
