"""Seeded games and nonlinear problems built around a known solution, with their own residuals."""

from typing import NamedTuple

import numpy as np
from planted_lcps import lcp_residual, planted
from support import natural_residual

import gnep


class Planted(NamedTuple):
    problem: object
    residual: object  #: Of a result, computed from the raw arrays.
    solution: np.ndarray | None = None  #: Given only where it is unique.


def lcp(kind, seed, decades=0):
    data = planted(kind, seed, decades)
    return Planted(gnep.LCP(*data), lambda result: lcp_residual(data, result.x))


def cubic(seed, decades=0):
    """A strongly monotone MCP, called as a black box, with degenerate rows."""
    rng = np.random.default_rng(seed)
    M, _, lb, ub = planted("singular", seed)
    n = len(M)
    x = np.clip(rng.integers(-3, 5, n), lb, ub)
    at_solution = rng.integers(0, 3, n) * (1.0 * (x == lb) - (x == ub))
    rows = 10 ** rng.uniform(-decades, decades, n)

    def f(y):
        return rows * (M @ (y - x) + (y - x) + y**3 - x**3 + at_solution)

    def jac(y):
        return rows[:, None] * (M + np.diag(1 + 3 * y**2))

    problem = gnep.MCP(f, n, jac, lb, ub)
    return Planted(problem, lambda result: natural_residual(f(result.x), result.x, lb, ub), x)


def game_arrays(seed, decades=0):
    """A strongly monotone game with repeated, dependent and weakly active constraints, and x."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 6, rng.integers(2, 7))
    n = int(sizes.sum())
    root, player = rng.normal(size=(n, n)), np.repeat(np.arange(len(sizes)), sizes)
    Q = root @ root.T / n + np.eye(n) + (root - root.T) * (player[:, None] != player)
    x = rng.integers(0, 4, n).astype(float)
    A, Aeq = (rng.integers(-2, 3, (rows, n)).astype(float) for rows in (n, n // 3))
    A, Aeq = np.vstack([A, A[:2], np.eye(n)[:2]]), np.vstack([Aeq, Aeq.sum(axis=0)])
    slack = rng.integers(0, 2, len(A))
    prices = rng.integers(0, 3, len(A)) * (slack == 0)
    pressure = rng.integers(0, 2, n) * (1.0 * (x == 0) - (x == 3))
    c = pressure - Q @ x - A.T @ prices - Aeq.T @ rng.normal(size=len(Aeq))
    rows, rows_eq = (10 ** rng.uniform(-decades, decades, len(part)) for part in (A, Aeq))
    inequalities = dict(A=rows[:, None] * A, b=rows * (A @ x + slack))
    equalities = dict(Aeq=rows_eq[:, None] * Aeq, beq=rows_eq * (Aeq @ x))
    return dict(sizes=sizes, Q=Q, c=c, lb=0, ub=3, **inequalities, **equalities), x


def game_residual(arrays, result):
    x, prices, A, Aeq = result.x, result.multiplier("A"), arrays["A"], arrays["Aeq"]
    gradient = arrays["Q"] @ x + arrays["c"] + A.T @ prices + Aeq.T @ result.multiplier("Aeq")
    return max(
        natural_residual(gradient, x, arrays["lb"], arrays["ub"]),
        natural_residual(arrays["b"] - A @ x, prices, 0, np.inf),
        np.abs(Aeq @ x - arrays["beq"]).max(),
    )


def game(seed, decades=0):
    arrays, x = game_arrays(seed, decades)
    return Planted(gnep.QuadraticGame(**arrays), lambda result: game_residual(arrays, result), x)


#: Each takes a seed, and the decades by which rows are scaled either way.
FAMILIES = {
    "definite": lambda seed, decades=0: lcp("definite", seed, decades),
    "singular": lambda seed, decades=0: lcp("singular", seed, decades),
    "skew": lambda seed, decades=0: lcp("skew", seed, decades),
    "cubic": cubic,
    "game": game,
}
