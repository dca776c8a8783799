import numpy as np
import pytest

import gnep
from bench.papers import slcp as paper


def test_every_run_of_the_paper_is_solved_with_few_jacobians():
    problems = {name: gnep.library.load(name) for name, _ in paper.TABLE}
    results = {run: paper.replay(problems[run[0]], "slcp", run[1]) for run in paper.TABLE}
    assert [run for run, result in results.items() if not result.success] == []
    for (name, _), result in results.items():
        if (info := gnep.library.info(name)).uniqueness == "proved":
            np.testing.assert_allclose(result.x, info.solution, atol=1e-5)
    ours = sum(result.stats["jacobian_evaluations"] for result in results.values())
    assert ours <= 1.25 * sum(row[0] for row in paper.TABLE.values())


@pytest.mark.parametrize("name", paper.FAR_PROBLEMS)
@pytest.mark.parametrize("start", paper.FAR_STARTS)
def test_far_starts(name, start):
    result = paper.replay(gnep.library.load(name), "slcp", start)
    np.testing.assert_allclose(result.x, gnep.library.info(name).solution, atol=1e-5)


def test_the_merit_is_formula_16():
    game = gnep.Game()
    a, b = game.player("a"), game.player("b")
    a.minimize((a.x - 1) ** 2)
    b.minimize((b.x - a.x) ** 2)
    a.subject_to(a.x**2 + b.x <= 1)
    b.subject_to(b.x - a.x <= 9)
    result = gnep.solve(game, gnep.methods.SLCP(rho=3, start=0.5), x0=[2, 1])
    g, F = np.array([4, -10]), np.array([2 + 0.5 * 4, -2 + 0.5])
    assert result.history["merit"][0] == pytest.approx(-0.5 * g.sum() + 1.5 * F @ F + 4)
    assert result.success


@pytest.mark.parametrize("problem", [("dreves-7.1", {}), ("charging", {"cars": 10})])
def test_an_affine_game_takes_one_jacobian(problem):
    result = gnep.solve(gnep.library.load(problem[0], **problem[1]), "slcp")
    assert result.success
    assert (result.iterations, result.stats["jacobian_evaluations"]) == (1, 1)


def test_a_subproblem_with_no_solution_is_perturbed():
    # At x = 0 the constraint x^2 >= 1 linearizes to 0 >= 1.
    game = gnep.Game()
    player = game.player("a", lb=0)
    player.minimize((player.x - 0.5) ** 2)
    player.subject_to(player.x**2 >= 1)
    result = gnep.solve(game, "slcp", x0=0)
    assert result.x == pytest.approx([1])
    assert result.stats["perturbed_steps"] + result.stats["uphill_steps"] > 0
