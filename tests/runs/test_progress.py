import numba
import pytest

from flexhive.runs import progress


@pytest.fixture
def lines(monkeypatch, capsys):
    """What is printed as ten days pass on a pretended clock, each after its seconds."""
    now = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)

    def printed(seconds, compiling=None, done=0):
        with progress.progress_bar("days", 10, done, shown=True) as advance:
            for day, taken in enumerate(seconds):
                if day == compiling:
                    numba.njit(lambda: 0)()
                now[0] += taken
                advance(1)
        return capsys.readouterr().err.splitlines()

    return printed


def test_the_time_left_does_not_count_a_slow_start(lines):
    assert lines([40, 5, 5]) == ["1/10 days", "3/10 days, 0:35 left"]


def test_the_time_left_does_not_count_a_later_compilation(lines):
    assert lines([5, 4, 40, 5, 5], compiling=2) == ["3/10 days", "5/10 days, 0:25 left"]


def test_long_steps_of_a_resumed_run_get_an_estimate(lines):
    assert lines([64, 64], done=6) == ["7/10 days", "8/10 days, 2:08 left"]
