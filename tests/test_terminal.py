"""What commands show on standard error, with and without --verbose, and their --help."""

import sys

import pytest
import typer
from typer.testing import CliRunner

from angular_dask import progress
from angular_dask.cli import terminal
from angular_dask.cli.app import COMMANDS, JOBS, app
from angular_dask.cli.terminal import Brief, shorten_notices
from angular_dask.formats.account import INFINITE_VALUES, OTHER_TARGETS, log_account
from tests.servers import wait_until

ACCOUNT = {
    "files": 2,
    "rows": 1000,
    "rows_used": 493,
    "left_out": {OTHER_TARGETS: 500, INFINITE_VALUES: 7},
    "mended": {"crossing quantiles": 3},
    "calendar": "An observation is known on its date, because nothing says more (--lag overrides).",
    "guesses": [{"what": "The truth is [b]\x1b.csv", "why": "it fits", "flag": "--truth FILE"}],
    "notices": ["two series lack truth"],
    "skipped_files": [{"file": "a.csv", "reason": "empty"}],
}


def test_the_brief_account_has_guesses_faults_and_warnings_but_no_reasons(command_log, capsys):
    shorten_notices(Brief())
    log_account(ACCOUNT)
    shown = capsys.readouterr().err
    header, truth, calendar, lost, mended, *_ = shown.splitlines()
    assert "[b]\\x1b.csv" in truth and truth.index("--truth FILE") == header.index("To override")
    assert "known on its date" in calendar and "--lag" in calendar
    assert "7 rows" in lost and INFINITE_VALUES in lost and "crossing quantiles (3)" in mended
    assert "two series lack truth" in shown and "a.csv: empty" in shown
    assert not any(words in shown for words in ("it fits", "because", OTHER_TARGETS, "2 files"))


def test_the_table_fits_a_narrow_terminal_and_loses_nothing(command_log, capsys, monkeypatch):
    monkeypatch.setattr(terminal, "_width", lambda: 50)
    shorten_notices(Brief())
    guess = {"what": "Q" * 200, "why": "", "flag": "--truth FILE"}
    log_account({"files": 1, "rows": 1, "rows_used": 1, "guesses": [guess]})
    shown = capsys.readouterr().err
    assert max(map(len, shown.splitlines())) <= 50 and shown.count("Q") == 200


def test_a_brief_log_still_shows_progress(command_log, capsys, monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.005)
    shorten_notices(Brief())
    with progress.stage("Slow work"):
        wait_until(lambda: "Slow work" in capsys.readouterr().err, "a line", 10, 0.005)


@pytest.mark.parametrize("verdict", [False, True])
@pytest.mark.parametrize("is_terminal", [False, True])
def test_losses_are_left_to_the_verdict_only_on_a_terminal(
    command_log, capsys, monkeypatch, verdict, is_terminal
):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    shorten_notices(Brief(prints_verdict=verdict))
    command_log.warning("Rows were lost.", extra={"in_verdict": True})
    assert ("lost" in capsys.readouterr().err) != (verdict and is_terminal)


def test_help_lists_every_command_whole_under_its_job():
    sections = CliRunner().invoke(app, ["--help"]).stdout.split("\n\n")
    for job, names in JOBS.items():
        (section,) = (it for it in sections if it.startswith(job))
        assert [line.split()[0] for line in section.splitlines()[1:]] == list(names)
        assert "..." not in section


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_explains_every_parameter_under_its_heading(name):
    shown = CliRunner().invoke(app, [name, "--help"]).stdout
    sections = {it.partition(":\n")[0]: it for it in shown.split("\n\n")}
    for parameter in typer.main.get_command(app).commands[name].params:
        assert parameter.help
        if parameter.param_type_name == "argument":
            assert parameter.metavar.strip("[]") in sections["Arguments"]
        else:
            assert parameter.opts[0] in sections[parameter.rich_help_panel or "Options"]
