import logging
import threading

import pytest

from angular_dask import progress
from angular_dask.cli.terminal import showing_work
from tests.servers import wait_until


@pytest.fixture
def logged(monkeypatch, caplog):
    """Waits for a line of progress that starts so."""
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.005)
    caplog.set_level(logging.INFO, logger="angular_dask")

    def wait(start):
        caplog.clear()
        wait_until(lambda: any(it.startswith(start) for it in caplog.messages), start, 10, 0.005)

    return wait


def test_the_innermost_stage_is_shown_and_then_the_outer_again(logged):
    with progress.stage("Outer"):
        logged("Outer: still going")
        for done in progress.track(range(4), "Inner"):
            logged(f"Inner: {25 * done}%")
        logged("Outer: still going")


def test_an_inner_stage_keeps_the_outer_ones_clock():
    with progress.stage("Outer") as outer:
        outer.began -= 100
        with progress.stage("Inner") as inner:
            assert inner.seconds >= 100


def test_a_failure_leaves_no_thread_that_would_forbid_forks():
    before = set(threading.enumerate())
    with pytest.raises(KeyError), progress.stage("Outer"):
        assert len(set(threading.enumerate()) - before) == 1
        for _ in progress.track([1, 2], "Inner"):
            raise KeyError
    assert set(threading.enumerate()) <= before


def test_a_command_is_shown_until_it_prints_its_result(logged, capsys):
    before = threading.active_count()
    with showing_work("Running summary"):
        with progress.paused():
            assert threading.active_count() == before
        logged("Running summary: still going")
        print("result")
        assert threading.active_count() == before
    assert capsys.readouterr().out == "result\n"
