"""The smoothing Newton method, against its paper and an independent residual."""

import numpy as np
import pytest
from support import natural_residual

import gnep
from gnep import library
from gnep._iteration.progress import Progress
from gnep._iteration.run import Run
from gnep._linalg.system import NewtonSystem, new_stats
from gnep.library import workloads
from gnep.methods import SmoothingNewton
from gnep.methods._smoothing_newton.equation import Linearization, SmoothedNormalMap

SMALL = [f"huang-6.{k}" for k in range(1, 8)]


def solve_as_in_paper(problem, **parameters):
    result = gnep.solve(problem, SmoothingNewton(**parameters), x0=0, tol=1e-6)
    assert result.success
    return result


def test_table_1():
    results = [solve_as_in_paper(library.load(name)) for name in SMALL]
    for name, result in zip(SMALL, results, strict=True):
        np.testing.assert_allclose(result.x, library.info(name).solution, atol=1e-5)
        assert np.all(np.diff(result.history["merit"]) < 0)
    assert sum(result.iterations for result in results) <= 1.25 * 49


def test_counts_agree_with_a_dense_implementation_of_the_paper():
    results = [solve_as_in_paper(library.load(name), g1=0.1, g2=0.1, g3=0.1) for name in SMALL]
    assert [result.iterations for result in results] == [3, 7, 8, 8, 4, 8, 6]
    assert all(result.stats["corrected_steps"] for result in results)
    assert results[0].stats["H_evaluations"] == 4


def test_example_8_satisfies_its_kkt_conditions():
    result = solve_as_in_paper(library.load("huang-6.8", n=60, m=120))
    P, q, a, b, c = workloads.min_max(60, 120)
    x, t, prices = result.x[:-1], result.x[-1], result.multiplier("quadratic")
    assert np.abs(P @ x + q + a.T @ (prices * (a @ x)) + b.T @ prices).max() < 1e-6
    assert prices.sum() == pytest.approx(1, abs=1e-6)
    assert natural_residual(t - (a @ x) ** 2 / 2 - b @ x - c, prices, 0, np.inf) < 1e-6


def test_example_9_minimizes_the_model_of_the_functions():
    """At the origin the model is psi1 + psi2, with exp(s) replaced by its Taylor polynomial."""
    result = solve_as_in_paper(library.load("huang-6.9", m=200))
    t = np.linspace(0, 1, 100)

    def model(h):
        s = h.sum()
        first = t**2 - t * h[0] - np.exp(t) * h[1] + s**2 + h @ h + 1 + s + s**2 / 2
        return first.max() + np.max(-((-t - 1) ** 2) + s**2 / 2 + 2 * t * s + h @ h / 2)

    h = result.x[2:]
    assert result.objective == pytest.approx(model(h) - model(0 * h), abs=1e-5)
    assert all(
        model(h + step) > model(h) for step in np.random.default_rng(0).normal(0, 0.01, (50, 2))
    )


def test_example_10_agrees_with_the_default_method():
    problem = library.load("huang-6.10", m=200, at=[1, 1])
    assert solve_as_in_paper(problem).objective == pytest.approx(gnep.solve(problem).objective)


@pytest.mark.parametrize("mu", [1.0, 0.05])
def test_the_step_solves_newtons_equation(mu):
    problem = gnep.QCQP(
        np.eye(4), np.ones(4), A=np.arange(8).reshape(2, 4), l=[1, 0], u=[1, 5],
        lb=[0, None, -1, None], ub=[None, 0, 1, None], quadratic=[(np.ones((4, 4)), None, -1)],
    )  # fmt: skip
    form, stats = problem._lower("variational"), new_stats()
    for w, right_side in np.random.default_rng(0).normal(size=(4, 2, form.size)):
        run = Run(form, w, Progress(1e-8, stats), NewtonSystem("auto", stats), max_iter=1)
        H = SmoothedNormalMap(run, 0.3, 2.0, 5.0)
        point, dmu, h = H(mu, w), -0.9 * mu, 1e-7
        dw = Linearization(H, point).step(dmu, right_side)
        slope = (H(mu + h * dmu, w + h * dw).H - H(mu - h * dmu, w - h * dw).H) / (2 * h)
        np.testing.assert_allclose(point.H + slope, right_side, atol=1e-5)


@pytest.mark.parametrize(
    "lcp", [workloads.obstacle(12, wind=20), workloads.charging(20).lcp()], ids=["box", "mixed"]
)
def test_bounds_and_equalities(lcp):
    problem = gnep.LCP(*lcp)
    result = gnep.solve(problem, "smoothing-newton")
    assert result.success
    assert natural_residual(lcp.M @ result.x + lcp.q, result.x, lcp.lb, lcp.ub) <= 1e-8
    assert gnep.solve(problem, "smoothing-newton", x0=result).iterations == 0


def test_a_problem_without_a_solution_is_not_solved():
    problem = gnep.QCQP(None, [1, 1], quadratic=[(np.eye(2), None, 1)])
    assert not gnep.solve(problem, "smoothing-newton", max_iter=20).success


def test_it_gives_up_early_where_the_problem_is_not_monotone():
    result = gnep.solve(gnep.library.load("billups"), "smoothing-newton", x0=0)
    assert result.status is gnep.Status.STALLED
    assert result.iterations < 100


@pytest.mark.parametrize("bad", [dict(t1=1.5), dict(g2=0), dict(mu0=50), dict(tau=1), dict(t2=1)])
def test_parameters_are_checked(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        SmoothingNewton(**bad)


def test_a_tau_too_large_for_the_problem_is_refused():
    with pytest.raises(ValueError, match="interior-point"):
        gnep.solve(library.load("huang-6.4"), SmoothingNewton(tau=0.5))
