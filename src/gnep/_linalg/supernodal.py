"""The general sparse back end: LU, or LDL' where it applies, with pivots on the diagonal."""

import numpy as np

from gnep import _threads
from gnep._core.factor.low_degree import PartialLU
from gnep._core.factor.multifrontal import Multifrontal
from gnep._linalg.backend import require_memory
from gnep._linalg.front_tree import FrontTree
from gnep._linalg.low_degree import Elimination
from gnep._linalg.ordering import Adjacency
from gnep._linalg.symmetry import Symmetry, find_symmetry
from gnep._sparse import Matrix, Pattern
from gnep._typing import Mask, Vector

_SMALLEST_THREADED_COST = 2e5  # nanoseconds


class SupernodalSolver:
    """Eliminates the unknowns of low degree row by row, and the core that is left in dense fronts.

    A matrix that scaling its rows makes symmetric, as a KKT matrix is, takes half the work there.
    `hollow` marks the rows whose diagonal will be next to zero.
    """

    pivots, regularization = False, 1e-10

    def __init__(
        self, pattern: Pattern, hollow: Mask | None = None, *, use_symmetry: bool = True
    ) -> None:
        self._pattern, self._use_symmetry = pattern, use_symmetry
        adjacency = Adjacency.of(pattern)
        self._by_column = adjacency.by_column
        hollow = np.zeros(pattern.shape[0], bool) if hollow is None else hollow
        self._plan = plan = Elimination(pattern, adjacency.starts, adjacency.neighbours, hollow)
        self._rows = PartialLU(plan) if plan.rounds else None
        self._core = plan.core_nodes
        self._fronts: Multifrontal | None = None
        #: Rough nanoseconds for the core's factorization and a few solves.
        self.cost = 0.0
        #: The numbers that the core's factorization stores, if it is an LU.
        self.most_entries = 0
        if len(self._core):
            self._tree = FrontTree(plan.core) if plan.rounds else FrontTree(pattern, adjacency)
            self._require_memory(symmetric=True)
            self._fronts, self.cost = Multifrontal(self._tree), self._tree.cost
            self.most_entries = self._tree.entries(symmetric=False)
        self._solution = np.empty(len(self._core))
        self._values: Vector | None = None
        self._symmetry: Symmetry | None = None

    @property
    def name(self) -> str:
        return "sparse-ldl" if self._symmetry else "sparse-lu"

    def _require_memory(self, *, symmetric: bool) -> None:
        require_memory(self._tree.entries(symmetric=symmetric), "the sparse factorization")

    def _threads(self) -> int:
        return _threads.count() if self.cost > _SMALLEST_THREADED_COST else 1

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        if values is not self._values and self._use_symmetry:
            matrix = Matrix(self._pattern, values)
            self._symmetry, self._values = find_symmetry(matrix, self._by_column), values
        self._diagonal = diagonal
        if self._rows:
            self._rows.factor(values, diagonal, _threads.count())
            values = self._rows.upper_values[self._plan.first_in_core :]
        if self._fronts:
            self._require_memory(symmetric=self._symmetry is not None)
            row_scale = self._symmetry.row_scale[self._core] if self._symmetry else None
            self._fronts.factor(values, diagonal[self._core], row_scale, self._threads())
        return True

    def solve(self, rhs: Vector, out: Vector) -> None:
        if self._rows:
            self._rows.forward(rhs, out, _threads.count())
            if self._fronts:
                self._fronts.solve(out.take(self._core), self._solution, self._threads())
                out.put(self._core, self._solution)
            self._rows.backward(out, _threads.count())
        elif self._fronts:
            self._fronts.solve(rhs, out, self._threads())
        if self._symmetry:
            self._symmetry.solve_sinks(self._diagonal, rhs, out)
