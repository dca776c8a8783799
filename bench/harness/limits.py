"""How fast this machine can go, and the least work that an iteration needs."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from timeit import repeat

import numpy as np
from threadpoolctl import threadpool_limits

from bench.harness.cases import Workload
from gnep.library import workloads


def _fastest(run: Callable) -> float:
    return min(repeat(run, number=1, repeat=5))


def bandwidth(threads: int, size: int = 32_000_000) -> float:
    """Bytes per second in `a += b`, on arrays far larger than any cache."""
    a, b = (np.array_split(np.ones(size), threads) for _ in range(2))
    with ThreadPoolExecutor(threads) as pool:
        return 3 * 8 * size / _fastest(lambda: list(pool.map(np.add, a, b, a)))


def dgemm_rate(threads: int, size: int = 1500) -> float:
    """Floating-point operations per second in a product of two large matrices."""
    a, b, product = np.ones((3, size, size))
    with threadpool_limits(threads):
        return 2 * size**3 / _fastest(lambda: np.matmul(a, b, out=product))


def least_bytes(workload: Workload) -> int:
    """The Jacobian is read to factor it and for two solves, and eight vectors move."""
    match model := workload.model:
        case workloads.AggregativeGame():
            entries = model.Q.nnz + model.C.nnz + 2 * (model.S.nnz + model.Aeq.nnz)
            unknowns = len(model.c) + len(model.beq) + 2 * len(model.capacity)
        case workloads.Congestion():
            # A variable meets itself, its total and its budget (both ways), and a price.
            entries, unknowns = 6 * model.value.size, model.value.size + len(model.budget)
        case workloads.Control():
            entries = model.P.size + 2 * sum(M.size for M in (model.A, model.B, model.C, model.D))
            unknowns = 4 * model.b.size
        case workloads.DenseGame():
            entries, unknowns = model.Q.size + model.A.size, len(model.c) + len(model.b)
        case workloads.MinMax():
            entries = model.P.size + model.a.nnz + model.b.nnz
            unknowns = len(model.q) + len(model.c)
        case _:
            entries, unknowns = model.M.nnz, len(model.q)
    return 8 * (3 * entries + 8 * unknowns)


def least_flops(workload: Workload) -> float:
    """The leading term of a textbook factorization; zero where the blocks are tiny."""
    match workload.generator, workload.sizes:
        case "control", (n, stages):  # a Riccati recursion
            return 12 * n**3 * stages
        case "obstacle", (side,):  # Cholesky, in nested dissection order
            return 20 * side**3
        case "dense_game", (players, size, rows):  # Q + A' D A, and its LU factors
            return rows * (players * size) ** 2 + 2 / 3 * (players * size) ** 3
    return 0
