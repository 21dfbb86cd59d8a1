"""The tables and keys of a pipeline file, and their types."""

import re
from datetime import date, time
from functools import reduce
from operator import or_
from types import UnionType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Literal,
    Self,
    TypeVar,
    Union,
    cast,
    get_args,
    get_origin,
)

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    create_model,
    model_validator,
)

from angular_dask.formats import choices
from angular_dask.formats.choices import NAMES, OPTIONS, Choices, Option

Given = TypeVar("Given")
# What a key of a TOML file can hold.
Value = str | float | bool | date | time | list["Value"] | dict[str, "Value"]
Keys = dict[str, Value]

PLACES = ("source", *choices.PLACES)

_FOLDER_NAME = re.compile(r"\w([\w .+-]{0,98}[\w+])?")
_RESERVED_ENDINGS = (".zarr", ".csv", ".html")


def _listed(value: Given) -> Given | list[str]:
    return [value] if isinstance(value, str) else value


def _folder_name(name: str) -> str:
    if not _FOLDER_NAME.fullmatch(name) or name.lower().endswith(_RESERVED_ENDINGS):
        raise ValueError("cannot name a folder: use letters, digits, - and +")
    return name


Text = Annotated[str, Field(min_length=1)]
Names = Annotated[list[Text], BeforeValidator(_listed)]
SomeNames = Annotated[Names, Field(min_length=1)]
FileName = Annotated[str, AfterValidator(_folder_name)]
Combiners = Annotated[list[Text | dict[str, Any]], BeforeValidator(_listed), Field(min_length=1)]
Split = Literal["series", "horizon", "origin", "month", "quarter", "year"]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True)


class _Source(Section):
    source: Text
    storage_options: dict[str, Any] | None = Field(None, repr=False)

    def choices(self) -> Choices:
        """The keywords for `ingest`, but for those that say where files lie."""
        return cast(
            Choices, self.model_dump(exclude={*PLACES, "storage_options"}, exclude_none=True)
        )

    def places(self) -> dict[str, list[str]]:
        """The paths under each key that has any."""
        given = self.model_dump(include=set(PLACES), exclude_none=True)
        return {key: [it] if isinstance(it, str) else it for key, it in given.items()}


class Preferred(Section):
    """Paths that take the place of [ingest]'s, if all of them exist."""

    source: Text | None = None
    truth: Text | Annotated[list[Text], Field(min_length=1)] | None = None
    eligibility: Text | None = None
    names: Text | None = None


def _filled(kind: object) -> object:
    """The type, with no empty text allowed anywhere in it."""
    outer, inner = get_origin(kind), get_args(kind)
    if outer in (Union, UnionType):
        return reduce(or_, map(_filled, inner))
    if outer in (list, dict):
        return outer[(*inner[:-1], _filled(inner[-1]))]
    return Text if kind is str else kind


def _field(name: str, option: Option) -> Any:
    kind: Any = Names if option.kind is NAMES else _filled(option.kind.in_file)
    # An empty list of these would mean nothing to read, or nothing to score against.
    is_needed = name in ("series", "truth")
    return Annotated[kind, Field(min_length=1 if is_needed else None)] | None, Field(
        None, alias=option.key
    )


if TYPE_CHECKING:
    Ingest = _Source
else:
    Ingest = create_model(
        "Ingest", __base__=_Source, **{name: _field(name, it) for name, it in OPTIONS.items()}
    )


class Models(Section):
    script: Text
    function: Text = "build"
    source: Text = "."
    options: dict[str, Any] = {}


class Backtest(Section):
    combiners: Combiners | None = None
    windows: SomeNames | None = None
    score: Text = "mqs"
    burn_in: int | dict[str, int] = 10
    keep: SomeNames | None = None
    paths: int | None = None
    modules: Text = "."


class Summary(Section):
    benchmark: Text | None = None
    groups: Text | dict[str, Text] | None = None
    alone: Names = []
    by: Annotated[list[Split], BeforeValidator(_listed)] = []
    forecasters: bool = False
    metrics: bool = False
    log: bool = False
    significance: bool = False
    explore: bool = False


class Export(Section):
    file: Text
    combiner: Text | None = None
    window: Text | None = None
    selection: Text | None = None
    origin: date | Text = "latest"


class Cluster(Section):
    kind: Text = "threads"
    workers: int | None = None
    minimum: int | None = None
    maximum: int | None = None
    threads: int | None = None
    memory: Text | None = None
    address: Text | None = None
    options: dict[str, Any] = Field(default={}, repr=False)


class Pipeline(Section):
    data: Text | None = None
    output: Text | None = None
    storage_options: dict[str, Any] | None = Field(None, repr=False)
    forecasts: Text | None = None
    ingest: Ingest | None = None
    preferred: Preferred = Preferred()
    models: Models | None = None
    backtest: Backtest = Backtest()
    selections: dict[FileName, SomeNames] = {}
    summary: Summary = Summary()
    tables: dict[FileName, SomeNames] = {}
    figures: dict[FileName, dict[str, Any]] = {}
    alongside: dict[FileName, Text] = {}
    export: Export | None = None
    cluster: Cluster = Cluster()

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if [self.ingest, self.models, self.forecasts].count(None) != 2:
            raise ValueError(
                "Say where the forecasts come from with exactly one of [ingest], [models] "
                "and `forecasts`"
            )
        return self

    @model_validator(mode="after")
    def _has_a_path_for_each_name(self) -> Self:
        for key in ("selections", "tables", "figures", "alongside"):
            names = getattr(self, key)
            if len({name.casefold() for name in names}) < len(names):
                raise ValueError(
                    f"Two names in `{key}` differ only in case, so may share a path. Rename one"
                )
        return self

    @model_validator(mode="after")
    def _has_a_use_for_each_table(self) -> Self:
        if self.alongside and not self.tables:
            raise ValueError("`alongside` adds columns to [tables]. Add a table")
        if self.preferred.model_fields_set and not self.ingest:
            raise ValueError("`preferred` holds paths for [ingest]. Remove it, or add [ingest]")
        return self

    def with_flags(self, cluster: str | None, workers: int | None, skip_bad_files: bool) -> Self:
        """The pipeline with the command line's choices in place of the file's."""
        changes: dict[str, Value | None] = {}
        if cluster is not None:
            changes["kind"] = cluster
            # One kind's address and options mean nothing to another.
            if "kind" in self.cluster.model_fields_set and cluster != self.cluster.kind:
                changes |= {"address": None, "options": {}}
                if cluster == "threads":
                    changes |= dict.fromkeys(("workers", "minimum", "maximum", "threads"))
        if workers is not None:
            changes |= {"workers": workers, "minimum": None, "maximum": None}
        tables: dict[str, Section] = {"cluster": self.cluster.model_copy(update=changes)}
        if skip_bad_files and self.ingest:
            tables["ingest"] = self.ingest.model_copy(update={"skip_bad_files": True})
        return self.model_copy(update=tables)
