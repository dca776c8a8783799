"""Whether a game is monotone near a point, along the moves that its constraints allow."""

import numpy as np

from gnep._form.form import Form
from gnep._form.layout import Layout
from gnep._linalg.inertia import InertiaSystem
from gnep._linalg.system import NewtonSystem
from gnep._sparse import Matrix, Pattern, PerPattern, merge_entries
from gnep._typing import Mask, Vector


class JointCurvature:
    """Factors Newton systems, and says whether their symmetric part is positive definite.

    With a potential, the step's own factors tell. Otherwise a second matrix is factored.
    """

    #: Holds the factors that give the step.
    system: NewtonSystem

    def __init__(self) -> None:
        self._steps, self._symmetric = InertiaSystem(), InertiaSystem()
        self._parts: PerPattern[_SymmetricPart] = PerPattern()
        #: The form of the last run.
        self.form: Form
        #: Every Jacobian of that run was symmetric, up to positive weights on the players.
        self.has_potential = False
        #: Where the last step of that run left the potential convex in all rows but those marked.
        self.convex_at: tuple[Vector, Mask] | None = None

    @classmethod
    def for_form(cls, form: Form, keeper: NewtonSystem) -> "JointCurvature":
        """The one that a solve's Newton system keeps, with only analyses left of other solves."""
        self = keeper.companion(cls)
        self.convex_at = None
        if self._steps.stats is keeper.stats and self.form is form:
            return self
        self.form = form
        for system in self._steps, self._symmetric:
            system.stats = keeper.stats
            system.reset()
        self._steps.bounds, self._steps.signs = (form.lb, form.ub), np.ones(form.size)
        self._steps.signs[form.layout.first_multiplier :] = -1
        self.has_potential = keeper.choice == "auto" and not form.layout.totals
        self.system = self._steps if self.has_potential else keeper
        return self

    def factor_if_monotone(self, jacobian: Matrix, diagonal: Vector) -> bool:
        """Factor J + diag(diagonal). False means that the diagonal is too small for that."""
        if self.has_potential:
            is_definite = self.factor_unless_saddle(jacobian, diagonal, tentative=False)
            if self.has_potential:
                return is_definite
        return self._is_monotone(jacobian, diagonal) and self.system.factor(jacobian, diagonal)

    def factor_unless_saddle(self, jacobian: Matrix, diagonal: Vector, *, tentative: bool) -> bool:
        """Factor J + diag(diagonal); False if that fails, or shows a potential's saddle."""
        if not self.system.factor(jacobian, diagonal, tentative=tentative):
            return False
        variables = self.form.layout.variables
        self.has_potential = self.has_potential and self._steps.has_potential(variables)
        return not self.has_potential or self._steps.negative_curvatures(variables) <= 0

    def excess_negative_pivots(self) -> Vector:
        """Those of the last test of monotonicity, by row."""
        system = self._steps if self.has_potential else self._symmetric
        return system.excess_negative_pivots(self.form.layout.first_multiplier)

    def _is_monotone(self, jacobian: Matrix, diagonal: Vector) -> bool:
        form, layout, system = self.form, self.form.layout, self._symmetric
        part = self._parts.get(jacobian.pattern, lambda pattern: _SymmetricPart(pattern, layout))
        free = np.full(layout.totals, np.inf)
        system.bounds = np.append(form.lb, -free), np.append(form.ub, free)
        diagonal = np.append(diagonal, np.zeros(layout.totals))
        factored = system.factor(part.of(jacobian.values), diagonal, tentative=True)
        return factored and system.negative_curvatures(layout.first_multiplier) <= 0


class _SymmetricPart:
    """The KKT matrix for the least of dx' (J dz)[:variables], along the linearized constraints.

    The totals count as variables, and each one's definition gets a multiplier, at the end.
    """

    def __init__(self, pattern: Pattern, layout: Layout) -> None:
        rows, columns = pattern.rows(), pattern.indices
        variables, first_multiplier = layout.variables, layout.first_multiplier
        self._entries = np.flatnonzero(columns < first_multiplier)
        rows, columns = rows[self._entries], columns[self._entries]
        is_gradient = rows < variables
        rows[~is_gradient & (rows < first_multiplier)] += layout.size - variables
        self._factors = np.array([np.where(is_gradient, 0.5, sign) for sign in (1.0, -1.0)])
        shape = (layout.size + layout.totals,) * 2
        both = np.append(rows, columns), np.append(columns, rows)
        self._pattern, self._places = merge_entries(shape, *both)

    def of(self, values: Vector) -> Matrix:
        terms = self._factors * values[self._entries]
        sums = np.bincount(self._places, terms.ravel())
        return Matrix(self._pattern, sums.astype(np.float64, copy=False))
