"""Choosing a back end from a matrix's structure."""

from contextlib import suppress

from gnep._linalg import cholmod
from gnep._linalg.backend import Backend
from gnep._linalg.banded import BandedSolver, band_order, narrow_order
from gnep._linalg.block_finder import find_blocks
from gnep._linalg.bordered import BorderedSolver
from gnep._linalg.dense import DenseSchurSolver, DenseSolver, dense_constraints
from gnep._linalg.iterative import IterativeSolver
from gnep._linalg.pivoting import MOST_ROWS, PivotingSolver
from gnep._linalg.sinks import WithoutSinks, find_sinks
from gnep._linalg.supernodal import SupernodalSolver
from gnep._sparse import Matrix, Pattern
from gnep._typing import Mask

CHOICES = ("auto", "dense", "banded", "sparse-lu", "iterative", "cholmod")

_LARGEST_ALWAYS_DENSE = 128
_LARGEST_DENSE_FALLBACK = 400
# What a fallback may cost: so many times what failed, or these nanoseconds.
_FEW_FACTORIZATIONS, _ALWAYS_AFFORDABLE = 4, 2e7


def require_available(choice: str) -> None:
    """Refuse a `linear_solver` that does not exist or is not installed."""
    if not isinstance(choice, str) or choice not in CHOICES:
        raise ValueError(f"linear_solver must be one of {list(CHOICES)}, not {choice!r}")
    if choice == "cholmod" and cholmod.module() is None:
        raise ImportError(cholmod.HOW_TO_INSTALL)


def choose(matrix: Matrix, choice: str, free: Mask | None = None) -> Backend:
    """The back end that the user named, or for "auto" the fastest that fits in memory.

    `free` marks the rows to whose diagonal next to nothing will be added.
    """
    pattern = matrix.pattern
    hollow = None if free is None else free & (matrix.diagonal() == 0)
    if choice == "dense":
        return DenseSolver(pattern)
    if choice == "banded":
        return BandedSolver(pattern, *band_order(pattern))
    if choice == "sparse-lu":
        return SupernodalSolver(pattern, hollow, use_symmetry=False)
    if choice == "cholmod" and cholmod.is_symmetric(matrix):
        return cholmod.CholmodSolver(pattern)
    if choice != "iterative":
        with suppress(MemoryError):
            return _from_pattern(pattern, hollow)
    return IterativeSolver(pattern, hollow)


def _from_pattern(pattern: Pattern, hollow: Mask | None = None) -> Backend:
    n = pattern.shape[0]
    if n <= _LARGEST_ALWAYS_DENSE:
        return DenseSolver(pattern)
    if (outer := dense_constraints(pattern)) is not None:
        return DenseSchurSolver(pattern, outer)
    if pattern.entries > 0.3 * n * n:
        return DenseSolver(pattern)
    if groups := find_blocks(pattern):
        return BorderedSolver(pattern, groups, _from_pattern)
    if order := narrow_order(pattern):
        return BandedSolver(pattern, *order)
    if (is_sink := find_sinks(pattern)) is not None:
        hollow = None if hollow is None else hollow[~is_sink]
        return WithoutSinks(pattern, is_sink, lambda others: SupernodalSolver(others, hollow))
    return SupernodalSolver(pattern, hollow)


def sturdier(pattern: Pattern, failed: Backend) -> Backend | None:
    """A back end for a matrix on which another failed; None if none is affordable."""
    if failed.pivots:
        return None
    if isinstance(failed, cholmod.CholmodSolver):
        return _from_pattern(pattern)
    if pattern.shape[0] <= _LARGEST_DENSE_FALLBACK:
        with suppress(MemoryError):
            return DenseSolver(pattern)
    # A symmetric system has a potential. Exchanges would fill it in, and regularization serves.
    elif pattern.shape[0] <= MOST_ROWS and not failed.name.endswith(("ldl", "iterative")):
        own_cost = failed.cost if isinstance(failed, SupernodalSolver) else 0
        return PivotingSolver(pattern, max(_FEW_FACTORIZATIONS * own_cost, _ALWAYS_AFFORDABLE))
    return None
