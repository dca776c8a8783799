"""Markets and roads of the benchmarks' kinds, on seeded data, each by its own check."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from solve_support import solved_at_first_try

import gnep
from bench.harness.timing import Missing
from bench.models import data
from bench.models.gas import Gas
from bench.models.grid import grid
from bench.models.invest import invest
from bench.models.traffic import Traffic

CHECKED_TO = 1e-7  # another order of summation rounds differently
MARKETS = {
    "one hour": lambda seed: grid(data.seeded_grid(600, seed), data.seeded_year(seed), seed=seed),
    "six hours": lambda seed: grid(data.seeded_grid(100, seed), data.seeded_year(seed), 6, 3, seed),
    "welfare": lambda seed: invest(data.seeded_year(seed), 96, seed=seed),
    "cournot": lambda seed: invest(data.seeded_year(seed), 72, 3, cournot=True, seed=seed),
}


def changed(qp, **changes):
    given = dict(P=qp.P, q=qp.q, A=qp.A, l=qp.l, u=qp.u, lb=qp.lb, ub=qp.ub)
    return gnep.QCQP(**given | changes)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MARKETS)
def test_markets(name, seed):
    qp = MARKETS[name](seed)
    result = solved_at_first_try(qp.problem())
    assert qp.residual(result.x, result.multiplier("A")) <= CHECKED_TO
    assert result.linear_solver == "sparse-ldl"


@pytest.mark.parametrize("trucks", [0, 0.2])
@pytest.mark.parametrize("seed", range(3))
def test_roads(seed, trucks):
    model = Traffic(data.seeded_roads(120, 10, seed), trucks)
    result = solved_at_first_try(model.game())
    gap, lost = model.check(result.x)
    assert gap <= 1e-10
    assert lost <= CHECKED_TO
    assert result.linear_solver.endswith("lu" if trucks else "ldl")


def test_gas():
    model = Gas(6, 3, 2, 10)
    assert model.residual(solved_at_first_try(model.game)) <= CHECKED_TO


def test_krylov_steps_on_the_border_reach_the_same_accuracy():
    qp, roads, gas = MARKETS["welfare"](0), Traffic(data.seeded_roads(60, 8)), Gas(6, 3, 2, 10)
    market, flows, trade = (
        solved_at_first_try(problem, linear_solver="iterative")
        for problem in (qp.problem(), roads.game(), gas.game)
    )
    assert qp.residual(market.x, market.multiplier("A")) <= CHECKED_TO
    assert roads.check(flows.x)[0] <= 1e-10
    assert gas.residual(trade) <= CHECKED_TO


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1e3])
def test_the_unit_of_the_objective_hardly_changes_the_iterations(factor):
    qp = MARKETS["welfare"](1)
    plain = solved_at_first_try(qp.problem())
    problem = changed(qp, P=factor * qp.P, q=factor * qp.q)
    result = solved_at_first_try(problem, plain.iterations + 10, rtol=1e-14)
    assert_allclose(result.objective, factor * plain.objective, rtol=1e-6)


def test_repeated_and_dependent_equalities():
    qp = MARKETS["six hours"](1)
    rows = np.flatnonzero(qp.l == qp.u)
    A = qp.A.tocsr()
    extra = sp.vstack([A[rows[:200]], A[rows[:200]] + 3 * A[rows[-200:]]])
    zeros = np.zeros(400)
    problem = changed(qp, A=sp.vstack([A, extra]), l=np.r_[qp.l, zeros], u=np.r_[qp.u, zeros])
    assert_allclose(solved_at_first_try(problem).objective, gnep.solve(qp.problem()).objective)


@pytest.mark.parametrize("far", [1e6, 1e8, 1e10, 1e15, 1e19])
def test_far_sides_do_not_wreck_the_start(far):
    qp = MARKETS["cournot"](0)
    plain = solved_at_first_try(qp.problem())
    problem = changed(qp, l=np.maximum(qp.l, -far), ub=np.minimum(qp.ub, far))
    assert_allclose(solved_at_first_try(problem).objective, plain.objective)


def test_the_answer_does_not_depend_on_the_threads():
    problem = invest(data.seeded_year(), 720).problem()
    assert_array_equal(*(gnep.solve(problem, threads=threads).x for threads in (1, 2)))


def test_the_checks_reject_a_wrong_answer():
    qp, roads, gas = MARKETS["cournot"](0), Traffic(data.seeded_roads(60, 8)), Gas(6, 3, 2, 4)
    result = gnep.solve(qp.problem())
    assert qp.residual(result.x, 1.0001 * result.multiplier("A")) > 1e-4
    assert roads.check(gnep.solve(roads.game(), max_iter=4).x)[0] > 1e-4
    assert gas.residual(gnep.solve(gas.game, max_iter=4)) > 1e-4


def test_real_data_that_is_absent_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(data, "FOLDER", tmp_path)
    with pytest.raises(Missing, match="grid_118"):
        data.real_grid(118)
