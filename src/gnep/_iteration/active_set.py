"""An active set, and the Newton step that holds its rows at their bounds."""

from collections.abc import Callable

import numpy as np

from gnep import _threads
from gnep._core.iterate import active_set
from gnep._form.form import Form
from gnep._iteration.workspace import Workspace
from gnep._linalg.backend import ABSENT
from gnep._linalg.system import NewtonSystem
from gnep._sparse import Matrix
from gnep._typing import Indices, Mask, Vector

LOWER, UPPER = -1, 1


class ActiveSet:
    """Which rows are held at a bound. A row's `side` is LOWER, UPPER, or 0 if it is free.

    Its Newton step puts the held rows on their bounds, and zeroes the linearized f in the others.
    """

    def __init__(self, lb: Vector, ub: Vector, side: Indices) -> None:
        self.lb, self.ub = lb, ub
        self.side = side

    @classmethod
    def at(cls, form: Form, z: Vector, f: Vector) -> "ActiveSet":
        """The rows in which z - f is on or beyond a bound."""
        return cls(form.lb, form.ub, active_set.guess(z, f, form.lb, form.ub))

    @property
    def held(self) -> Mask:
        return self.side != 0

    def pin(self, z: Vector, f: Vector, work: Workspace) -> None:
        """Write the step's diagonal and right-hand side into `work`."""
        lb, ub, threads = self.lb, self.ub, _threads.count()
        active_set.pin(z, f, lb, ub, self.side, ABSENT, work.diagonal, work.rhs, threads)

    def newton_step(
        self,
        system: NewtonSystem,
        jacobian: Matrix,
        z: Vector,
        f: Vector,
        work: Workspace,
        *,
        accuracy: float,
        shift: float = 0.0,
        tentative: bool = False,
    ) -> bool:
        """Write the step into `work.dz`, with the system's own analysis. False if it cannot factor.

        `shift` is added to the diagonal. See `NewtonSystem` for `accuracy` and `tentative`.
        """
        self.pin(z, f, work)
        if shift:
            work.diagonal += shift
        if not system.factor(jacobian, work.diagonal, tentative=tentative):
            return False
        system.solve(work.rhs, accuracy=accuracy, out=work.dz)
        return True

    def newton_step_by(
        self, solve: Callable[[Vector], Vector], jacobian: Matrix, z: Vector, f: Vector
    ) -> Vector:
        """The step, by the caller's solver for the free rows and columns of the Jacobian.

        `solve` ignores the held rows of its right-hand side, and returns zero in them.
        """
        side = self.side
        to_bounds = np.where(side == LOWER, self.lb, np.where(side == UPPER, self.ub, z)) - z
        return to_bounds - solve(f + jacobian @ to_bounds)

    def advance(self, z: Vector, dz: Vector, f: Vector, df: Vector) -> int:
        """Add a step to z and f in place, revise the set, and return how many sides changed.

        A bound that z has crossed joins the set, and one whose multiplier is negative leaves it.
        """
        return active_set.move(z, dz, f, df, self.lb, self.ub, self.side, _threads.count())
