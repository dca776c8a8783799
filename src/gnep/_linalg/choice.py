"""Choosing a back end from a matrix's structure."""

from gnep._linalg import cholmod
from gnep._linalg.backend import Backend
from gnep._linalg.banded import BandedSolver, band_order, narrow_order
from gnep._linalg.block_finder import find_blocks
from gnep._linalg.bordered import BorderedSolver
from gnep._linalg.dense import DenseSchurSolver, DenseSolver, dense_constraints
from gnep._linalg.front_tree import FrontTree
from gnep._linalg.pivoting import PivotingSolver
from gnep._linalg.supernodal import SupernodalSolver
from gnep._sparse import Matrix, Pattern

CHOICES = ("auto", "dense", "banded", "sparse-lu", "cholmod")

_LARGEST_ALWAYS_DENSE = 128
_LARGEST_DENSE_FALLBACK = 400
# In the units of FrontTree.cost. SuperLU takes about ten times as long, and cannot be interrupted.
_DEAREST_FALLBACK = 3e8
# From here on, CHOLMOD's nested dissection saves more than its slower solves cost.
_CHEAPEST_FOR_CHOLMOD = 3e9


def require_available(choice: str) -> None:
    """Refuse a `linear_solver` that does not exist or is not installed."""
    if not isinstance(choice, str) or choice not in CHOICES:
        raise ValueError(f"linear_solver must be one of {list(CHOICES)}, not {choice!r}")
    if choice == "cholmod" and cholmod.module() is None:
        raise ImportError(cholmod.HOW_TO_INSTALL)


def choose(matrix: Matrix, choice: str) -> Backend:
    """The back end that the user named, or for "auto" the one that should be fastest."""
    pattern = matrix.pattern
    if choice == "dense":
        return DenseSolver(pattern)
    if choice == "banded":
        return BandedSolver(pattern, *band_order(pattern))
    if choice == "sparse-lu":
        return SupernodalSolver(pattern, use_symmetry=False)
    if choice == "cholmod" and cholmod.is_symmetric(matrix):
        return cholmod.CholmodSolver(pattern)
    backend = _from_pattern(pattern)
    dear = isinstance(backend, SupernodalSolver) and backend.tree.cost > _CHEAPEST_FOR_CHOLMOD
    if dear and cholmod.module() and cholmod.is_symmetric(matrix):
        return cholmod.CholmodSolver(pattern)
    return backend


def _from_pattern(pattern: Pattern) -> Backend:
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
    return SupernodalSolver(pattern)


def sturdier(pattern: Pattern, failed: Backend) -> Backend | None:
    """A back end for a matrix on which another failed; None if none is affordable."""
    if failed.pivots:
        return None
    if isinstance(failed, cholmod.CholmodSolver):
        return _from_pattern(pattern)
    n = pattern.shape[0]
    try:
        if n <= _LARGEST_DENSE_FALLBACK or pattern.entries > 0.1 * n * n:
            return DenseSolver(pattern)
        tree = failed.tree if isinstance(failed, SupernodalSolver) else FrontTree(pattern)
    except MemoryError:
        return None
    return PivotingSolver(pattern, tree.order) if tree.cost < _DEAREST_FALLBACK else None
