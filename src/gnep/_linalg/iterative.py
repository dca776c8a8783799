"""The back end for factors that would not fit: sparse blocks, and Krylov steps on a border.

The blocks, such as firms, scenarios or origins, are factored. The border's Schur complement, whose
fill is what does not fit, is only multiplied by. As in Castro (2000), the preconditioner is that
complement with each block replaced by its diagonal.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from gnep import _clock, _memory
from gnep._linalg.backend import BYTES_PER_NUMBER, TINY, Backend
from gnep._linalg.krylov import Directions
from gnep._linalg.ordering import Adjacency, Graph, partition
from gnep._linalg.supernodal import SupernodalSolver
from gnep._sparse import Pattern, Submatrix
from gnep._typing import Mask, Vector

# Totals and shared constraints have many times the neighbours of a block's own unknowns.
_BORDER_DEGREE = 4
# The blocks' factors, the preconditioner's and the search directions may each take this share.
_MEMORY_SHARE = 0.25
# Restarting after fewer directions stagnates. With more, orthogonalizing them outweighs the rest.
_FEWEST_DIRECTIONS = 30
_MOST_DIRECTIONS = 3000
_MOST_RESTARTS = 3
_ACCURACY = 1e-8  # on the border; refinement of the whole system does the rest
# Each cut of the blocks has this many times the parts of the last, down to parts of this size.
_FINER_CUT = 4
_SMALLEST_PART = 8


class IterativeSolver(Backend):
    """Blocks and border exchange nothing but vectors of the border's size.

    With the blocks first, the matrix is [[own, beside], [below, corner]].
    """

    name = "iterative"
    exchanges_may_help = False  # their factors would not fit either
    regularization = SupernodalSolver.regularization

    def __init__(self, pattern: Pattern, zero_diagonal: Mask | None = None) -> None:
        if zero_diagonal is None:
            zero_diagonal = np.zeros(pattern.shape[0], bool)
        for is_border in _borders(pattern):
            inner, border = np.flatnonzero(~is_border), np.flatnonzero(is_border)
            own = Submatrix(pattern, inner, inner)
            self._blocks = _fitting_solver(own.pattern, zero_diagonal[inner])
            if self._blocks:
                break
        self._inner, self._border = inner, border
        self._has_diagonal = ~zero_diagonal[inner]
        corner = Submatrix(pattern, border, border)
        beside, below = Submatrix(pattern, inner, border), Submatrix(pattern, border, inner)
        self._parts = own, beside, below, corner
        self._preconditioner = _fitting_solver(corner.pattern, None)

        bytes_per_direction = 2 * BYTES_PER_NUMBER * max(len(border), 1)
        room = int(_MEMORY_SHARE * _memory.memory_bytes() / bytes_per_direction)
        self._most_directions = min(max(room, _FEWEST_DIRECTIONS), _MOST_DIRECTIONS, len(border))
        self._directions = Directions(self._most_directions)
        self._values: Vector | None = None

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        if values is not self._values:
            self._own, self._beside, self._below, self._corner = (p.of(values) for p in self._parts)
            self._couplings = self._below.to_scipy().multiply(self._beside.to_scipy().T).tocsr()
            self._values = values
        inner_diagonal, self._diagonal = diagonal[self._inner], diagonal[self._border]
        if self._blocks:
            self._blocks.factor(self._own.values, inner_diagonal)
        # What the Schur complement would add to the corner's diagonal if the blocks were diagonal.
        pivots = self._own.diagonal() + inner_diagonal
        inverses = np.divide(1, pivots, out=np.zeros(len(pivots)), where=self._has_diagonal)
        estimate = self._diagonal - self._couplings @ inverses
        if self._preconditioner:
            self._preconditioner.factor(self._corner.values, estimate)
        self._sizes = np.maximum(np.abs(estimate + self._corner.diagonal()), TINY)
        self._directions.clear()
        return True

    def solve(self, rhs: Vector, out: Vector) -> None:
        inner = rhs[self._inner]
        border = self._solve_border(rhs[self._border] - self._below @ self._solve_blocks(inner))
        out[self._border] = border
        out[self._inner] = self._solve_blocks(inner - self._beside @ border)

    def _solve_blocks(self, rhs: Vector) -> Vector:
        x = np.empty(len(rhs))
        if self._blocks:
            self._blocks.solve(rhs, x)
        return x

    def _solve_border(self, rhs: Vector) -> Vector:
        weights = self._sizes**-0.5
        residual = weights * rhs
        goal = _ACCURACY * np.linalg.norm(residual)
        x = np.zeros(len(rhs))
        self._directions.minimize(x, residual)
        for _ in range(_MOST_RESTARTS * self._most_directions):
            if not np.linalg.norm(residual) > goal:
                break
            _clock.look()
            step = self._precondition(residual / weights)
            image = weights * self._multiply(step)
            if not self._directions.add(step, image):
                break
            amount = image @ residual
            x += amount * step
            residual -= amount * image
        return x

    def _multiply(self, x: Vector) -> Vector:
        """The Schur complement times x."""
        through_blocks = self._below @ self._solve_blocks(self._beside @ x)
        return self._corner @ x + self._diagonal * x - through_blocks

    def _precondition(self, residual: Vector) -> Vector:
        step = residual / self._sizes
        if self._preconditioner:
            self._preconditioner.solve(residual, step)
        return step


def _fitting_solver(pattern: Pattern, zero_diagonal: Mask | None) -> SupernodalSolver | None:
    """A direct solver, if there is anything to solve and its factors fit with room to spare."""
    if pattern.shape[0]:
        with suppress(MemoryError):
            solver = SupernodalSolver(pattern, zero_diagonal)
            if BYTES_PER_NUMBER * solver.most_entries <= _MEMORY_SHARE * _memory.memory_bytes():
                return solver
    return None


def _borders(pattern: Pattern) -> Iterator[Mask]:
    """Ever larger borders: the nodes of high degree, with ever finer cuts, and at last all."""
    _, starts, neighbours = Adjacency.of(pattern)
    degree = np.diff(starts)
    size = len(degree)
    shared = degree > _BORDER_DEGREE * degree.mean()
    if shared.any():
        yield shared
    graph = Graph(starts, neighbours, np.ones(size, np.int32))
    node = np.repeat(np.arange(size), degree)
    parts = 2
    while parts < size / _SMALLEST_PART:
        part = partition(graph, shared, parts)
        # Of each edge between two parts, the end in the higher part joins the border.
        cut = shared.copy()
        cut[node[(part[node] > part[neighbours]) & ~shared[neighbours]]] = True
        yield cut
        parts *= _FINER_CUT
    yield np.ones(size, bool)
