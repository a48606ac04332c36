"""Jobs that are shared with copies of the process. No result may depend on a copy."""

import multiprocessing
import os
import signal
import sys
import time
from functools import partial

import pytest

from sefra_cli.pipeline import forked

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def forking(monkeypatch):
    monkeypatch.setattr(forked, "CAN_FORK", True)
    yield
    assert not multiprocessing.active_children()


def run(in_copy, folder, most=2):
    """Return each job's number, and whether a copy did it. The copy takes the first job."""
    parent, started = os.getpid(), folder / "started"

    def job(number):
        if os.getpid() != parent:
            started.touch()
            in_copy()
        return number, os.getpid() != parent

    def wait_for_copy():
        deadline = time.monotonic() + 30
        while most > 1 and not started.exists() and time.monotonic() < deadline:
            time.sleep(0.01)

    jobs = [partial(job, number) for number in range(4)]
    return forked.run_with_copies(jobs, most, lambda *_: None, wait_for_copy)


def test_results_keep_their_order_wherever_they_are_made(tmp_path):
    results = run(lambda: None, tmp_path)
    assert [number for number, _ in results] == [0, 1, 2, 3] and results[0] == (0, True)


def test_one_process_makes_no_copy(tmp_path):
    assert run(lambda: None, tmp_path, most=1) == [(number, False) for number in range(4)]


@pytest.mark.parametrize(
    "mishap",
    [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: 1 / 0, lambda: time.sleep(60)],
    ids=["killed", "fails", "sticks"],
)
def test_the_job_of_a_lost_copy_is_done_again(tmp_path, monkeypatch, capfd, mishap):
    monkeypatch.setattr(forked, "_PATIENCE_SECONDS", 0.1)
    assert run(mishap, tmp_path) == [(number, False) for number in range(4)]
    assert (tmp_path / "started").exists() and not capfd.readouterr().err


def test_an_error_reaches_the_caller_and_stops_the_copies():
    def fail():
        raise OSError("the disk is full")

    with pytest.raises(OSError, match="the disk is full"):
        forked.run_with_copies([partial(time.sleep, 60)] * 2, 2, lambda *_: None, fail)
