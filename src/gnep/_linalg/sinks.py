"""Leaving out of a factorization the unknowns that no other row depends on."""

from collections.abc import Callable

import numpy as np

from gnep._core.sparse import graphs
from gnep._linalg.backend import Backend
from gnep._sparse import Pattern, Submatrix
from gnep._typing import Mask, Vector

# Of all entries. With fewer in the sinks' rows, copying the others costs more than it saves.
_LEAST_SHARE = 0.02


def find_sinks(pattern: Pattern) -> Mask | None:
    """The columns with nothing but a diagonal entry, if their rows are worth leaving out."""
    lengths = np.diff(pattern.indptr)
    is_sink = (graphs.column_counts(pattern.indices, len(lengths)) == 1) & (lengths > 1)
    least = _LEAST_SHARE * pattern.entries
    if lengths[is_sink].sum() > least:
        on_diagonal = np.zeros(len(lengths), bool)
        on_diagonal[pattern.indices[pattern.indices == pattern.rows()]] = True
        is_sink &= on_diagonal
    return is_sink if lengths[is_sink].sum() > least else None


class WithoutSinks:
    """Solves for the others, and then for each sink from its own row.

    The load of a road on which time is constant is a sink. In the graph of A + A' it would still
    join all who use that road.
    """

    def __init__(self, pattern: Pattern, is_sink: Mask, choose: Callable[[Pattern], Backend]):
        self._sinks, self._others = sinks, others = (
            np.flatnonzero(is_sink),
            np.flatnonzero(~is_sink),
        )
        sides = (others, others), (sinks, others), (sinks, sinks)
        self._parts = [Submatrix(pattern, *side) for side in sides]
        self._inner = choose(self._parts[0].pattern)
        self.pivots, self.regularization = self._inner.pivots, self._inner.regularization
        self._values: Vector | None = None

    @property
    def name(self) -> str:
        return self._inner.name

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        if values is not self._values:
            self._square, self._below, self._own = (part.of(values) for part in self._parts)
            self._values = values
        self._pivots = self._own.values + diagonal[self._sinks]
        return self._inner.factor(self._square.values, diagonal[self._others])

    def solve(self, rhs: Vector, out: Vector) -> None:
        x = np.empty(len(self._others))
        self._inner.solve(rhs[self._others], x)
        out[self._others] = x
        out[self._sinks] = (rhs[self._sinks] - self._below @ x) / self._pivots
