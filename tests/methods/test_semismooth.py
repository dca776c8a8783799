import numpy as np
import pytest
from planted_lcps import MONOTONE, lcp_residual, planted

import gnep
from gnep.library import workloads
from gnep.methods import Semismooth


@pytest.mark.parametrize("kind", MONOTONE)
def test_planted_problems(kind):
    for seed in range(10):
        lcp = planted(kind, seed, decades=1)
        assert lcp_residual(lcp, gnep.solve(gnep.LCP(*lcp), "semismooth").x) <= 1e-8


def test_a_sparse_game():
    lcp = workloads.cournot(6).lcp()
    result = gnep.solve(gnep.LCP(*lcp), "semismooth")
    assert lcp_residual(lcp, result.x) <= 1e-8
    assert result.iterations <= 20


@pytest.mark.parametrize("start", [-1, 0, 50])
@pytest.mark.parametrize(
    ("f", "slope"),
    [(lambda x: np.log(x / 4), lambda x: 1 / x), (lambda x: x**0.5 - 2, lambda x: 0.5 * x**-0.5)],
    ids=["log", "root"],
)
def test_functions_that_fail_on_the_bound_are_never_taken_past_it(f, slope, start):
    seen = []
    problem = gnep.MCP(lambda x: seen.append(x[0]) or f(x), 1, jac=lambda x: np.diag(slope(x)))
    assert gnep.solve(problem, "semismooth", x0=start).x == pytest.approx([4])
    assert min(seen) >= 0


def test_nan_shortens_the_step():
    problem = gnep.MCP(np.log, 1, jac=lambda x: np.diag(1 / x), lb=None)
    result = gnep.solve(problem, "semismooth", x0=10)
    assert result.x == pytest.approx([1])
    assert result.history["step"][1] < 1


def test_a_false_minimum_is_noticed_early():
    billups = gnep.MCP(lambda x: (x - 1) ** 2 - 1.01, 1, jac=lambda x: np.diag(2 * (x - 1)))
    result = gnep.solve(billups, "semismooth", x0=0)
    assert result.status is gnep.Status.STALLED
    assert result.iterations <= 5


def test_a_nearly_singular_economy_does_not_make_it_crawl():
    start = gnep.library.info("A10b").starts[0]
    economy = gnep.library.load("A10b")
    result = gnep.solve(economy, "semismooth", x0=start)
    assert result.success
    assert gnep.verify(economy, result).is_equilibrium


def test_a_memory_of_one_is_monotone():
    result = gnep.solve(gnep.LCP(*planted("singular", 3, decades=2)), Semismooth(memory=1))
    assert result.success
    assert (np.diff(result.history["merit"]) < 0).all()


@pytest.mark.parametrize("bad", [{"penalty": 1}, {"memory": 0}, {"armijo": "a"}, {"patience": 2.5}])
def test_bad_parameters_are_named(bad):
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        Semismooth(**bad)
