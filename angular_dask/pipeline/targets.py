"""Which of a source's targets to evaluate."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.detection import detect, list_targets
from angular_dask.formats.format import RowFormat
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source
from angular_dask.pipeline.request import EvaluateRequest
from angular_dask.tables.pieces import TableFile

EVERY_TARGET = "all"

_FILES_LOOKED_AT = 100
_BYTES_LOOKED_AT = 50_000_000


class SeveralTargets(InputError):
    """The source has several targets, and none was chosen. No file looked at has the `unseen`."""

    def __init__(self, source: str, targets: Sequence[str], unseen: Sequence[str]) -> None:
        super().__init__(source, targets, unseen)
        self.source, self.targets, self.unseen = source, targets, unseen

    def offering(self, choice: Callable[[str], str]) -> str:
        """The message, with a line for each target that says how to choose it."""
        lines = [f"{self.source} has several targets. Choose one, or all:"]
        lines += [f"  {choice(name)}" for name in (*self.targets, EVERY_TARGET)]
        if self.unseen:
            listed = account.some(map(repr, self.unseen), 30)
            lines.append(f"The hub also takes {listed}, but no file looked at has them.")
        return "\n".join(lines)

    def __str__(self) -> str:
        return self._reworded or self.offering(lambda name: f"target={name!r}")


def choose_targets(request: EvaluateRequest, wanted: Sequence[str]) -> Sequence[str | None]:
    """The targets to evaluate. None stands for a source's only one."""
    if wanted and EVERY_TARGET not in wanted:
        return list({name.casefold(): name for name in wanted}.values())
    source = Source.at(request.source)
    try:
        found = list_targets(source, request.options)
    except InputError:
        # The ingest meets the same fault, and tries the cures before it offers them.
        return [None]
    if not wanted and len(found) > 1:
        seen = _submitted(source, request.options, found) or found
        raise SeveralTargets(source.location.name, seen, [it for it in found if it not in seen])
    return found if wanted and found else [None]


def _submitted(source: Source, options: Options, targets: Sequence[str]) -> list[str]:
    """Those in some of the teams' files. A configuration also lists what nobody forecasts."""
    reader = detect(source)
    if not isinstance(reader, RowFormat):
        return []
    for target in targets:
        with suppress(InputError):
            hub = reader.describe(source, replace(options, target=target))
            break
    else:
        return []
    if hub.layout.forecaster:
        return []
    size = sum(info.size for info in hub.files.values())
    step = max(len(hub.files) // _FILES_LOOKED_AT, size // _BYTES_LOOKED_AT, 1)
    seen: set[str] = set()
    for path in list(hub.files)[::step]:
        with suppress(InputError):
            file = TableFile.fetch(
                source.folder / path, hub.files[path].size, path, options.encoding
            )
            for piece in file.pieces(hub.layout.wanted):
                labels = hub.layout.targets(piece)
                seen.update(map(str.casefold, labels.used() if labels else ()))
    return [target for target in targets if target.casefold() in seen]
