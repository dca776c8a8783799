"""The time limit and Ctrl-C while a model is compiled, traced or read."""

import nl_support as nl
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gnep
from gnep import Status, _clock
from gnep._cli import exit_codes, main

# exp(x) = 3.
NL_MODEL = nl.write([("o44 v0", {}, "4 3")], ["3"])


@pytest.fixture
def slow_setup(monkeypatch):
    """Every set-up under a limit is late from its start, and no solve is."""
    monkeypatch.setattr(_clock, "setup_deadline", lambda limit: _clock.Deadline(0))


def game():
    game = gnep.Game()
    firm = game.player("firm", 2, lb=1, start=[0, 4])
    scale = game.parameter("scale", 1.0)
    total = game.aggregate(firm.x.sum())
    firm.minimize(((firm.x - 3 * scale) ** 2).sum() + total)
    firm.subject_to(firm.x <= 10, name="limit")
    return game


def test_a_game_cut_short_gives_its_start(slow_setup):
    result = gnep.solve(game(), time_limit=60)
    assert result.status is Status.TIME_LIMIT
    assert "set-up" in result.message
    assert_array_equal(result.x, [1, 4])
    assert result.objectives == {"firm": 10}
    assert_array_equal(result.multiplier("limit"), [0, 0])
    assert_allclose(gnep.solve(game(), x0=result).x, 2.5)


def test_such_a_result_is_shown_and_saved(slow_setup, tmp_path):
    result = gnep.solve(game(), time_limit=60)
    assert "TIME_LIMIT" in repr(result).upper().replace(" ", "_")
    gnep.save(tmp_path / "result.npz", result)
    assert_array_equal(gnep.load(tmp_path / "result.npz").value("firm"), [1, 4])


def test_a_solver_finishes_its_setup_for_later_solves(slow_setup):
    solver = gnep.Solver(game(), time_limit=60)
    assert solver.solve().status is Status.TIME_LIMIT
    assert_allclose(solver.solve().x, 2.5)
    solver = gnep.Solver(game(), time_limit=60)
    solver.update(scale=2)
    assert_allclose(solver.solve().x, 5.5)


def test_a_quick_setup_is_finished_whatever_the_limit():
    result = gnep.solve(game(), time_limit=0)
    assert result.status is Status.TIME_LIMIT
    assert np.isfinite(result.residual)


def test_a_trace_cut_short_is_made_again(slow_setup):
    calls = []

    def f(x):
        calls.append(type(x))
        return np.exp(x) - 3

    problem = gnep.MCP(f, 2)
    assert_array_equal(gnep.solve(problem, x0=[-1, 2], time_limit=60).x, [0, 2])
    calls.clear()
    assert_allclose(gnep.solve(problem).x, np.log(3))
    assert calls[0] is not np.ndarray


def test_ctrl_c_leaves_the_game_whole(monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    problem = game()
    with monkeypatch.context() as patch:
        patch.setattr(_clock, "look", interrupt)
        with pytest.raises(KeyboardInterrupt):
            gnep.solve(problem)
    assert_allclose(gnep.solve(problem).x, 2.5)


def test_reading_counts_on_the_command_line(slow_setup, tmp_path, capsys):
    path = tmp_path / "model.nl"
    path.write_text(NL_MODEL)
    assert main(["solve", str(path), "--time-limit", "60"]) == exit_codes.NOT_SOLVED
    assert "being read" in capsys.readouterr().out
    assert main([str(path), "-AMPL", "time_limit=60"]) == 0
    answer = path.with_suffix(".sol").read_text()
    assert "being read" in answer
    assert 400 <= int(answer.split()[-1]) < 500


def test_an_nl_model_cut_short_gives_its_start(slow_setup, tmp_path):
    (tmp_path / "model.nl").write_text(nl.write([("o44 v0", {}, "4 3")], ["2 1"], start=[2]))
    problem = gnep.load(tmp_path / "model.nl")
    result = gnep.solve(problem, time_limit=60)
    assert (result.status, result.x.tolist()) == (Status.TIME_LIMIT, [2])
