"""The hub as it stood at a round's deadline, for a combiner that learns."""

import re
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.formats import member_lists
from angular_dask.formats.account import counted, some
from angular_dask.formats.file_names import model_of
from angular_dask.formats.options import Options
from angular_dask.ingestion.ingest import write_store
from angular_dask.issuing.ensemble_rules import EnsembleRules
from angular_dask.issuing.inputs import EARLIER, EARLIER_LIST, TRUTH, Inputs
from angular_dask.issuing.member_forecasts import MemberForecasts
from angular_dask.issuing.members import Membership, lists_round
from angular_dask.issuing.notes import Notes
from angular_dask.store import metadata
from angular_dask.store.chunks import ChunkReader
from angular_dask.store.location import Location
from angular_dask.store.overlap import overlapped
from angular_dask.store.schema import check_forecasts
from angular_dask.submission.records import TruthUsed
from angular_dask.submission.round_calendar import HubRound
from angular_dask.submission.round_files import MODEL, TARGET, digest
from angular_dask.submission.rules import TYPE
from angular_dask.submission.source import round_id
from angular_dask.tables.files import is_table_file


@dataclass(frozen=True, eq=False)
class HubHistory:
    """`state` is a folder in which what was read is kept. `truth` is filled in, by target."""

    round: HubRound
    rules: EnsembleRules
    membership: Membership
    members: frozenset[str]
    inputs: Inputs
    notes: Notes
    state: Location | None
    truth: dict[str, TruthUsed]

    def forecasts(self, part: MemberForecasts, levels: np.ndarray | None) -> xr.Dataset:
        """A store's contents up to this round, with nothing published after its deadline."""
        with tempfile.TemporaryDirectory() as scratch:
            name = re.sub(r"\W+", "-", f"{part.target} {part.output_type}")
            name = f"{name}-{digest(part.target.encode())[:8]}.zarr"
            store = (self.state or Location.of(scratch)) / name
            try:
                found = self._read_with_vintages(store, self._options(part, levels))
            except InputError as error:
                raise InputError(
                    f"The past of {part.target!r} cannot be read, and its combiner learns from it. "
                    f"{error}\nOptions of `ingest` go in the rules file, under [history]."
                ) from None
        names = [round_id(it, found.attrs["source"]) for it in found.indexes["origin"]]
        if self.round.id not in names:
            raise InputError(
                f"`ingest` finds no forecast of {part.target!r} in the round {self.round.id}. See "
                "what it leaves out, or give that target a combiner that does not learn."
            )
        last = len(names) - names[::-1].index(self.round.id)
        found = self._as_known(found.isel(origin=slice(last)), part.target)
        self._note_skipped(found)
        return self._with_members(found, names[:last], part)

    def _read_with_vintages(self, store: Location, options: Options) -> xr.Dataset:
        """`ingest` passes over vintages that came late. Here they count, if they are kept up."""
        found = self._read(store, options)
        guesses = found.attrs["account"].get("guesses", ())
        if options.real_time == "auto" and any(it["flag"] == "--real-time" for it in guesses):
            with suppress(InputError):
                insisted = self._read(store, replace(options, real_time=True))
                known_at = found["known_at"].where(found["known_at"] <= found["origin"][-1])
                if not insisted["vintage_as_of"].max() < known_at.max():
                    return insisted
        return found

    def _read(self, store: Location, options: Options) -> xr.Dataset:
        def read(afresh: bool) -> xr.Dataset:
            hub = self.round.hub
            return _filled(
                write_store(hub, store, options, afresh, not afresh, unseen=self._unseen), store
            )

        is_kept = store.exists()
        try:
            return read(afresh=False)
        except InputError:
            if not is_kept:
                raise
        # What is kept only saves time, so a damaged state must not cost the night.
        return read(afresh=True)

    @cached_property
    def _unseen(self) -> set[str]:
        """The files of later rounds and of the hub's own models. The others go on the record."""
        hub, sent = self.round.hub, self.round.sent
        left_out = self.membership.references.keys() - self.members
        paths = (
            path for it in (*self.round.earlier_ids, self.round.id) for path in sent.get(it, ())
        )
        seen = {path for path in paths if model_of(path) not in left_out}

        def note(path: str) -> None:
            self.inputs.read(hub / path, EARLIER)

        overlapped(note, seen - self.inputs.files.keys(), not hub.is_local)
        return {path for paths in sent.values() for path in paths} - seen

    def _options(self, part: MemberForecasts, levels: np.ndarray | None) -> Options:
        steps = pd.to_numeric(part.cells.get(self.round.horizon_column, []), errors="coerce")
        has_nowcasts = len(steps) and steps.min() < 0
        given = {
            "target": part.target or None,
            "output_type": part.output_type,
            "levels": None if levels is None else levels.tolist(),
            "horizons": range(int(steps.min()), int(steps.max()) + 1) if has_nowcasts else None,
            "truth": list(self.rules.truth) or None,
            "eligibility": self.rules.eligibility if self._earlier_lists(part.target) else None,
            "real_time": "auto",
            "skip_bad_files": True,
        }
        return Options.of(self.round.hub.options, **given | dict(self.rules.history))

    def _earlier_lists(self, target: str) -> list[Location]:
        if not self.rules.eligibility:
            return []
        rounds = [self.round.other(it) for it in self.round.earlier_ids if it in self.round.sent]
        files = member_lists.list_files(self.rules.eligibility, target or None)
        files = [file for file in files if any(lists_round(file, one) for one in rounds)]
        for file in files:
            self.inputs.read(file, EARLIER_LIST)
        return files

    def _as_known(self, forecasts: xr.Dataset, target: str) -> xr.Dataset:
        """Later observations are removed, so that nothing rests on the clock alone."""
        moment = forecasts["deadline" if "deadline" in forecasts else "origin"].values[-1]
        known = forecasts["known_at"] <= moment
        observed, vintage = forecasts["observed"].where(known), None
        used = observed.isel(origin=slice(-1)).to_series().dropna()
        if is_real_time := "vintage" in forecasts:
            as_of = forecasts["vintage_as_of"].where(forecasts["vintage_as_of"] <= moment)
            forecasts = forecasts.assign(
                vintage=forecasts["vintage"].where(as_of.notnull()), vintage_as_of=as_of
            )
            latest = (as_of.notnull().sum("revision") - 1).clip(0)
            values = forecasts["vintage"].isel(revision=latest).reset_coords(drop=True)
            at_dates = values.reindex(truth_date=np.unique(forecasts["target_date"]))
            at_dates = at_dates.sel(truth_date=forecasts["target_date"])
            observed = observed.copy(data=at_dates.where(known).transpose(*observed.dims).values)
            used = xr.Dataset({"value": forecasts["vintage"], "as_of": as_of}).reset_coords(
                drop=True
            )
            used = used.to_dataframe().dropna()
            vintage = str(used["as_of"].max().date()) if len(used) else None
        count, has_truth = (
            int(observed.notnull().sum()),
            bool(forecasts["observed"].notnull().any()),
        )
        self.truth[target] = {
            "files": self._truth_files(forecasts),
            "real_time": is_real_time,
            "known_by": str(moment.astype("datetime64[s]")).removesuffix("T00:00:00"),
            "vintage": vintage,
            "observations": count,
            "sha256": digest(used.to_csv().encode()),
        }
        is_due = known.isel(origin=slice(-1)).any() and not forecasts.attrs["source"].get(
            "no_horizon"
        )
        if is_due and not has_truth and not self.truth[target]["files"]:
            raise InputError(
                f"The hub has no truth for {target!r}, and its combiner learns from it. Name the "
                "truth with --truth FILE, or give that target a combiner that does not learn."
            )
        self._note_truth(target)
        return forecasts.assign(observed=observed)

    def _truth_files(self, forecasts: xr.Dataset) -> list[str]:
        guesses = forecasts.attrs["account"].get("guesses", ())
        chosen = (path for it in guesses for path in it.get("choice", {}).get("truth", ()))
        places = self.rules.truth or [self.round.hub / path for path in chosen]
        if not places and forecasts["observed"].notnull().any():
            # Categories and seasons' outcomes come from the hubverse's own files, with no guess.
            places = [it for it in [self.round.hub / "target-data"] if it.is_dir()]
        below = {it: sorted(filter(is_table_file, it.file_names())) or [""] for it in places}
        files = [place / path for place, paths in below.items() for path in paths]
        for file in files:
            self.inputs.read(file, TRUTH)
        return [self.inputs.name_of(file) for file in files]

    def _note_truth(self, target: str) -> None:
        used = self.truth[target]
        if not used["observations"]:
            self.notes.warn(
                f"No forecast of {target!r} could be scored by the deadline, so its combiner has "
                "learned nothing yet."
            )
        elif not used["real_time"]:
            self.notes.warn(
                f"The truth of {target!r} has no vintages. Only dates out by the deadline "
                "are learned from, but with their values of today."
            )

    def _note_skipped(self, forecasts: xr.Dataset) -> None:
        current = set(self.round.sent[self.round.id])
        skipped = [it["file"] for it in forecasts.attrs["account"].get("skipped_files", ())]
        if earlier := [path for path in skipped if path not in current]:
            count = counted(len(earlier), "broken file")
            self.notes.warn(
                f"Nothing is learned from {count} of earlier rounds: {some(earlier, 3)}."
            )

    def _with_members(
        self, forecasts: xr.Dataset, round_ids: list[str], part: MemberForecasts
    ) -> xr.Dataset:
        """Each earlier round without what was excluded from it."""
        names = forecasts["forecaster"].values.tolist()
        if self.rules.designated_only and len(round_ids) > 1:
            self.notes.warn(
                "The combiner learns as if this round's designations had held in the earlier "
                "rounds. For each round's own, give --eligibility instead."
            )
        designated = [self.membership.is_designated(name, part.target) for name in names]
        member = forecasts["member"] & xr.DataArray(designated, dims="forecaster")
        dims = ("series", "horizon", "forecaster")
        cells = pd.MultiIndex.from_product([forecasts.indexes[dim] for dim in dims]).to_frame(False)
        source = forecasts.attrs["source"]
        parts = [source.get("series_values", {}).get(it, [it]) for it in cells["series"]]
        columns = source["roles"]["series"]
        table = pd.DataFrame(parts, columns=columns) if columns else cells[[]]
        table = table.assign(
            **{MODEL: cells["forecaster"], TARGET: part.target, TYPE: part.output_type}
        )
        table[self.round.horizon_column or "horizon"] = cells["horizon"].astype(str)
        out = np.zeros((len(round_ids), len(table)), dtype=bool)
        for exclusion in self.membership.exclusions:
            out[[exclusion.is_for(name) for name in round_ids]] |= exclusion.matches(table)
        shape = [len(round_ids), *(forecasts.sizes[dim] for dim in dims)]
        kept = ~xr.DataArray(out.reshape(shape), dims=("origin", *dims))
        arrays = {
            it: forecasts[it].where(kept) for it in ("forecast", "probability") if it in forecasts
        }
        return forecasts.assign({"member": member, **arrays})


def _filled(labels: xr.Dataset, store: Location) -> xr.Dataset:
    """What was just ingested, with its forecasts. `open_forecasts` is slow to import."""
    root = metadata.read_document(store / metadata.DOCUMENT) or {}
    chunks, arrays = ChunkReader(store, metadata.layouts_of(metadata.nodes_of(root))), {}
    for name in {"forecast", "probability"} & labels.keys():
        layout = chunks.layouts[name]
        values, indices = np.empty(layout.shape), list(layout.indices())
        for index, chunk in zip(
            indices, chunks.read_many((name, it) for it in indices), strict=True
        ):
            if chunk is None:
                raise InputError(f"{store} is damaged. Remove it.")
            values[layout.region(index)] = chunk
        arrays[name] = labels[name].dims, values
    return check_forecasts(labels.assign(arrays))
