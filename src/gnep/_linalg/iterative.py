"""The back end for factors that would not fit: sparse blocks, and Krylov steps on a border.

The blocks, such as firms, scenarios or origins, are factored. The border's Schur complement, whose
fill is what does not fit, is only multiplied by. As in Castro (2000), the preconditioner is that
complement with each block replaced by its diagonal.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from gnep import _clock
from gnep._linalg import backend
from gnep._linalg.krylov import Directions
from gnep._linalg.ordering import Adjacency, Graph, partition
from gnep._linalg.supernodal import SupernodalSolver
from gnep._sparse import Pattern, Submatrix
from gnep._typing import Mask, Vector

# Totals and shared constraints have many times the neighbours of a block's own unknowns.
_BORDER_DEGREE = 4
_MEMORY_SHARE = 0.25  # for the blocks' factors, for the preconditioner's, and for the directions
_FEWEST_DIRECTIONS, _MOST_DIRECTIONS = 30, 3000
_ACCURACY = 1e-8  # on the border; refinement of the whole system does the rest
_MOST_RESTARTS = 3


class IterativeSolver:
    """Blocks and border exchange nothing but vectors of the border's size."""

    name, pivots, regularization = "iterative", False, SupernodalSolver.regularization

    def __init__(self, pattern: Pattern, hollow: Mask | None = None) -> None:
        hollow = np.zeros(pattern.shape[0], bool) if hollow is None else hollow
        for is_border in _borders(pattern):
            inner, border = np.flatnonzero(~is_border), np.flatnonzero(is_border)
            blocks = Submatrix(pattern, inner, inner)
            if solver := _fitting_solver(blocks.pattern, hollow[inner]):
                break
        self._blocks, self._inner, self._border = solver, inner, border
        self._is_solid = ~hollow[inner]
        sides = (inner, border), (border, inner), (border, border)
        self._parts = [blocks, *(Submatrix(pattern, *side) for side in sides)]
        self._preconditioner = _fitting_solver(self._parts[-1].pattern, None)
        room = int(_MEMORY_SHARE * backend.memory_bytes() / (16 * max(len(border), 1)))
        self._most = min(max(room, _FEWEST_DIRECTIONS), _MOST_DIRECTIONS, len(border))
        self._directions = Directions(self._most)
        self._values: Vector | None = None

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        if values is not self._values:
            self._own, self._beside, self._below, self._corner = (p.of(values) for p in self._parts)
            self._couplings = self._below.to_scipy().multiply(self._beside.to_scipy().T).tocsr()
            self._values = values
        inner_diagonal, self._diagonal = diagonal[self._inner], diagonal[self._border]
        if self._blocks:
            self._blocks.factor(self._own.values, inner_diagonal)
        pivots = self._own.diagonal() + inner_diagonal
        inverses = np.divide(1, pivots, out=np.zeros(len(pivots)), where=self._is_solid)
        estimate = self._diagonal - self._couplings @ inverses
        if self._preconditioner:
            self._preconditioner.factor(self._corner.values, estimate)
        self._sizes = np.maximum(np.abs(estimate + self._corner.diagonal()), 1e-300)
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
        for _ in range(_MOST_RESTARTS * self._most):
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


def _fitting_solver(pattern: Pattern, hollow: Mask | None) -> SupernodalSolver | None:
    """A direct solver, if there is anything to solve and its factors fit with room to spare."""
    if pattern.shape[0]:
        with suppress(MemoryError):
            solver = SupernodalSolver(pattern, hollow)
            if 8 * solver.most_entries <= _MEMORY_SHARE * backend.memory_bytes():
                return solver
    return None


def _borders(pattern: Pattern) -> Iterator[Mask]:
    """Ever larger borders: the nodes of high degree, with ever finer cuts, and at last all."""
    _, starts, neighbours = Adjacency.of(pattern)
    degree = np.diff(starts)
    size, shared = len(degree), degree > _BORDER_DEGREE * degree.mean()
    if shared.any():
        yield shared
    graph = Graph(starts, neighbours, np.ones(size, np.int32))
    node = np.repeat(np.arange(size), degree)
    parts = 2
    while parts < size / 8:
        part = partition(graph, shared, parts)
        cut = shared.copy()
        cut[node[(part[node] > part[neighbours]) & ~shared[neighbours]]] = True
        yield cut
        parts *= 4
    yield np.ones(size, bool)
