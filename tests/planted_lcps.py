"""Seeded box LCPs built around a degenerate solution. Nothing here uses gnep."""

import numpy as np
from support import natural_residual, stored_matrix

MONOTONE = ("definite", "singular", "skew")


def planted(kind, seed, decades=0):
    """(M, q, lb, ub) with bounds of every kind, and rows scaled by up to 10^decades either way."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 25))
    if kind == "definite":
        root = rng.normal(size=(n, n))
        M = root @ root.T / n + root - root.T
    elif kind == "singular":
        root = rng.normal(size=(n, n // 2))
        M = root @ root.T
    else:
        upper = np.triu(rng.integers(-2, 3, (n, n)) * (rng.random((n, n)) < 0.3))
        M = upper - upper.T
    lb = np.where(rng.random(n) < 0.5, -np.inf, rng.integers(-2, 1, n))
    ub = np.where(rng.random(n) < 0.5, np.inf, rng.integers(1, 4, n))
    z = np.clip(rng.integers(-3, 5, n), lb, ub)
    f = rng.integers(0, 3, n) * (1.0 * (z == lb) - (z == ub))
    rows = 10 ** rng.uniform(-decades, decades, n)
    return rows[:, None] * M, rows * (f - M @ z), lb, ub


def stored_lcp(path):
    """(M, q, lb, ub) of a public problem, and whether it has a solution."""
    with np.load(path) as arrays:
        lcp = stored_matrix(arrays, "M"), arrays["q"], arrays["lb"], arrays["ub"]
        return lcp, arrays["solvable"] == 1


def lcp_residual(lcp, z):
    M, q, lb, ub = lcp
    return natural_residual(M @ z + q, z, lb, ub)
