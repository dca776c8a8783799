"""Each player's own Hessian, which includes its effect on the totals, and whether it is convex."""

import weakref
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from gnep._core.iterate import own_curvature
from gnep._form.form import Form
from gnep._form.own_problems import OwnProblems
from gnep._sparse import Matrix
from gnep._typing import Indices, Mask, Vector

CONVEX, UNKNOWN, NONCONVEX = own_curvature.CONVEX, own_curvature.UNKNOWN, own_curvature.NONCONVEX
Verdicts: TypeAlias = NDArray[np.int8]


class OwnHessians:
    """They are the players' diagonal blocks of H - R E, with [H, R] in the variables' rows of J.

    E is minus the derivative of the totals in the variables, without the totals taken as given.
    """

    def __init__(self, jacobian: Matrix, problems: OwnProblems) -> None:
        self.jacobian, self.problems = jacobian, problems
        self.variables = int(problems.starts[-1])
        self.first_multiplier = self.variables + len(problems.given)

    @classmethod
    def at(cls, form: Form, z: Vector, jacobian: Matrix) -> "OwnHessians":
        """Those of a form at z, where it has this Jacobian."""
        problems, shared = form.layout.own_problems(z), None
        if problems.shared is not None and not form.affine:
            shared = _shared_reads(form, z, jacobian, problems.shared)
        if problems.written_out is not None:
            whole = jacobian.to_scipy()
            jacobian = Matrix.from_scipy(whole + problems.written_out.to_scipy() @ whole)
        if shared is None:
            return cls(jacobian, problems)
        given = np.append(problems.given, np.zeros(len(problems.given), bool))
        return cls(_with_heeded_totals(jacobian, shared), problems._replace(given=given))

    def finite_rows(self) -> Mask:
        """The variables whose curvature is defined."""
        matrix = self.jacobian
        if np.isfinite(matrix.values).all():
            return np.ones(self.variables, bool)
        return np.isfinite(matrix @ np.ones(matrix.shape[1]))[: self.variables]

    def screen(self) -> Verdicts:
        """CONVEX or NONCONVEX for each player, or UNKNOWN if only sparse factors could tell."""
        matrix, pattern = self.jacobian, self.jacobian.pattern
        rows = pattern.indptr[self.variables : self.first_multiplier + 1]
        effects = rows, pattern.indices, matrix.values
        if self._has_nested_totals(rows):
            effects = _parts(Matrix.from_scipy(self.effects))
        return own_curvature.screen(
            _parts(matrix), effects, self.problems.given, self.problems.starts
        )

    def _has_nested_totals(self, rows: Indices) -> bool:
        """Whether a total's row has another total beside its own diagonal, which comes last."""
        if len(rows) == 1:
            return False
        before_last = rows[1:][np.diff(rows) > 1] - 2
        return bool(np.any(self.jacobian.pattern.indices[before_last] >= self.variables))

    @cached_property
    def effects(self) -> sp.csr_array:
        """E."""
        totals = slice(self.variables, self.first_multiplier)
        rows = sp.diags_array(1.0 - self.problems.given) @ self.jacobian.to_scipy()[totals]
        nesting = -sp.csr_array(sp.tril(rows[:, totals], -1) + sp.triu(rows[:, totals], 1))
        effects = further = rows[:, : self.variables]
        for _ in range(len(self.problems.given)):
            if not (further := nesting @ further).nnz:
                break
            effects = effects + further
        return sp.csr_array(effects)


def _shared_reads(form: Form, z: Vector, jacobian: Matrix, shared: Mask) -> sp.csr_array | None:
    """The part of R that the shared constraints add; None if they add none."""
    layout, without = form.layout, form.jacobian(np.where(shared, 0, z))
    if np.array_equal(jacobian.values, without.values):
        return None
    difference = jacobian.to_scipy() - without.to_scipy()
    return sp.csr_array(difference[: layout.variables, layout.variables : layout.first_multiplier])


def _with_heeded_totals(jacobian: Matrix, shared_reads: sp.csr_array) -> Matrix:
    """J with a second copy of the totals, for the shared constraints to read.

    Even a price taker knows its effect on those, so the copies are never given.
    """
    matrix, (variables, totals) = jacobian.to_scipy(), shared_reads.shape
    parts = slice(variables), slice(variables, variables + totals), slice(variables + totals, None)
    (H, R, C), (terms, nesting, _), _ = ([matrix[i, j] for j in parts] for i in parts)
    blocks = [
        [H, R - shared_reads, shared_reads, C],
        [terms, nesting, None, None],
        [terms, None, nesting, None],
    ]
    return Matrix.from_scipy(sp.block_array(blocks))


def _parts(matrix: Matrix) -> tuple[Indices, Indices, Vector]:
    return matrix.pattern.indptr, matrix.pattern.indices, matrix.values


class ConvexMatrix:
    """Remembers the constant Jacobian under which every player was last found convex."""

    def __init__(self) -> None:
        self._values: weakref.ref[Vector] | None = None

    def remember(self, jacobian: Matrix) -> None:
        self._values = weakref.ref(jacobian.values)

    def is_known(self, jacobian: Matrix) -> bool:
        return self._values is not None and self._values() is jacobian.values
