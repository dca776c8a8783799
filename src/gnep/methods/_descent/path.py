"""Following the central path downhill."""

import math
from functools import partial
from itertools import chain

import numpy as np

from gnep._iteration.active_set import ActiveSet
from gnep._iteration.curvature.joint import JointCurvature
from gnep._iteration.run import Run
from gnep._iteration.workspace import Workspace
from gnep._results.status import Status, Stop
from gnep._sparse import Matrix
from gnep._typing import Vector
from gnep.methods._descent.finish import finish
from gnep.methods._descent.shift import Shifts
from gnep.methods._descent.start import InteriorStart

# The barrier parameter, in units of cost, by the rule of Ipopt (Waechter and Biegler, 2006).
_NEAR_PATH = 60  #: It falls once the error is within this multiple of it,
_MU_FACTOR, _MU_POWER = 0.2, 1.6  #: by this factor or to this power,
_LEAST_MU = 1e-16  #: but no lower than rounding can follow.
_SETTLED = 100  #: Within this multiple, a price that still holds a multiplier back is too low.

# Ending the solve.
#: The active set is first tried at this mean product, then after each further factor.
_FIRST_TRY, _NEXT_TRY = 1e-4, 0.1
_TELLING_STEP = 0.5  #: A shorter step says too little about which bounds are active.
#: Below this error Newton's steps are trusted, since an equilibrium need not be a monotone point.
_NEAR_SOLUTION = 1e-2
_PATIENCE = 80  #: Steps at one mu.
#: At so small an error, what holds the steps up is the accuracy of their factors.
_TINY_ERROR, _PATIENCE_IF_TINY = 1e-5, 10
_RUNAWAY = 1e12  #: Variables that grow by this factor follow a cost without a lower bound.

# The step.
_ACCURACY = 1e-4
_SHARE, _LEAST_LEFT = 0.99, 1e-12  #: Of the way to a bound. The share nears 1 as mu falls.
_MOST_KEPT = 0.1  #: Of a multiplier, when a step would take it beyond zero.
_BENT_LENGTHS, _HALVINGS = (1.0, 0.5, 0.25, 0.1, 0.03, 0.01), 20
#: After a search that ends below this length the shift grows, and after so many failures it ends.
_SHORT_STEP, _MOST_FAILURES = 0.1, 4
_ARMIJO = 1e-5
_FEASIBLE = 1e-9  #: A fall of the violation below this is no reason to take a step.
_VIOLATION_ALLOWED = 10  #: A step may double the violation, or raise it to this.


class DescentPath:
    """Shifted Newton steps, each of which must lower the violation or the players' costs."""

    def __init__(
        self, run: Run, curvature: JointCurvature, start: InteriorStart, work: Workspace
    ) -> None:
        self.run, self.curvature, self.work = run, curvature, work
        self.point, self.z, self.plain, self.unit, self.length, self.mu = start
        self.f = run.value(self.z)
        self.shifts = Shifts(curvature, self.z, self.unit, self.length)
        self.jacobian: Matrix
        self.steps_at_mu = 0
        self.tight = 0  #: How many multipliers their prices hold back.

    def follow(self) -> Stop:
        run, variables = self.run, self.z[: self.run.form.layout.variables]
        too_far = _RUNAWAY * max(np.abs(variables).max(initial=0), 1)
        next_try, failures = _FIRST_TRY, 0
        self.measure()
        while True:
            if not self.find_direction():
                return Stop(Status.STALLED, "no shift made the Newton system definite")
            length = self.step()
            failures = 0 if length else failures + 1
            if failures > _MOST_FAILURES:
                return Stop(Status.STALLED, "the line search found no better point")
            # Where it is nearly flat, a point on the way down from a saddle has a tiny residual.
            may_finish = not self.shifts.in_use
            if stop := run.check(self.z, self.f, merit=self.mu, step=length, may_finish=may_finish):
                return stop
            if np.abs(variables).max(initial=0) > too_far:
                return Stop(Status.STALLED, "a player's cost falls without end")
            self.measure()
            if self.product < next_try and length > _TELLING_STEP and self.is_near_solution():
                next_try = _NEXT_TRY * self.product
                active = ActiveSet(run.form.lb, run.form.ub, self.point.side)
                if stop := finish(run, self.curvature, active, self.z, self.f, self.work):
                    return stop
                self.point.measure(self.f, self.work.diagonal, self.work.rhs)
            is_tiny = self.error < _TINY_ERROR and not self.shifts.in_use
            if self.steps_at_mu > (_PATIENCE_IF_TINY if is_tiny else _PATIENCE):
                return Stop(Status.STALLED, "the descent steps made no progress")

    def is_near_solution(self) -> bool:
        return max(self.error, self.product) < _NEAR_SOLUTION and not self.tight

    def measure(self) -> None:
        """Set up the system's diagonal, and lower mu for as long as the point is near the path."""
        point, work, unit = self.point, self.work, self.unit
        point.settle(self.f, self.mu)
        gradients, equations, least, mean, most = point.measure(self.f, work.diagonal, work.rhs)
        self.error, self.product = max(gradients * self.length / unit, equations), mean / unit
        mu = self.mu / unit
        if self.tight and self.error < _SETTLED * mu:
            self.tight = point.raise_prices(self.f, None)
            self.measure()
            return
        while mu > _LEAST_MU and not self.tight:
            off_centre = max(most / unit - mu, mu - least / unit) if point.limits else 0
            if max(self.error, off_centre) >= _NEAR_PATH * mu:
                break
            mu, self.steps_at_mu = max(min(_MU_FACTOR * mu, mu**_MU_POWER), _LEAST_MU), 0
        self.mu = mu * unit
        self.steps_at_mu += 1

    def find_direction(self) -> bool:
        """Write it into `work.dz`."""
        curvature, work = self.curvature, self.work
        self.jacobian = jacobian = self.run.jacobian(self.z)
        self.point.aim(self.f, self.mu, work.rhs)
        direction = partial(curvature.system.solve, work.rhs, accuracy=_ACCURACY, out=work.dz)
        if curvature.has_potential or self.shifts.is_insisted or not self.is_near_solution():
            return self.shifts.solve(jacobian, work.diagonal, direction)
        self.shifts.forget()
        if factored := curvature.factor_unless_saddle(jacobian, work.diagonal, tentative=False):
            direction()
        return factored

    def step(self) -> float:
        """Go along the direction. Return the length, or zero on failure."""
        run, point, dz = self.run, self.point, self.work.dz
        left = max(self.mu / self.unit, _LEAST_LEFT)
        share = max(_SHARE, 1 - left)
        longest, dual_length = (min(1, share * most) for most in point.ratio_test(dz, self.mu))
        before = self.plain
        length = self.search(longest, share)
        if length < min(_SHORT_STEP, longest):
            self.shifts.insist()
        if length:
            # Where curvature is negative, a multiplier that leaps ahead only adds to it.
            dual_length = dual_length if self.shifts.in_use else length
            point.advance(dz, length, dual_length, self.mu, min(_MOST_KEPT, left))
            self.f = run.value(run.form.update_totals(self.z))
            self.tight = point.raise_prices(self.f, before)
        return length

    def unheeded(self) -> Vector | None:
        """A constraint's row has all who move it, and its multiplier's column those who heed it."""
        if self.curvature.has_potential:
            return None
        step = self.point.step
        return self.jacobian @ step + self.jacobian.multiply_transposed(step)

    def search(self, unbent: float, share: float) -> float:
        """Halve the length until the equations' violation falls, or the work done is negative.

        With a potential, the work is its change. It needs no objective, so it serves without one.
        Beyond the length `unbent`, variables stop short of their bounds while the others go on.
        Among many there is always one to stop, but that must not add to the violation.
        """
        run, point, dz = self.run, self.point, self.work.dz
        equations, inequalities = point.violations(self.plain)
        allowed = max(2 * (equations + inequalities), _VIOLATION_ALLOWED * max(self.length, 1))
        is_trusted = not self.shifts.in_use and self.is_near_solution()
        bent = [length for length in _BENT_LENGTHS if length > unbent]
        for length in chain(bent, (unbent / 2**k for k in range(_HALVINGS))):
            plain = run.value(run.form.update_totals(point.trial(dz, length, share)))
            work = point.work(self.plain, plain, self.mu, self.unheeded())
            left = point.violations(plain)
            is_nearer = equations > _FEASIBLE and left[0] < (1 - _ARMIJO * length) * equations
            is_better = work < 0 or is_nearer or (is_trusted and length > _TELLING_STEP)
            is_better &= length <= unbent or left[0] <= max(equations, _FEASIBLE)
            if is_better and math.isfinite(work) and sum(left) < allowed:
                self.plain = plain
                return length
        return 0.0
