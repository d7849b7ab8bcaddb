import sys
import time
from types import SimpleNamespace

import pytest

from bifcomp import progress


@pytest.fixture(autouse=True)
def loud(monkeypatch):
    monkeypatch.delenv("BIFCOMP_QUIET", raising=False)


@pytest.fixture
def work(monkeypatch):
    """Steps that take the given seconds, on a clock of our own."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)

    def steps(seconds, total, done=0):
        with progress.Progress("Work", total, done) as shown:
            for step in seconds:
                clock.now += step
                shown.advance()

    return steps


def test_the_time_left_leaves_out_the_start_and_earlier_work(work, capsys):
    work([60] + [4] * 19, total=1120, done=1000)
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "Work: 1,001 of 1,120, about 2.0 h left"
    assert lines[-1] == "Work: 1,020 of 1,120, about 7 min left"


def test_quick_hushed_or_quiet_work_prints_nothing(work, capsys, monkeypatch):
    work([0.1] * 9, 9)
    with progress.hushed():
        work([5], 1)
    monkeypatch.setenv("BIFCOMP_QUIET", "1")
    work([5], 1)
    assert capsys.readouterr() == ("", "")


def test_a_terminal_sees_one_line_that_is_wiped(work, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    work([2, 2], 2)
    err, last = capsys.readouterr().err, "Work: 2 of 2, about 0 s left"
    assert "\n" not in err and err.endswith(f"\r{last}\r{' ' * len(last)}\r")


def test_silent_work_gives_signs_of_life(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_SILENT_SECONDS", 0.02)
    with progress.signs_of_life():
        for _ in range(2000):
            time.sleep(0.01)
            if err := capsys.readouterr().err:
                break
    assert err.startswith("Still working, after")
