"""`Solver`, and warm starts."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from planted_problems import game_arrays

import gnep
from gnep.library import workloads

M, Q, LB, UB = workloads.obstacle(20)


def test_warm_solves_agree_with_cold_ones_and_analyse_nothing():
    solver = gnep.Solver(gnep.LCP(M, Q, LB, UB))
    assert solver.solve().stats["analyses"] == 1
    for step in range(1, 4):
        solver.update(q=Q + 1e-4 * step)
        warm, cold = solver.solve(), gnep.solve(gnep.LCP(M, Q + 1e-4 * step, LB, UB))
        assert warm.success
        assert_allclose(warm.x, cold.x, atol=1e-6)
        assert warm.stats["analyses"] == 0
        assert warm.iterations < cold.iterations


@pytest.mark.parametrize(
    "change",
    [
        dict(M=2 * M),
        dict(M=M + sp.eye_array(len(Q), k=7) / 10),
        dict(q=-1e3 * Q + 5),
        dict(lb=None, ub=None),
        dict(lb=0, ub=np.arange(len(Q)) % 2),
    ],
    ids=["values", "pattern", "far", "free", "fixed"],
)
def test_any_argument_of_an_lcp_may_change(change):
    given = dict(M=M, q=Q, lb=LB, ub=UB)
    problem = gnep.LCP(**given)
    solver = gnep.Solver(problem)
    first = solver.solve()
    solver.update(**change)
    result = solver.solve()
    assert result.success
    assert_allclose(result.x, gnep.solve(gnep.LCP(**given | change)).x, atol=1e-6)
    assert_array_equal(gnep.solve(problem).x, first.x)


@pytest.mark.parametrize("name", ["c", "b", "Q", "A", "rows", "low_rank"])
def test_any_argument_of_a_game_may_change(name):
    given, x = game_arrays(3)
    others = {
        "rows": dict(A=given["A"][:2], b=given["b"][:2]),
        "low_rank": dict(low_rank=(np.ones((len(x), 1)), np.ones((1, len(x))))),
        "b": dict(b=given["b"] + 0.5),
        "A": dict(A=2 * given["A"], b=2 * given["b"] + 1),
    }
    change = others.get(name) or {name: 1.5 * given[name]}
    solver = gnep.Solver(gnep.QuadraticGame(**given))
    first = solver.solve()
    objectives = dict(first.objectives)
    solver.update(**change)
    result = solver.solve()
    assert result.success
    assert_allclose(result.x, gnep.solve(gnep.QuadraticGame(**given | change)).x, atol=1e-6)
    assert dict(first.objectives) == objectives


@pytest.mark.parametrize(
    "bad", [dict(b=np.nan), dict(lb=9), dict(Q=np.eye(3)), dict(cost=1), dict(owner=[5])]
)
def test_a_rejected_update_changes_nothing(bad):
    solver = gnep.Solver(gnep.QuadraticGame([1, 1], np.eye(2), [-3, -2], A=[1, 1], b=3, ub=5))
    with pytest.raises(ValueError, match=next(iter(bad))):
        solver.update(c=[7, 7], **bad)
    assert_allclose(solver.solve().x, [2, 1])


def test_a_solver_recovers_from_data_without_a_solution():
    solver = gnep.Solver(gnep.QuadraticGame([1, 1], np.eye(2), [-3, -2], A=[1, 1], b=-1, lb=0))
    assert solver.solve().status is gnep.Status.INFEASIBLE
    solver.update(b=3)
    assert_allclose(solver.solve().x, [2, 1])


def test_a_result_as_x0_brings_its_multipliers():
    game = gnep.QuadraticGame(**game_arrays(3)[0])
    first = gnep.solve(game)
    again = gnep.solve(game, x0=first)
    assert (again.success, again.iterations) == (True, 0)
    assert_array_equal(again.multiplier("A"), first.multiplier("A"))
    assert gnep.solve(game, x0=first, equilibrium="general").success


def test_changing_a_result_does_not_change_the_next_start():
    solver = gnep.Solver(gnep.LCP(M, Q, LB, UB))
    solver.solve().x.fill(np.nan)
    assert solver.solve().iterations == 0
