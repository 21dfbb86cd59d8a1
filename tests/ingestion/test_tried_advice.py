"""A refusal offers only flags that get further, and otherwise shows the columns' roles."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import angular_dask as ad
from angular_dask.cli.app import app
from angular_dask.formats.flags import RUN_OF_FLAGS
from tests import hubs
from tests.hubs import assert_holds, forecasts, save

pytestmark = pytest.mark.slow

TRIED = "Tried on a sample"


def refusal(source, *words):
    """What the command says, or None if it gets through."""
    error = CliRunner().invoke(app, ["evaluate", str(source), "--dry-run", *words]).exception
    assert error is None or isinstance(error, ad.InputError), repr(error)
    return error and str(error)


def offers(message):
    """Each run of flags that a user could paste, unless it only repeats what was given."""
    runs = re.finditer(RUN_OF_FLAGS, re.sub(r"Correct --\S+ \S+", "", message))
    switches = ("--skip-bad-files", "--mixed-levels", "--trust-origin-column", "--no-real-time")
    return [shlex.split(it[0]) for it in runs if re.search("[ =]", it[0]) or it[0] in switches]


def follow(source, *words):
    """Take every offer. Each must lead on, and the first must end in success or in no advice."""
    words, seen = list(words), []
    while (said := refusal(source, *words)) and (offered := offers(said)):
        assert said not in seen and len(seen) < 4, said
        assert "NAME" not in said and "A,B" not in said, said
        for offer in offered[1:]:
            assert refusal(source, *words, *offer) != said, offer
        seen.append(said)
        words += offered[0]
    return said, words


def sized():
    """Forecasts of about the size of their truth."""
    rows = forecasts(teams=["a", "b", "c"])
    return rows.assign(value=300 + rows["value"] % 997)


def renamed(rows, rng):
    names = rng.choice(["series", "origin", "forecaster", "quantile", "value"], 2, replace=False)
    return rows.rename(columns={name: f"x{rng.integers(100)}{name[0]}" for name in names})


DAMAGE = [
    renamed,
    renamed,
    lambda rows, rng: rows.drop(columns=rng.choice(rows.columns)),
    lambda rows, rng: pd.concat([rows.assign(age="old"), rows.assign(age="young", value=7.0)]),
    lambda rows, rng: rows.assign(model=rows.get("forecaster", "a") + "z"),
    lambda rows, rng: pd.concat([rows, rows[:1].assign(value=1.0)]),
    lambda rows, rng: rows.assign(note=rng.choice(["ok", "late"], len(rows))),
]


@pytest.mark.parametrize("seed", range(16))
def test_following_the_advice_makes_progress_after_seeded_damage(tmp_path, seed):
    rng, rows = np.random.default_rng(seed), sized()
    for at in (seed % len(DAMAGE), rng.integers(len(DAMAGE))):
        rows = DAMAGE[at](rows, rng) if at > 1 or "origin" in rows else rows
        rows = rows.loc[:, ~rows.columns.duplicated()]
    if seed % 2:
        source = save(rows, tmp_path / "t.csv")
    else:
        source = tmp_path / "parts"
        for at, part in enumerate(np.array_split(np.arange(len(rows)), 3)):
            save(rows.iloc[part], source / f"part-{at}.csv")
    said, _ = follow(source)
    assert said is None or "--column" not in said


def test_columns_of_other_names_are_found_together(tmp_path, ingest):
    names = {"forecaster": "who", "quantile": "tau", "value": "amount", "origin": "made"}
    file = save(forecasts().rename(columns=names), tmp_path / "t.csv")
    said, words = follow(file)
    assert said is None and dict(it.split("=") for it in words[1::2]) == names
    assert_holds(ingest(file, columns=names), forecasts())


def test_two_plausible_readings_are_both_offered(tmp_path):
    rows = forecasts().rename(columns={"series": "p", "forecaster": "q"})
    found = {frozenset(it[1::2]) for it in offers(refusal(save(rows, tmp_path / "t.csv")))}
    assert found == {frozenset({f"series={a}", f"forecaster={b}"}) for a, b in ("pq", "qp")}


def test_a_column_that_tells_rows_apart_is_offered_in_the_role_that_works(tmp_path):
    hub = tmp_path / "hub"
    for origin, rows in sized().rename(columns={"forecaster": "who"}).groupby("origin"):
        save(rows, hub / "rounds" / f"{origin}-rounds.csv")
    truth = save(hubs.truth().assign(value=700), tmp_path / "truth.csv")
    assert offers(refusal(hub, "--truth", str(truth))) == [["--column", "forecaster=who"]]


def test_where_no_flag_helps_the_roles_are_shown(tmp_path):
    rows = forecasts().drop(columns="value").assign(remark="none")
    said = refusal(save(rows, tmp_path / "t.csv"))
    assert "--" not in said and "`remark` (none)" in said and "`quantile` (quantile)" in said
    assert said.endswith("role of: value.")


def test_a_large_file_is_sampled(tmp_path, monkeypatch):
    from angular_dask.ingestion.advising import trials

    monkeypatch.setattr(trials, "PIECE_BYTES", 700_000)
    rows = forecasts(weeks=range(400)).sort_values("forecaster").rename(columns={"value": "v"})
    file = save(rows, tmp_path / "t.csv")
    assert file.stat().st_size > 700_000 and offers(refusal(file)) == [["--column", "value=v"]]


def test_in_python_the_offer_is_an_argument():
    with pytest.raises(ad.InputError, match=r"further:\n  columns=\{'value': 'v'\}$"):
        ad.forecasts_from(forecasts().rename(columns={"value": "v"}))


def commands_of(cases):
    """The source and the reading flags of each `evaluate` or `ingest` in the cases' notes."""
    flags = ("--target", "--truth", "--column")
    for notes in sorted(cases.glob("*/README.md")):
        if match := re.search(r"`angular-dask (?:evaluate|ingest) ([^`]+)`", notes.read_text()):
            source, *words = shlex.split(match[1])
            pairs = [it for it in zip(words, words[1:], strict=False) if it[0] in flags]
            if (notes.parent / source).exists():
                yield notes.parent, source, pairs


def test_following_the_advice_makes_progress_on_every_case(shared, monkeypatch):
    """Without its --column, so that there is advice to follow."""
    cases = list(commands_of(shared / "cases"))
    assert len(cases) > 10
    for folder, source, pairs in cases:
        monkeypatch.chdir(folder)
        follow(source, *(word for it in pairs if it[0] != "--column" for word in it))
