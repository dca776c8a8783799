"""The general sparse back end: LU, or LDL' where it applies, with pivots on the diagonal."""

import numpy as np

from gnep import _threads
from gnep._core import graphs
from gnep._core.multifrontal import Multifrontal
from gnep._linalg.backend import require_memory
from gnep._linalg.front_tree import FrontTree
from gnep._sparse import Pattern
from gnep._typing import Vector

_SYMMETRY_TOLERANCE = 1e-11
_SMALLEST_THREADED_COST = 1e6


class SupernodalSolver:
    """A matrix that scaling its rows makes symmetric, as a KKT matrix is, takes half the work."""

    pivots, regularization = False, 1e-10

    def __init__(self, pattern: Pattern, *, use_symmetry: bool = True) -> None:
        self.name = "sparse-lu"
        self.tree = tree = FrontTree(pattern)
        self._may_be_symmetric = use_symmetry and pattern.matches(
            Pattern(pattern.shape, *tree.by_column[:2])
        )
        require_memory(tree.factor_size + tree.work_size, "the sparse factorization")
        self._factors = Multifrontal(tree)
        self._values: Vector | None = None
        self._row_scale: Vector | None = None

    def _threads(self) -> int:
        return _threads.count() if self.tree.cost > _SMALLEST_THREADED_COST else 1

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        if values is not self._values:
            self._values, self._row_scale = None, self._symmetrizer(values)
            self.name = "sparse-lu" if self._row_scale is None else "sparse-ldl"
            if self._row_scale is None:
                size = 2 * self.tree.factor_size + self.tree.work_size
                require_memory(size, "the sparse factorization")
            self._values = values
        self._factors.factor(values, diagonal, self._row_scale, self._threads())
        return True

    def _symmetrizer(self, values: Vector) -> Vector | None:
        if not self._may_be_symmetric:
            return None
        pattern, mirror = self.tree.pattern, self.tree.by_column[2]
        scale = np.empty(pattern.shape[0])
        found = graphs.symmetrize(
            pattern.indptr, pattern.indices, mirror, values, scale, _SYMMETRY_TOLERANCE
        )
        return scale if found else None

    def solve(self, rhs: Vector, out: Vector) -> None:
        self._factors.solve(rhs, out, self._threads())
