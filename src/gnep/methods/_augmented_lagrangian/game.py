"""Which constraints the augmented Lagrangian penalizes, whose they are, and their errors."""

from typing import NamedTuple

import numpy as np

from gnep._iteration.inequalities import Inequalities
from gnep._iteration.run import Run
from gnep._typing import Mask, Vector

#: From this penalty on, the objectives hardly count, and a limit solves the feasibility game.
DOMINANT_PENALTY = 1e6
_NEGLIGIBLE = 1e-6  #: Beside the tolerance or a violation, this share is rounding.


class PrimalDual(NamedTuple):
    z: Vector
    f: Vector
    lam: Vector  #: The multipliers of all constraints and bounds.
    g: Vector  #: Their values.


class Errors(NamedTuple):
    """The errors in feasibility, optimality and complementarity of section 6.2."""

    R_f: float
    R_o: float
    R_c: float


class PenalizedGame:
    """A form's constraints, in groups that share a penalty: the common ones, then each player's."""

    def __init__(self, run: Run, penalize: str) -> None:
        self.run = run
        self.G = Inequalities(run.form, equalities=True)
        self.variables = run.form.layout.variables
        owners = run.form.layout.owners()
        self.group = owners[self.G.form_rows()] + 1  #: Of each inequality; 0 for the common ones.
        self.groups = int(owners.max(initial=0)) + 2
        self.has_common = bool(np.any(self.group == 0))
        self.penalized = np.full(self.G.size, penalize == "all")
        self.penalized[: len(self.G.rows)] = penalize != "coupling" or self._couples()

    def _couples(self) -> Mask:
        """Whether each constraint involves a total, or a variable that is not its owner's."""
        owners = self.run.form.layout.owners()
        pattern = self.run.jacobian(self.run.start).pattern
        rows = pattern.rows()
        couples = owners < 0
        couples[rows[owners[rows] != owners[pattern.indices]]] = True
        return couples[self.G.rows]

    def gradients(self, point: PrimalDual) -> Vector:
        """The players' gradients of their Lagrangians."""
        return self.G.equations(point.f, point.lam)[: self.variables]

    def errors(self, point: PrimalDual) -> Errors:
        if not np.isfinite(point.f).all():
            return Errors(np.inf, np.inf, np.inf)
        products = np.bincount(self.group, self.penalized * point.lam * point.g)
        parts = self.G.violations(point.g), self.gradients(point), products
        return Errors(*(float(np.abs(part).max(initial=0)) for part in parts))

    def complementarity(self, point: PrimalDual) -> Vector:
        """Each group's |min(-g, lam)|, with rounding errors counted as nothing."""
        gaps = self.penalized * np.minimum(-point.g, point.lam - self.G.floor)
        norms = np.sqrt(np.bincount(self.group, gaps**2, self.groups))
        return np.where(norms > _NEGLIGIBLE * self.run.tol, norms, 0)

    def solves_feasibility_game(self, point: PrimalDual, rho: Vector) -> bool:
        """Whether the point meets (16), the KKT conditions of (15)."""
        G, form, n = self.G, self.run.form, self.variables
        violations = G.violations(point.g)
        # As in Lemma 4.1, a kept constraint's multiplier is its own over the penalty.
        lam = np.where(self.penalized, violations, point.lam / rho[self.group])
        dz = np.zeros(form.size)
        dz[G.rows] = G.split(lam)[0]
        gradients = G.equations(self.run.jacobian(point.z) @ dz, lam)[:n]
        tiny = _NEGLIGIBLE * np.abs(violations).max()
        return bool(rho.max() >= DOMINANT_PENALTY and np.all(np.abs(gradients) <= tiny))
