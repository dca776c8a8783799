"""The general sparse back end: LU, or LDL' where it applies, with pivots on the diagonal."""

from functools import cached_property

import numpy as np

from gnep import _threads
from gnep._core.factor.low_degree import PartialLU
from gnep._core.factor.multifrontal import Multifrontal
from gnep._core.sparse import graphs
from gnep._linalg.backend import Backend, require_memory
from gnep._linalg.front_tree import SMALLEST_THREADED_COST, FrontTree
from gnep._linalg.low_degree import Elimination
from gnep._linalg.ordering import Adjacency
from gnep._linalg.sinks import Sinks, structural_sinks, without_rows
from gnep._sparse import Matrix, Pattern
from gnep._typing import Mask, Vector

# The relative difference between an entry and its mirror image that rounding may account for.
_SYMMETRY_TOLERANCE = 1e-11
# Far below rounding. A column this small beside its diagonal counts as a sink's.
_NEGLIGIBLE = 1e-30


class SupernodalSolver(Backend):
    """Eliminates the unknowns of low degree row by row, and the core that is left in dense fronts.

    A matrix that scaling its rows makes symmetric, as a KKT matrix is, takes half the work there.
    Sinks are solved for last, since their rows would add fill and spoil the symmetry.
    """

    regularization = 1e-10

    def __init__(
        self,
        pattern: Pattern,
        zero_diagonal: Mask | None = None,
        *,
        use_symmetry: bool = True,
        by_rows: bool = True,
    ) -> None:
        self._whole_pattern = pattern
        self._is_structural_sink = structural_sinks(pattern)
        if self._is_structural_sink is not None:
            pattern, self._is_factored = without_rows(pattern, self._is_structural_sink)
        self._pattern = pattern
        self._use_symmetry = use_symmetry
        if zero_diagonal is None:
            zero_diagonal = np.zeros(pattern.shape[0], bool)

        adjacency = Adjacency.of(pattern)
        self._by_column = adjacency.by_column
        plan = Elimination(
            pattern, adjacency.starts, adjacency.neighbours, zero_diagonal, by_rows=by_rows
        )
        self._plan = plan
        self._rows = PartialLU(plan) if plan.rounds else None
        self._core = plan.core_nodes
        self._core_solution = np.empty(len(self._core))
        self._fronts: Multifrontal | None = None
        #: The numbers that the core's factorization stores, if it is an LU.
        self.most_entries = 0
        if len(self._core):
            self._tree = FrontTree(plan.core) if plan.rounds else FrontTree(pattern, adjacency)
            self._require_memory(symmetric=True)
            self._fronts = Multifrontal(self._tree)
            self.cost = self._tree.cost
            self.most_entries = self._tree.entries(symmetric=False)

        self._values: Vector | None = None
        #: diag(row_scale) A is symmetric on the core, apart from the sinks; None if there is none.
        self._row_scale: Vector | None = None
        #: The same for all unknowns.
        self.symmetrizer: Vector | None = None
        #: One to try first, since checking it is several times quicker than finding one.
        self.likely_symmetrizer: Vector | None = None

    @property
    def name(self) -> str:
        return "sparse-lu" if self._row_scale is None else "sparse-ldl"

    @property
    def exchanges_may_help(self) -> bool:
        # They would fill a symmetric system in, and regularization serves it as well.
        return self._row_scale is None

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        if values is not self._values:
            self._load(values)
        self._diagonal = diagonal
        core_values = self._factored_values
        if self._rows:
            self._rows.factor(self._factored_values, diagonal, _threads.count())
            core_values = self._rows.upper_values[self._plan.first_in_core :]
        if self._fronts:
            self._require_memory(symmetric=self._row_scale is not None)
            self._fronts.factor(core_values, diagonal[self._core], self._row_scale, self._threads())
        return True

    def solve(self, rhs: Vector, out: Vector) -> None:
        if self._rows:
            self._rows.forward(rhs, out, _threads.count())
            if self._fronts:
                self._fronts.solve(out.take(self._core), self._core_solution, self._threads())
                out.put(self._core, self._core_solution)
            self._rows.backward(out, _threads.count())
        elif self._fronts:
            self._fronts.solve(rhs, out, self._threads())
        for sinks in reversed(self._sinks):
            sinks.substitute(self._diagonal, rhs, out)

    def inverse_pivots(self) -> Vector:
        """For each unknown, 1 over its pivot in the LU; zero for a pivot of zero."""
        inverses = np.empty(self._pattern.shape[0])
        if self._rows:
            self._rows.read_pivots(inverses)
        if self._fronts:
            self._fronts.read_pivots(self._core, inverses)
        for sinks in self._sinks:
            sinks.read_pivots(self._diagonal, inverses)
        return inverses

    def _load(self, values: Vector) -> None:
        """Set the sinks of a new matrix aside, and see whether the rest can be made symmetric."""
        self._values = None  # until all is done, in case of an interruption
        self._sinks: list[Sinks] = []
        self._factored_values = values
        if self._is_structural_sink is not None:
            self._sinks.append(Sinks(Matrix(self._whole_pattern, values), self._is_structural_sink))
            self._factored_values = values[self._is_factored]
        if self._use_symmetry:
            scale = self._symmetrize(Matrix(self._pattern, self._factored_values))
            self.symmetrizer, self._row_scale = scale, None if scale is None else scale[self._core]
        self._values = values

    @cached_property
    def _has_symmetric_pattern(self) -> bool:
        return self._pattern.matches(Pattern(self._pattern.shape, *self._by_column[:2]))

    def _symmetrize(self, matrix: Matrix) -> Vector | None:
        pattern, values = matrix.pattern, matrix.values
        if (likely := self.likely_symmetrizer) is not None and self._has_symmetric_pattern:
            parts = pattern.indptr, pattern.indices, self._by_column[2], values
            if graphs.is_symmetric_under(*parts, likely, _SYMMETRY_TOLERANCE):
                return likely
        is_sink = graphs.find_sinks(*self._by_column, values, _NEGLIGIBLE)
        row_scale = graphs.symmetrize(
            pattern.indptr, pattern.indices, *self._by_column, values, is_sink, _SYMMETRY_TOLERANCE
        )
        if row_scale is None:
            return None
        if is_sink.any():
            # These are sinks by their values alone, so their rows stay in the analysed pattern.
            # Scaled to next to nothing, neither they nor their mirror images disturb other rows.
            row_scale[is_sink] = _NEGLIGIBLE
            self._sinks.append(Sinks(matrix, is_sink))
        return row_scale

    def _require_memory(self, *, symmetric: bool) -> None:
        require_memory(self._tree.entries(symmetric=symmetric), "the sparse factorization")

    def _threads(self) -> int:
        return _threads.count() if self.cost > SMALLEST_THREADED_COST else 1
