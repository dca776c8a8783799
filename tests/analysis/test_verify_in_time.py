"""`verify` with `time_limit`. The clock counts its own readings, so no test depends on speed."""

import itertools
import time

import numpy as np
import pytest

import gnep
from gnep import _clock


def double_well():
    game = gnep.Game()
    a, b = game.player("a"), game.player("b")
    a.minimize((a.x**2 - 1) ** 2 + 0.5 * a.x)
    b.minimize(b.x**4)
    return game


def tick_after(monkeypatch, readings):
    """Make the time run out at this reading of the clock."""
    count = itertools.count()
    late = lambda: time.perf_counter() + 1e6 * (next(count) >= readings)  # noqa: E731
    monkeypatch.setattr(_clock, "perf_counter", late)


@pytest.mark.parametrize(("local", "root"), [(False, 2), (True, 1)])
def test_wherever_the_time_runs_out_a_bad_point_does_not_pass(monkeypatch, local, root):
    x = [np.sort(np.roots([4, 0, -4, 0.5]))[root], 0]
    best, verdicts = gnep.verify(double_well(), x).gains[0], set()
    for readings in (*range(1, 12), *(2**k for k in range(4, 12))):
        tick_after(monkeypatch, readings)
        check = gnep.verify(double_well(), x, local=local, time_limit=1e3)
        assert not check and not check.gains[0] > best + 1e-8
        assert np.isnan(check.gains[0]) == check.message.startswith("not verified")
        verdicts.add((check.message.split(":")[0], "time limit" in check.message))
    assert {("not verified", True), ("not an equilibrium", True)} <= verdicts


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize(
    "problem",
    [gnep.library.load("A11"), gnep.QuadraticGame([1], [[1]], [1]), gnep.QCQP([[1]], [1])],
)
def test_without_time_even_an_equilibrium_is_not_verified(problem, local):
    result = gnep.solve(problem)
    done = gnep.verify(problem, result, local=local, time_limit=1e3)
    check = gnep.verify(problem, result, local=local, time_limit=0)
    assert done and not check and check.message == "not verified: the time limit ran out"
    assert np.isnan(check.gains).all() and check.gains.shape == done.gains.shape


def test_a_violation_needs_no_time():
    check = gnep.verify(gnep.library.load("A11"), [2, 2], time_limit=0)
    assert check.message.startswith("not an equilibrium") and check.violation == 3


def test_the_set_up_counts(monkeypatch):
    game = double_well()
    tick_after(monkeypatch, 1)
    check = gnep.verify(game, [1, 0], time_limit=1)
    assert "during the set-up" in check.message and np.isnan(check.gains).tolist() == [True] * 2


def test_wrong_settings():
    with pytest.raises(ValueError, match="time_limit must be zero or more"):
        gnep.verify(double_well(), 0, time_limit=-1)
    with pytest.raises(TypeError, match="local must be True or False"):
        gnep.verify(double_well(), 0, local="no")
