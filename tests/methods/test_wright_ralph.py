import numpy as np
import pytest
from planted_lcps import MONOTONE, lcp_residual, planted
from support import natural_residual

import gnep
from gnep.library import workloads
from gnep.methods import WrightRalph


@pytest.mark.parametrize(
    ("name", "start", "first_mu", "iterations"),
    [
        ("nash", 1, 0.16e3, 43),
        ("nash", 10, 0.21e5, 15),
        ("josephy", 1, 0.10e2, 9),
        ("josephy", 10, 0.73e4, 17),
        ("colvncp", 1, 0.59e2, 17),
        ("colvncp", 10, 0.28e5, 24),
    ],
)
def test_table_1(name, start, first_mu, iterations):
    result = gnep.solve(gnep.library.load(name), "wright-ralph", x0=start)
    np.testing.assert_allclose(result.x, gnep.library.info(name).solution, atol=1e-6)
    assert result.history["merit"][0] == pytest.approx(first_mu, rel=0.02)
    assert result.iterations == pytest.approx(iterations, rel=0.2)
    assert result.stats["fast_steps"] >= 2
    assert result.stats["direction_solves"] > result.stats["factorizations"] - 1


def test_the_size_of_table_3():
    lcp = workloads.control(20, 128).lcp()
    result = gnep.solve(gnep.LCP(*lcp), "wright-ralph")
    assert lcp_residual(lcp, result.x) <= 1e-8
    assert result.iterations <= 28


def test_fast_steps_converge_superlinearly():
    mu = gnep.solve(gnep.library.load("nash"), "wright-ralph", x0=10).history["merit"]
    assert (np.diff(mu) < 0).all()
    assert mu[-1] / mu[-2] < mu[-2] / mu[-3] < 0.2


@pytest.mark.parametrize("kind", MONOTONE)
def test_planted_problems_with_bounds_of_every_kind(kind):
    for seed in range(6):
        lcp = planted(kind, seed)
        assert lcp_residual(lcp, gnep.solve(gnep.LCP(*lcp), "wright-ralph").x) <= 1e-8


@pytest.mark.parametrize(
    ("lb", "ub"),
    [([-np.inf] * 3, [np.inf] * 3), ([0, -np.inf, -1], [np.inf, np.inf, 0.25])],
    ids=["equations", "mixed"],
)
def test_nonlinear_rows_with_two_bounds_or_none(lb, ub):
    twist = np.array([[0, 1, 0], [-1, 0, 2], [0, -2, 0]])

    def f(x):
        return np.exp(x) + x**3 + twist @ x - [-1, 5, 9]

    result = gnep.solve(gnep.MCP(f, 3, lb=lb, ub=ub), "wright-ralph")
    assert natural_residual(f(result.x), result.x, np.array(lb), np.array(ub)) <= 1e-8


def test_a_far_solution_is_reached_from_a_larger_start():
    result = gnep.solve(gnep.LCP([[0, 1e-4], [-1e-4, 0]], [-1, 1]), "wright-ralph")
    np.testing.assert_allclose(result.x, 1e4, rtol=1e-7)


def test_it_stops_when_no_solution_is_within_reach():
    result = gnep.solve(gnep.LCP([[0, 1], [-1, 0]], [1, -1]), WrightRalph(reach=100))
    assert result.status is gnep.Status.STALLED
    assert "no solution lies within 1e+02" in result.message


@pytest.mark.parametrize(
    "bad", [{"chi": 1}, {"gamma_min": 0.1}, {"sigma_max": 0.6}, {"rho": 0.5}, {"reach": None}]
)
def test_bad_parameters_are_named(bad):
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        WrightRalph(**bad)
