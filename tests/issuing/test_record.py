"""An issued round is on record, can be rebuilt, and changes only by an amendment."""

import hashlib
import json
import shutil
from pathlib import Path
from subprocess import run

import pytest
from typer.testing import CliRunner

import angular_dask as ad
from angular_dask.cli.app import app
from angular_dask.errors import InputError
from angular_dask.store.location import Location
from angular_dask.submission.records import read_records, warn_of_altered_issues
from tests.issuing.issued import MODEL, contents, everywhere, issue, medians, write
from tests.submission.weekly_hub import ROUNDS, file_of, forecast, observe, send, weekly_hub

pytestmark = pytest.mark.slow


@pytest.fixture
def hub(tmp_path):
    """Without the file of dune-d for week 2."""
    hub = weekly_hub(tmp_path)
    file_of(hub, "dune-d", 2).unlink()
    return hub


def sha256(file):
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def test_the_record_has_the_commit_and_the_hashes_and_no_machine_path(hub, tmp_path):
    git = ["git", "-C", hub, "-c", "user.name=Hub", "-c", "user.email=hub@example.org"]
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "Week 2"]):
        run([*git, *words], check=True)
    lists = write(tmp_path / "lists" / f"{ROUNDS[2]}.csv", "model", "ash-a", "birch-b").parent
    table = write(tmp_path / "out.csv", "round,model,location,reason", ",ash-a,02,Zürich")
    issued = issue(hub, eligibility=lists, exclude=table)
    text = Path(issued.record_file).read_text()
    record = json.loads(text)
    assert tmp_path.name not in text
    assert record == issued.record == read_records(Location.of(hub))[MODEL][ROUNDS[2]]
    assert record["hub"]["commit"] in run([*git, "log"], capture_output=True, text=True).stdout
    member = file_of(hub, "ash-a", 2)
    assert record["inputs"][str(member.relative_to(hub))]["sha256"] == sha256(member)
    assert record["output"]["sha256"] == sha256(issued.file)
    assert record["targets"][0]["members"]["ash-a"] == {"cells": 2, "mean_weight": 0.25}
    shutil.rmtree(lists)
    table.unlink()
    moved = hub.rename(tmp_path / "moved")
    assert ad.verify(moved / Path(issued.record_file).relative_to(hub), moved)


def test_a_late_file_is_refused_until_the_round_is_amended(hub):
    first = issue(hub)
    as_issued = contents(hub)
    assert issue(hub).written == [] and contents(hub) == as_issued
    late = send(hub, "dune-d", 2)
    with pytest.raises(InputError, match="(?s)frozen.*dune-d.csv is new.*12 of 12 .* 15 .*--amend"):
        issue(hub)
    assert contents(hub) == as_issued | {late: late.read_bytes()}

    amended = issue(hub, amend="dune-d was on time")
    assert medians(amended) == everywhere(112) and ad.verify(amended.record_file, hub)
    amendment = amended.record["amendment"]
    assert (amendment["number"], amendment["reason"]) == (1, "dune-d was on time")
    kept = Path(first.record_file).with_name(amendment["replaces"])
    assert kept.read_bytes() == as_issued[Path(first.record_file)]
    assert kept.with_suffix(".csv").read_bytes() == as_issued[Path(first.file)]
    assert issue(hub, amend="dune-d was on time").written == []
    late.unlink()
    assert ad.verify(kept, hub)


def test_what_has_no_bearing_on_a_round_leaves_it_standing(hub):
    table = write(hub / "out.csv", "round,model,reason")
    issued = issue(hub, exclude=table)
    write(table, "round,model,reason", f"{ROUNDS[3]},ash-a,next week")
    send(hub, "myhub-baseline", 2, forecast("dune-d", 2))
    send(hub, "ash-a", 3)
    observe(hub, 5)
    write(hub / "model-metadata" / "ash-a.yml", "designated_model: true", "model_version: 2")
    assert issue(hub, exclude=table).written == [] and ad.verify(issued.record_file, hub)
    with pytest.raises(InputError, match="was median, and is horizontal"):
        issue(hub, exclude=table, combiner="horizontal")


def test_verify_names_what_changed_and_how_far_the_values_move(hub):
    issued = issue(hub)
    words = ["verify", issued.record_file, "--hub", str(hub)]
    assert CliRunner().invoke(app, words).exit_code == 0
    send(hub, "cedar-c", 2, forecast("dune-d", 2))
    unmoved = ad.verify(issued.record_file, hub)
    assert not unmoved and "cedar-c.csv has changed" in str(unmoved) and unmoved.movement.is_none
    file_of(hub, "ash-a", 2).unlink()
    done = CliRunner().invoke(app, words)
    assert done.exit_code == 2 and "ash-a.csv is gone" in done.stdout
    assert "12 of 12 values move, by up to 30 (from 153 to 183" in done.stdout
    for team in ("birch-b", "cedar-c"):
        file_of(hub, team, 2).unlink()
    assert "birch-b.csv is gone" in str(ad.verify(issued.record_file, hub))


def test_a_file_that_is_on_no_record_is_never_replaced_unasked(hub, caplog):
    theirs = send(hub, MODEL, 2, forecast("dune-d", 2)).read_bytes()
    with pytest.raises(InputError, match="(?s)has no record.*--amend"):
        issue(hub)
    issued = issue(hub, amend="moving from R")
    assert Path(issued.record_file).with_suffix(".1.csv").read_bytes() == theirs
    send(hub, MODEL, 2, forecast("ash-a", 2))
    assert "is not the file that was issued" in str(ad.verify(issued.record_file, hub))
    with pytest.raises(InputError, match="is not the file on record"):
        issue(hub)
    warn_of_altered_issues(Location.of(hub))
    assert f"scored as amended in {ROUNDS[2]}" in caplog.text
    assert f"not the one on record in {ROUNDS[2]}" in caplog.text


def test_the_hubs_record_freezes_the_round_for_another_folder_too(hub, tmp_path):
    first = issue(hub)
    copy = issue(hub, output=tmp_path / "copy")
    assert sha256(copy.file) == sha256(first.file) and copy.record == first.record
    send(hub, "dune-d", 2)
    with pytest.raises(InputError, match="frozen"):
        issue(hub, output=tmp_path / "other")


@pytest.mark.parametrize("amend", [None, "a late file"])
def test_a_kill_at_any_write_leaves_no_file_without_its_record(hub, tmp_path, monkeypatch, amend):
    if amend:
        issue(hub, check=False)
    send(hub, "dune-d", 2)
    write_bytes = Location.write_bytes
    for survived in range(6):
        copy, left = shutil.copytree(hub, tmp_path / str(survived)), [None] * survived

        def write_or_die(file, content, left=left):
            if ".writers" not in file.url:
                left.pop()
            write_bytes(file, content)

        with monkeypatch.context() as patch:
            patch.setattr(Location, "write_bytes", write_or_die)
            try:
                issue(copy, amend=amend, check=False)
            except IndexError:
                pass
            else:
                break
        hashes = [
            json.loads(it.read_text())["output"]["sha256"] for it in copy.glob("aux*/e*/*/*.json")
        ]
        assert all(sha256(it) in hashes for it in copy.glob(f"model-output/{MODEL}/*"))
        finished = issue(copy, amend=amend, check=False)
        assert medians(finished) == everywhere(112) and ad.verify(finished.record_file, copy)
        assert "dune-d,cases,TRUE" in (copy / finished.record["member_list"]).read_text()
        assert (finished.record["amendment"] or {"number": 0})["number"] == bool(amend)
    assert survived >= 4


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda it: it.pop("inputs"), "damaged"),
        (lambda it: it.update(record_version=99), "Upgrade"),
        (lambda it: it["copies"].update({"../x": ""}), "leaves the hub"),
        (lambda it: it["rules"].update(combiner={"default": "mine:mix"}), "--run mine:mix"),
    ],
)
def test_a_record_is_read_as_data(hub, change, cause):
    issued = issue(hub, check=False)
    change(issued.record)
    Path(issued.record_file).write_text(json.dumps(issued.record))
    done = CliRunner().invoke(app, ["verify", issued.record_file, "--hub", str(hub)])
    with pytest.raises(InputError, match=cause):
        raise done.exception
