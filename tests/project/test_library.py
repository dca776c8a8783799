"""The library's statements, against their stored solutions and the figures of the literature."""

from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp
from support import natural_residual

import gnep
from gnep import library
from gnep.library import workloads

CLASSICS = library.names("game") + library.names("ncp")
load_once = cache(library.load)

# Players, variables and inequalities, as the papers count them: with bounds, a copy of a shared row
# for each player, and an equality as two.
SIZES = {
    "A1": (10, 10, 20), "A2": (10, 10, 24), "A3": (3, 7, 18), "A4": (3, 7, 18), "A5": (3, 7, 18),
    "A6": (3, 7, 21), "A7": (4, 20, 44), "A8": (3, 3, 8), "A9a": (7, 56, 63), "A9b": (7, 112, 119),
    "A10a": (8, 24, 33), "A10b": (25, 125, 151), "A10c": (37, 222, 260), "A10d": (37, 370, 408),
    "A10e": (48, 576, 625), "A11": (2, 2, 2), "A12": (2, 2, 4), "A13": (3, 3, 9),
    "A14": (10, 10, 20), "A15": (3, 6, 12), "A16a": (5, 5, 10), "A17": (2, 3, 7),
    "A18": (2, 12, 28), "Harker": (2, 2, 6), "Heu": (2, 10, 22), "NTF1": (2, 2, 4),
    "NTF2": (2, 2, 4), "dreves-7.1": (3, 3, 6),
}  # fmt: skip


def test_every_problem_is_described():
    assert (len(library.names("game")), len(library.names("ncp"))) == (34, 6)
    for name in library.names():
        about = library.info(name)
        assert about.summary and about.credit and about.certainty
    for name in CLASSICS:
        about = library.info(name)
        assert about.starts and (about.solution is not None or about.other_solutions)


@pytest.mark.parametrize("name", SIZES)
def test_general_form_has_the_size_that_the_papers_give(name):
    form = load_once(name)._lower("general")
    n, first = form.layout.variables, form.layout.first_multiplier
    bounds = np.isfinite(form.lb[:n]).sum() + np.isfinite(form.ub[:n]).sum()
    rows = form.size - first + np.isinf(form.lb[first:]).sum()
    assert (form.layout.owners().max() + 1, n, bounds + rows) == SIZES[name]


# These take seconds to verify. Each has one stored solution, which the solves below must reach.
LARGE = ("A10b", "A10d", "A10e", "Spam-gen")


@pytest.mark.parametrize("name", [name for name in CLASSICS if name not in LARGE])
def test_stored_solutions_are_equilibria(name):
    problem, about = load_once(name), library.info(name)
    for x in about.other_solutions + (() if about.solution is None else (about.solution,)):
        check = gnep.verify(problem, x, tol=1e-8)
        assert check, check.message


@pytest.mark.parametrize("name", CLASSICS)
def test_solves_from_every_start(name):
    problem, about = load_once(name), library.info(name)
    for start in (None, *about.starts):
        result = gnep.solve(problem, x0=start)
        assert result.success, f"from {start}: {result.message}"
        if about.solution is not None:
            assert result.x == pytest.approx(about.solution, abs=1e-5), f"from {start}"


@pytest.mark.parametrize(
    "name, constraint, multiplier",
    [
        ("A11", "limit", 0.5),
        ("A13", "stations", [0.574360, 0]),
        ("A16a", "capacity", 27.928565),
        ("A16d", "capacity", 0.467100),
        ("A17", "first", 3),
        ("A17", "second", 1),
    ],
)
def test_known_multipliers(name, constraint, multiplier):
    result = gnep.solve(library.load(name))
    assert result.multiplier(constraint) == pytest.approx(multiplier, abs=1e-6)


def test_loads_and_descriptions_are_fresh_copies():
    assert library.load("A11") is not library.load("A11")
    library.info("A11").solution[:] = 0
    assert library.info("A11").solution.tolist() == [0.75, 0.25]


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="did you mean 'Harker'"):
        library.load("harker")
    with pytest.raises(TypeError, match="takes cars, hours"):
        library.load("charging", size=3)
    with pytest.raises(TypeError, match="fixed size"):
        library.load("A1", players=3)
    with pytest.raises(ValueError, match="cars must be at least 1"):
        library.load("charging", cars=0)
    with pytest.raises(ValueError, match="kind must be"):
        library.names("games")


@pytest.mark.parametrize("potential", [True, False])
@pytest.mark.parametrize("name, size", [("charging", {"cars": 20}), ("cournot", {"side": 3})])
def test_populations_match_the_matrices(name, size, potential):
    model = getattr(workloads, name)(**size, potential=potential)
    expected = gnep.solve(gnep.LCP(*model.lcp()), tol=1e-10)
    result = gnep.solve(library.load(name, **size, potential=potential), tol=1e-10)
    assert result.success and expected.success
    assert result.x == pytest.approx(expected.x[: len(result.x)], abs=1e-6)


def test_congestion_meets_the_gradient_written_out():
    model = workloads.congestion(30)
    result = gnep.solve(library.load("congestion", users=30))
    x = result.x.reshape(30, 8)
    spending, links = result.multiplier("spending"), result.multiplier("links")
    slope = model.gradient(x) + spending[:, None] + links / 30
    assert natural_residual(slope, x, 0, np.inf) < 1e-7
    assert natural_residual(model.budget - x.sum(axis=1), spending, 0, np.inf) < 1e-7
    assert natural_residual(model.capacity - x.mean(axis=0), links, 0, np.inf) < 1e-7


def test_obstacle():
    M, q, lb, ub = workloads.obstacle(8, wind=3)
    x = gnep.solve(library.load("obstacle", side=8, wind=3)).x
    assert workloads.natural_residual(M @ x + q, x, lb, ub) <= 1e-8


def test_dense_game_gives_the_planted_equilibrium():
    result = gnep.solve(library.load("dense_game", players=4, size=3, rows=5, seed=2))
    assert result.x == pytest.approx(workloads.dense_game(4, 3, 5, seed=2).solution, abs=1e-6)


def test_control_matches_its_primal_program():
    P, q, Aeq, beq, A, b, lb, ub = workloads.control(3, 6).qp()
    rows = dict(A=sp.vstack([Aeq, A]), l=np.r_[beq, b - np.inf], u=np.r_[beq, b])
    primal = gnep.solve(gnep.QCQP(P, q, lb=lb, ub=ub, **rows))
    problem = library.load("control", n=3, stages=6)
    result = gnep.solve(problem)
    assert result.objective == pytest.approx(primal.objective, abs=1e-6)
    assert gnep.verify(problem, result)


def test_min_max_ends_with_t_at_the_largest_quadratic():
    model = workloads.min_max(20, 8)
    result = gnep.solve(library.load("min_max", n=20, m=8))
    x, t = result.x[:-1], result.x[-1]
    assert t == pytest.approx(((model.a @ x) ** 2 / 2 + model.b @ x + model.c).max(), abs=1e-7)
    assert result.objective == pytest.approx(t + x @ (model.P @ x / 2 + model.q))
