"""The pipeline file that `evaluate` writes, and the record that shows whether it was edited."""

import logging
import textwrap
from collections.abc import Mapping, Sequence
from itertools import count

import tomli_w
from pydantic import BaseModel, ValidationError

from angular_dask.errors import InputError
from angular_dask.formats.account import Guess
from angular_dask.pipeline.request import EvaluateRequest
from angular_dask.pipeline.schema import Keys
from angular_dask.store.location import Location

logger = logging.getLogger(__name__)

PIPELINE, RECORD = "pipeline.toml", ".evaluate.json"

# Any other setting of a file system may be a secret.
_SHAREABLE = ("anon", "endpoint_url")
_HEADING = """\
# Every choice that `angular-dask evaluate` made. To repeat the run:
#
#     angular-dask run pipeline.toml --update
#
# Once you edit this file, `evaluate` runs it as it stands and guesses nothing.
"""


class LastRun(BaseModel):
    """What the last `evaluate` was asked, and the pipeline that it wrote."""

    source: str
    target: str | None
    request: str
    pipeline: str
    # The user's name for the target, which may be its id or a short form.
    alias: str | None = None

    @classmethod
    def read(cls, folder: Location) -> "LastRun | None":
        try:
            return cls.model_validate_json((folder / RECORD).read_if_present() or b"")
        except ValidationError:
            return None

    def check_is_of(self, request: EvaluateRequest, folder: Location) -> None:
        """Refuse to replace the evaluation of another hub or target."""
        target = request.options.target
        names = [name.casefold() for name in (self.target, self.alias) if name]
        same_target = not target or target.casefold() in names
        if self.source != request.source.name or not same_target:
            what = f"{self.target!r} in {self.source}" if self.target else self.source
            raise InputError(
                f"{folder} holds the evaluation of {what}. Give another --output, or replace it "
                "with --overwrite."
            )

    def is_edited(self, folder: Location) -> bool:
        content = (folder / PIPELINE).read_if_present()
        return content is not None and content.replace(b"\r\n", b"\n") != self.pipeline.encode()

    def check_nothing_new(self, request: EvaluateRequest, folder: Location) -> None:
        """Refuse flags that an edited pipeline would silently outweigh."""
        has_flags = request.given or request.backtest or request.benchmark
        if has_flags and _flags_text(request) != self.request:
            raise InputError(
                f"{folder / PIPELINE} was edited, and these flags differ from those that it was "
                "written for. Put them in the file and leave them out here; or give --overwrite, "
                "which starts afresh and keeps a copy of the file."
            )


def pipeline_text(
    request: EvaluateRequest, tables: Mapping[str, Keys], guesses: Sequence[Guess]
) -> str:
    top: Keys = {"data": request.data, "output": "."}
    if shareable := {k: v for k, v in request.source.options.items() if k in _SHAREABLE}:
        top["storage_options"] = shareable
    notes = "".join(f"{_comment(guess)}\n" for guess in guesses)
    body = tomli_w.dumps(top | {name: keys for name, keys in tables.items() if keys})
    return f"{_HEADING}#\n{notes}\n{body}" if notes else f"{_HEADING}\n{body}"


def write_pipeline(
    folder: Location, request: EvaluateRequest, target: str | None, text: str
) -> None:
    """Write the file and its record. A file that is not the last run's own is kept as a copy."""
    record = LastRun.read(folder)
    old = (folder / PIPELINE).read_if_present()
    if old not in (None, text.encode()) and (record is None or record.is_edited(folder)):
        names = (f"pipeline-{number}.toml" for number in count(1))
        copy = next(folder / name for name in names if not (folder / name).exists())
        copy.write_bytes(old or b"")
        logger.warning("Kept the earlier %s as %s.", PIPELINE, copy)
    # With no file beside it, a record from a run that stops here is not taken for an edit.
    folder.remove_files([PIPELINE])
    record = LastRun(
        source=request.source.name,
        target=target,
        request=_flags_text(request),
        pipeline=text,
        alias=request.options.target,
    )
    (folder / RECORD).write_bytes(record.model_dump_json().encode())
    (folder / PIPELINE).write_bytes(text.encode())


def _flags_text(request: EvaluateRequest) -> str:
    return tomli_w.dumps(request.of_target(None).tables())


def _comment(guess: Guess) -> str:
    words = "".join(it if it.isprintable() else " " for it in f"{guess['what']}: {guess['why']}.")
    return textwrap.fill(
        words, 100, initial_indent="# - ", subsequent_indent="#   ", break_on_hyphens=False
    )
