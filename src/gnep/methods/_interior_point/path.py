"""Following the central path by predictor and corrector steps."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from gnep._core.iterate.barrier import Barrier
from gnep._iteration.active_set import ActiveSet
from gnep._iteration.run import Run
from gnep._iteration.stall import Plateau
from gnep._iteration.workspace import Workspace
from gnep._results.status import Status, Stop
from gnep._sparse import Matrix
from gnep._typing import Vector
from gnep.methods._interior_point.finish import try_active_set
from gnep.methods._interior_point.stall import PathStall

# Ending the solve.
#: The active set is first tried when the gap has shrunk by this, then after each further factor.
_FIRST_TRY, _NEXT_TRY = 1e-5, 1e-2
#: Where players meet only through a border, each one's active set settles by itself, and early.
_FIRST_TRY_IF_DECOMPOSABLE = 3e-2
_TELLING_STEP = 0.5  #: A shorter step says too little about which bounds are active.
#: Once the gap has shrunk by this, a residual that does not halve in so many steps may be rounding.
_VANISHED, _ROUNDING_SPAN = 1e-12, 3

# The linear solves.
_ACCURACY = 1e-4  #: Of a corrector.
_PREDICTOR_ACCURACY = 1e-3  #: It only steers, so it is refined only if it looks wrong,
_SUSPECT_PREDICTOR = 1e-4  #: as when it allows no longer a step than this.
_USELESS_ERROR = 1e3  #: A solve that leaves this relative residual gives no direction at all.
#: A step this much longer than all before has run along a null space, such as that of dependent
#: equalities. No residual shows that, but the multipliers would be too large to round well.
_RUNAWAY = 1e3

# The centring parameter sigma.
_MIN_SIGMA, _MIN_SIGMA_IF_NONLINEAR = 1e-6, 1e-3  #: They keep the products off zero.
_HIDDEN_SHARE = 0.03  #: Of the hidden gap; more would slow the problems that are not steep.
_SHORT_PREDICTOR = 0.02  #: After a shorter one, its full second-order term would only mislead.

# Gondzio's correctors.
#: After a longer step, a further corrector adds too little. Short first steps mend by themselves.
_LONG_ENOUGH, _LONG_AT_FIRST, _FIRST_STEPS = 0.6, 0.2, 12
_ASPIRATION_FACTOR, _ASPIRATION_TERM = 1.3, 0.2  #: Each aims at a step that is this much longer,
_CENTRALITY = 10  #: with all products within this factor of their target,
_MIN_GAIN = 1.01  #: and is kept if it lengthens the step by this factor.

# The step lengths.
#: How much of the way to the bounds a step goes. Under linear constraints, what blocks a short step
#: would block the next too if it came that close.
_SHARE, _SHARE_IF_BLOCKED, _BLOCKED = 0.99, 0.9, 0.5
_MIN_SHARE_LEFT = 1e-6  #: The share tends to 1 as the predictor does, but leaves this.
#: Primal and dual lengths may differ where the problem acts as a linear program: the curvature
#: along the step, which the difference turns into infeasibility, is under this share of the gap.
_LITTLE_CURVATURE = 0.1
_NEARLY_FULL = 0.9  #: A step that two lengths would not improve enough to pay for evaluating f.
#: Updates of an affine f let rounding errors pile up. So it is evaluated every so many steps, and
#: once the residual is within this factor of the tolerance.
_EVALUATE_EVERY, _NEAR_TOLERANCE = 8, 1e3

# The line search of a nonlinear problem.
_ARMIJO = 1e-4
_MEMORY = 4  #: A step must improve on the worst of this many merits.
#: Halvings along the corrector, then along the plain Newton direction with this sigma.
_CORRECTOR_HALVINGS, _NEWTON_HALVINGS, _NEWTON_SIGMA = 4, 30, 0.3

_SINGULAR = Stop(Status.STALLED, "the Newton system is singular or not finite")


class _Step(NamedTuple):
    """How far the primal and the dual part of dz may go, and how that changes the gap."""

    primal: float
    dual: float
    by_primal: float
    by_dual: float
    by_both: float

    @property
    def longest(self) -> float:
        return min(self.primal, self.dual)

    def lengths(self, share: float = 1.0) -> tuple[float, float]:
        """The primal and dual lengths that go this share of the way, but not beyond 1."""
        return min(1, share * self.primal), min(1, share * self.dual)

    def gap_change(self, primal: float, dual: float) -> float:
        return primal * self.by_primal + dual * (self.by_dual + primal * self.by_both)


class CentralPath:
    """Follows the central path from an interior point, at which the function is f."""

    def __init__(
        self,
        run: Run,
        point: Barrier,
        f: Vector,
        work: Workspace,
        correctors: int,
        jacobian: Matrix | None = None,
    ) -> None:
        form = run.form
        self.run = run
        self.point, self.f = point, f
        self.jacobian = jacobian  #: At the start, if it is known, until the first step.
        self.work = work
        self.correctors = correctors
        self.gap = 0.0
        #: Only an affine problem with constraints has primal and dual parts that can move apart.
        self.is_primal_dual = form.affine and form.layout.first_multiplier < form.size
        self.acts_linear = self.is_primal_dual
        # A linear start has taken a step already.
        self.longest_step = run.system.length if form.affine else math.inf
        self.residual_plateau = Plateau(_ROUNDING_SPAN, 0.5)
        self.merits: deque[float] = deque(maxlen=_MEMORY)

    def follow(self) -> Stop:
        run, point = self.run, self.point
        self.gap, residual, infeasibility = point.measure(self.f)
        stall = PathStall(self.gap, infeasibility)
        first_gap, next_try = self.gap, math.inf
        length = math.nan
        while True:
            mu = self.gap / max(point.bounds, 1)
            if stop := run.check(point.z, self.f, merit=mu, step=length, residual=residual):
                return stop
            stalled = stall.is_reached_at(self.gap, infeasibility)
            first_try = _FIRST_TRY_IF_DECOMPOSABLE if run.is_decomposable else _FIRST_TRY
            is_due = self.gap < next_try and length > _TELLING_STEP
            if 0 < self.gap < first_try * first_gap and (stalled or is_due):
                next_try = _NEXT_TRY * self.gap
                if stop := self.finish(mu):
                    return stop
            if self.gap < _VANISHED * first_gap and (stop := self.at_rounding()):
                return stop
            if stalled:
                return Stop(Status.STALLED, "the interior-point steps made no progress")

            if not run.system.factor(self.jacobian or run.jacobian(point.z), point.diagonal):
                return _SINGULAR
            self.jacobian = None
            shrink, predictor_length = self.predict()
            step = self.correct(max(shrink**3, self.least_sigma()) * mu, predictor_length)
            if not run.system.error < _USELESS_ERROR:
                return _SINGULAR
            primal, dual = step.lengths(self.share_of_the_way(step, shrink))
            length = min(primal, dual)
            if run.form.affine:
                self.advance(primal, dual, residual)
            elif not (length := self.search(step, length, mu)):
                return Stop(Status.STALLED, "the line search found no better point")
            self.gap, residual, infeasibility = point.measure(self.f)

    def predict(self) -> tuple[float, float]:
        """Aim at a zero gap. Return the factor by which that would shrink it, and the length."""
        for accuracy in (None, _PREDICTOR_ACCURACY):
            self.run.system.solve(self.point.rhs, accuracy=accuracy, out=self.work.dz)
            step = self.ratio_test(self.work.dz, aimed=False)
            if math.isfinite(step.by_both) and step.longest > _SUSPECT_PREDICTOR:
                break
        shrink = 1 + step.gap_change(*step.lengths()) / self.gap if self.gap else 0
        return min(max(shrink, 0), 1), min(step.longest, 1)

    def least_sigma(self) -> float:
        """The least share of the gap to aim at."""
        if self.run.form.affine or not self.gap:
            return _MIN_SIGMA
        # Down a steep cost the infeasibility falls slowly. A gap that ran ahead of it would jam.
        sigma = _HIDDEN_SHARE * self.point.hidden_gap / self.gap
        return min(max(sigma, _MIN_SIGMA_IF_NONLINEAR), 1)

    def correct(self, centre: float, predictor_length: float) -> _Step:
        """Aim at products of `centre`, allowing for the predictor's second-order error.

        It leaves the direction in `work.dz`, and its product with the Jacobian in `df`.
        """
        system, point, work = self.run.system, self.point, self.work
        weight = 1 if predictor_length > _SHORT_PREDICTOR else predictor_length
        point.aim(self.f, work.dz, centre, weight)
        step = self.direction(work.dz)
        self.df = system.product
        long_enough = _LONG_AT_FIRST if self.run.iteration < _FIRST_STEPS else _LONG_ENOUGH
        for _ in range(self.correctors):
            if step.longest > long_enough:
                break
            primal, dual = (
                min(1, _ASPIRATION_FACTOR * length + _ASPIRATION_TERM) for length in step.lengths()
            )
            low, high = centre / _CENTRALITY, centre * _CENTRALITY
            point.recentre(self.f, work.dz, primal, dual, low, high)
            self.df = self.df.copy()  # the next solve overwrites the system's
            dz = np.empty(len(work.dz))
            trial = self.direction(dz)
            if not sum(trial.lengths()) > _MIN_GAIN * sum(step.lengths()):
                point.swap_targets()
                break
            step, work.dz, self.df = trial, dz, system.product
        return step

    def direction(self, out: Vector) -> _Step:
        """Solve for the current targets."""
        system = self.run.system
        system.solve(self.point.rhs, accuracy=_ACCURACY, out=out)
        if system.length > _RUNAWAY * self.longest_step and system.distrust():
            system.solve(self.point.rhs, accuracy=_ACCURACY, out=out)
        self.longest_step = max(self.longest_step, system.length)
        if self.is_primal_dual:
            self.acts_linear = float(out @ system.product) < _LITTLE_CURVATURE * self.gap
        return self.ratio_test(out, aimed=True)

    def ratio_test(self, dz: Vector, *, aimed: bool) -> _Step:
        step = _Step(*self.point.ratio_test(dz, aimed))
        if self.acts_linear and step.longest < _NEARLY_FULL:
            return step
        return step._replace(primal=step.longest, dual=step.longest)

    def share_of_the_way(self, step: _Step, shrink: float) -> float:
        """The fraction to the boundary, given the predictor's factor on the gap."""
        is_blocked = self.is_primal_dual and step.longest < _BLOCKED
        return max(_SHARE_IF_BLOCKED if is_blocked else _SHARE, 1 - max(shrink, _MIN_SHARE_LEFT))

    def advance(self, primal: float, dual: float, residual: float) -> None:
        """Take the step on an affine problem."""
        run = self.run
        evaluate = (
            primal != dual  # an update of f follows one length only
            or residual < _NEAR_TOLERANCE * run.tol
            or (run.iteration + 1) % _EVALUATE_EVERY == 0
        )
        self.point.advance(self.work.dz, primal, dual, self.f, None if evaluate else self.df)
        self.df = run.system.product  # frees a copy
        if evaluate:
            self.f = run.value(self.point.z)

    def search(self, step: _Step, length: float, mu: float) -> float:
        """Take a step that lowers the gap plus the infeasibility; return its length, or zero."""
        run, point, dz = self.run, self.point, self.work.dz
        self.merits.append(self.gap + point.mismatch(self.f, dz, 0.0))
        for halvings in range(_CORRECTOR_HALVINGS + _NEWTON_HALVINGS):
            if halvings == _CORRECTOR_HALVINGS:
                # Unlike the corrector, the plain Newton direction is sure to descend.
                point.aim(self.f, dz, _NEWTON_SIGMA * mu, 0)
                step = self.direction(dz)
                length = min(1, _SHARE * step.longest)
            z = point.position(dz, length)
            f = run.value(z)
            merit = self.gap + step.gap_change(length, length) + point.mismatch(f, dz, length)
            if merit <= (1 - _ARMIJO * length) * max(self.merits):
                point.advance(dz, length, length, f, None)
                point.z[:], self.f = z, f  # to the last bit, so that f is f(z)
                return length
            length /= 2
        return 0.0

    def at_rounding(self) -> Stop | None:
        """Stop if the best residual has ceased to fall, and only rounding is left of it."""
        if not self.residual_plateau.is_reached_at(self.run.progress.best_residual):
            return None
        self.residual_plateau.forget()
        return self.run.stop_at_rounding()

    def finish(self, mu: float) -> Stop | None:
        """Try the active set that the last step points to. If it fails, nothing has changed."""
        point, form = self.point, self.run.form
        active = ActiveSet(form.lb, form.ub, point.side)
        stop = try_active_set(self.run, active, point.z, self.f, self.work, mu)
        if stop is None:
            point.measure(self.f)  # sets up the predictor's system again
        return stop
