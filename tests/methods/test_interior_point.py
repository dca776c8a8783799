"""The default method on the reference workloads, judged by a residual written apart from it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import natural_residual

import gnep
from gnep.library import workloads
from gnep.methods import InteriorPoint

LCPS = {
    "charging": lambda: workloads.charging(500).lcp(),
    "charging without a potential": lambda: workloads.charging(500, potential=False).lcp(),
    "cournot": lambda: workloads.cournot(15).lcp(),
    "obstacle": lambda: workloads.obstacle(60),
    "obstacle with wind": lambda: workloads.obstacle(60, wind=50),
    "control": lambda: workloads.control(20, 32).lcp(),
}


@pytest.mark.parametrize("method", ["auto", InteriorPoint(correctors=2)])
@pytest.mark.parametrize("name", LCPS)
def test_workloads_as_bare_lcps(name, method):
    M, q, lb, ub = LCPS[name]()
    result = gnep.solve(gnep.LCP(M, q, lb, ub), method)
    assert result.success
    assert result.iterations <= 30
    assert natural_residual(M @ result.x + q, result.x, lb, ub) <= 1e-8
    assert result.stats["analyses"] == 1


def test_the_active_set_step_puts_variables_exactly_on_their_bounds():
    M, q, lb, ub = workloads.obstacle(40)
    x = gnep.solve(gnep.LCP(M, q, lb, ub), "interior-point").x
    f = M @ x + q
    assert np.any(f > 1e-8)
    assert np.all(x[f > 1e-8] == lb[f > 1e-8])
    assert np.all(x[f < -1e-8] == ub[f < -1e-8])


def test_a_warm_start_keeps_its_active_set():
    model = workloads.charging(300)
    solver = gnep.Solver(gnep.library.load("charging", cars=300))
    cold_iterations = solver.solve().iterations
    solver.update(capacity=1.01 * model.capacity)
    warm = solver.solve()
    assert warm.success
    assert warm.iterations <= cold_iterations / 2
    assert warm.stats["analyses"] == 0
    assert_allclose(warm.x, gnep.solve(solver.problem).x, atol=1e-7)


@pytest.mark.parametrize("start", [0, 1, 1e3, -50])
def test_a_nonlinear_problem_from_any_start(start):
    solution = np.array([0.0, 2.0, 5.0, -1.0])
    push = np.array([3.0, 0, -2.0, 0])

    def f(x):
        return (x - solution) ** 3 + (x - solution) + (x - solution).sum() + push

    problem = gnep.MCP(f, 4, lb=[0, 0, -1, None], ub=[None, None, 5, None])
    assert_allclose(gnep.solve(problem, "interior-point", x0=start).x, solution, atol=1e-8)


def test_bad_parameters_are_refused():
    with pytest.raises(ValueError, match="correctors"):
        InteriorPoint(correctors=-1)
    with pytest.raises(ValueError, match="spread"):
        InteriorPoint(spread=0)
