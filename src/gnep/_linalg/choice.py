"""The tables of back ends, and the choice among them.

A row of a table is a function that makes its back end if it accepts the system, and otherwise
returns None. The first row that accepts is taken.
"""

from collections.abc import Callable
from contextlib import suppress

from gnep._linalg import cholmod
from gnep._linalg.backend import Backend, Structure
from gnep._linalg.banded import BandedSolver
from gnep._linalg.bordered import BorderedSolver
from gnep._linalg.dense import DenseSchurSolver, DenseSolver
from gnep._linalg.iterative import IterativeSolver
from gnep._linalg.pivoting import PivotingSolver
from gnep._linalg.supernodal import SupernodalSolver
from gnep._sparse import Matrix, Pattern
from gnep._typing import Mask

# The direct back ends that need some structure, fastest first. The sparse one takes what is left.
_STRUCTURED: tuple[Callable[[Structure], Backend | None], ...] = (
    DenseSolver.if_small,
    DenseSchurSolver.if_dense_constraints,
    DenseSolver.if_well_filled,
    lambda system: BorderedSolver.if_blocks(system, _fastest_direct),
    BandedSolver.if_narrow,
)

# What each `linear_solver` asks for. A system that it does not accept is left to "auto".
_NAMED: dict[str, Callable[[Matrix, Mask | None], Backend | None]] = {
    "dense": lambda matrix, _: DenseSolver(matrix.pattern),
    "banded": lambda matrix, _: BandedSolver.of_any_width(matrix.pattern),
    "sparse-lu": lambda matrix, zeros: SupernodalSolver(matrix.pattern, zeros, use_symmetry=False),
    "iterative": lambda matrix, zeros: IterativeSolver(matrix.pattern, zeros),
    "cholmod": lambda matrix, _: cholmod.CholmodSolver.if_symmetric(matrix),
}

# What may replace a back end that failed on one system.
_FALLBACKS: tuple[Callable[[Pattern, Backend], Backend | None], ...] = (
    lambda pattern, failed: _fastest_direct(Structure(pattern)) if failed.definite_only else None,
    lambda pattern, _: DenseSolver.if_cheap(pattern),
    PivotingSolver.if_promising,
)

CHOICES = ("auto", *_NAMED)


def require_available(choice: str) -> None:
    """Refuse a `linear_solver` that does not exist or is not installed."""
    if not isinstance(choice, str) or choice not in CHOICES:
        raise ValueError(f"linear_solver must be one of {list(CHOICES)}, not {choice!r}")
    if choice == "cholmod" and cholmod.module() is None:
        raise ImportError(cholmod.HOW_TO_INSTALL)


def choose(matrix: Matrix, choice: str, zero_diagonal: Mask | None = None) -> Backend:
    """The back end that the user named, or for "auto" the fastest that fits in memory.

    `zero_diagonal` marks the rows that have no diagonal, and will get next to none.
    """
    if choice in _NAMED and (named := _NAMED[choice](matrix, zero_diagonal)):
        return named
    with suppress(MemoryError):
        return _fastest_direct(Structure(matrix.pattern, zero_diagonal))
    return IterativeSolver(matrix.pattern, zero_diagonal)


def _fastest_direct(system: Structure) -> Backend:
    for row in _STRUCTURED:
        if backend := row(system):
            return backend
    return SupernodalSolver(*system)


def fallback(pattern: Pattern, failed: Backend) -> Backend | None:
    """A more stable back end for a system on which another failed; None if none is affordable."""
    if not failed.exchanges_rows:
        with suppress(MemoryError):
            for row in _FALLBACKS:
                if backend := row(pattern, failed):
                    return backend
    return None
