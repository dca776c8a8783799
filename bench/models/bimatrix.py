"""Games in mixed strategies, in each way that they are stated. All data are seeded."""

import numpy as np

import gnep


def bimatrix(size: int, seed: int = 0, degenerate: bool = False) -> np.ndarray:
    """Positive costs (A, B) of the row and column player: uniform, or drawn from 1, 2 and 3."""
    rng, shape = np.random.default_rng(seed), (2, size, size)
    return rng.integers(1, 4, shape).astype(float) if degenerate else rng.uniform(1, 2, shape)


def regret(A: np.ndarray, B: np.ndarray, z: np.ndarray) -> float:
    """The most that a player gains by leaving the mixtures that z begins with, once normalized."""
    x, y = z[: len(A)], z[len(A) : sum(A.shape)]
    if not (min(x.min(), y.min()) >= -1e-9 and min(x.sum(), y.sum()) > 0):
        return np.inf
    x, y = x / x.sum(), y / y.sum()
    return float(max(x @ A @ y - (A @ y).min(), x @ B @ y - (x @ B).min()))


def _matrices(A: np.ndarray, B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    m, n = A.shape
    costs = np.block([[np.zeros((m, m)), A], [B.T, np.zeros((n, n))]])
    return costs, np.repeat(np.eye(2), [m, n], axis=1)


def textbook_lcp(A: np.ndarray, B: np.ndarray) -> gnep.LCP:
    return gnep.LCP(_matrices(A, B)[0], -np.ones(sum(A.shape)))


def copositive_lcp(A: np.ndarray, B: np.ndarray) -> gnep.LCP:
    costs, sums = _matrices(A, B)
    M = np.block([[costs, -sums.T], [sums, np.zeros((2, 2))]])
    return gnep.LCP(M, np.append(np.zeros(len(costs)), [-1, -1]))


def quadratic_game(A: np.ndarray, B: np.ndarray) -> gnep.QuadraticGame:
    costs, sums = _matrices(A, B)
    return gnep.QuadraticGame(A.shape, costs, 0, Aeq=sums, beq=1, lb=0, owner_eq=[0, 1])


def game(A: np.ndarray, B: np.ndarray) -> gnep.Game:
    stated = gnep.Game()
    row = stated.player("row", size=A.shape[0], lb=0, ub=1)
    column = stated.player("column", size=A.shape[1], lb=0, ub=1)
    for player, costs in (row, A), (column, B):
        player.minimize(row.x @ costs @ column.x)
        player.subject_to(player.x.sum() == 1)
    return stated


STATEMENTS = {
    "textbook `LCP`": textbook_lcp,
    "copositive `LCP`": copositive_lcp,
    "`QuadraticGame`": quadratic_game,
    "`Game`": game,
}
