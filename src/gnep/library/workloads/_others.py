"""An obstacle problem, a min-max program, a nonlinear game and a dense game."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep import _memory
from gnep.library.workloads._forms import BoxLCP


def obstacle(side: int, wind: float = 0.0, *, swirl: float = 0.0) -> BoxLCP:
    """A membrane between two obstacles on a side x side grid.

    Parameters
    ----------
    side : int
        The nodes along each edge.
    wind : float
        A steady wind. It makes M nonsymmetric, though scaling the rows undoes that.
    swirl : float
        A wind that rotates about the centre. No scaling makes M symmetric then.

    Returns
    -------
    BoxLCP
    """
    _memory.require_unknowns(side * side, "variables")
    h = 1 / (side + 1)
    line = sp.diags_array(
        [-1 - wind * h, 2 + wind * h, -1.0], offsets=[-1, 0, 1], shape=(side, side)
    )
    grid = np.arange(1, side + 1) * h
    M = sp.kronsum(line, line, format="csc")
    if swirl:
        speed = swirl * h * (2 * grid - 1)
        forward, backward = (sp.diags_array(np.maximum(sign * speed, 0)) for sign in (1, -1))
        # Upwind differences keep M an M-matrix.
        behind = sp.eye_array(side) - sp.eye_array(side, k=-1)
        M += sp.kron(forward, behind) + sp.kron(backward, behind.T)
        M += sp.kron(behind, backward) + sp.kron(behind.T, forward)
    shape = np.outer(np.sin(9.2 * grid), np.sin(9.3 * grid)).ravel()
    return BoxLCP(M.tocsc(), np.full(side**2, -h * h), shape**3, shape**2 + 0.02)


class MinMax(NamedTuple):
    """min t + x'Px/2 + q'x subject to (a_j'x)^2 / 2 + b_j'x + c_j <= t, with a_j, b_j rows."""

    P: np.ndarray
    q: np.ndarray
    a: sp.csr_array
    b: sp.csr_array
    c: np.ndarray


def min_max(n: int, m: int, seed: int = 0) -> MinMax:
    """Example 6.8 of Huang, Sun and Zhao: n - 1 variables and t, under m quadratic constraints."""
    _memory.require_numbers(n * n + 3 * n * m, "drawing the matrices")
    rng = np.random.default_rng(seed)

    def sparse_rows(count: int) -> np.ndarray:
        return rng.random((count, n - 1)) * (rng.random((count, n - 1)) < 0.1)

    A = rng.random((n - 1, m))
    scale = np.abs(1 - np.arange(1, m + 1) / (n // 2 + 1))
    a, b = sp.csr_array(scale[:, None] * sparse_rows(m)), sp.csr_array(sparse_rows(m))
    return MinMax(A @ A.T + np.eye(n - 1), sparse_rows(1)[0], a, b, rng.random(m))


@dataclass(frozen=True)
class Congestion:
    """A nonlinear game: users split traffic over shared links whose delay grows with mean load s.

    User i minimises sum_k -value_ik log(1 + x_ik) + impatience_i x_ik (s_k / capacity_k)^4
    subject to x_i >= 0 and sum_k x_ik <= budget_i. All share s <= capacity.
    """

    value: np.ndarray
    impatience: np.ndarray
    budget: np.ndarray
    capacity: np.ndarray

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """Each user's gradient in its own variables, with its own effect on s."""
        use = x.mean(axis=0) / self.capacity
        delay = use**4 + 4 * x * use**3 / (len(x) * self.capacity)
        return -self.value / (1 + x) + self.impatience[:, None] * delay


def congestion(users: int, links: int = 8, seed: int = 0) -> Congestion:
    """Random users on links whose capacities rise evenly from 0.3 to 1.5."""
    _memory.require_unknowns(users * links, "variables")
    rng = np.random.default_rng(seed)
    return Congestion(
        value=rng.uniform(0.5, 4, (users, links)),
        impatience=rng.uniform(0.5, 1.5, users),
        budget=rng.uniform(2, 12, users),
        capacity=np.linspace(0.3, 1.5, links),
    )


class DenseGame(NamedTuple):
    """Players' gradients stack to Q x + c. Shared: A x <= b. Private: -1 <= x <= 1."""

    sizes: np.ndarray
    Q: np.ndarray
    c: np.ndarray
    A: np.ndarray
    b: np.ndarray
    solution: np.ndarray


def dense_game(players: int, size: int, rows: int, seed: int = 0) -> DenseGame:
    """A strongly monotone game with no potential, built around its variational equilibrium."""
    _memory.require_numbers(players * size * (4 * players * size + rows), "drawing the matrices")
    rng = np.random.default_rng(seed)
    n = players * size
    root, twist = rng.standard_normal((2, n, n)) / np.sqrt(n)
    owner = np.repeat(np.arange(players), size)
    Q = root @ root.T + 0.5 * np.eye(n) + (twist - twist.T) * (owner[:, None] != owner)
    x = np.clip(rng.normal(0, 0.7, n), -1, 1)
    A = rng.standard_normal((rows, n))
    prices = rng.uniform(0.1, 1, rows) * (np.arange(rows) < min(rows // 2, n // 3))
    b = A @ x + rng.uniform(0.1, 2, rows) * (prices == 0)
    return DenseGame(np.full(players, size), Q, -Q @ x - A.T @ prices - 0.5 * np.trunc(x), A, b, x)
