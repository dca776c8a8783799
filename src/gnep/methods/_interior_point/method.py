"""Mehrotra's predictor-corrector method on the one form, with an active-set finish."""

import math
from collections import deque
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from gnep._core.iterate.barrier import Barrier
from gnep._iteration.active_set import from_nearby_solution, try_active_set
from gnep._iteration.method import Method
from gnep._iteration.parameters import require_count
from gnep._iteration.run import Run
from gnep._results.status import Status, Stop
from gnep._typing import Vector
from gnep.methods._interior_point.start import linear_start, nonlinear_start

# The active set is first tried when the gap has shrunk by this, and then after each further factor.
_FIRST_TRY, _NEXT_TRY = 1e-5, 1e-2
# Where players meet only through a border, each one's active set settles by itself, and early.
_FIRST_TRY_FOR_BLOCKS = 3e-2
_PATIENCE = 15  # steps without progress that make a stall
# Once the gap has shrunk by this, a residual that does not halve in so many steps may be rounding.
_VANISHED, _ROUNDING_PATIENCE = 1e-12, 4
# After a longer step, a further corrector adds too little. Short first steps mend by themselves.
_LONG_ENOUGH, _LONG_AT_FIRST, _FIRST_STEPS = 0.6, 0.2, 12
# How much of the way to the bounds a step goes. Under linear constraints, what blocks a short step
# would block the next too if it came that close.
_SHARE, _SHARE_IF_BLOCKED, _BLOCKED = 0.99, 0.9, 0.5
# Primal and dual lengths may differ where the problem acts as a linear program: the curvature along
# the step, which the difference turns into infeasibility, is less than this share of the gap.
_LITTLE_CURVATURE = 0.1
_NEARLY_FULL = 0.9  # a step that two lengths would not improve enough to pay for evaluating f
# A step this much longer than all before has run along a null space, such as that of dependent
# equalities. No residual shows that, but the multipliers would be too large to round well.
_RUNAWAY = 1e3
_HIDDEN_SHARE = 0.03  # of the hidden gap; more would slow the problems that are not steep
_SINGULAR = Stop(Status.STALLED, "the Newton system is singular or not finite")


@dataclass(frozen=True, kw_only=True)
class InteriorPoint(Method):
    """A predictor-corrector interior-point method, for any problem and from any start.

    Iterates stay within the bounds. Once they show which bounds are active, Newton steps on that
    set finish the solve. A warm start tries its own active set first.
    """

    name: ClassVar[str] = "interior-point"

    correctors: int = 0  #: Gondzio's extra correctors, at most, after a short step.
    spread: float = 1.0  #: Raise it to start farther inside, if the first steps are all short.

    def __post_init__(self) -> None:
        require_count(self, 0, "correctors")
        if not 0 < self.spread < math.inf:
            raise ValueError(f"spread must be positive and finite, not {self.spread}")

    def _run(self, run: Run) -> Stop:
        z = run.form.project(run.start)
        if run.warm and (stop := from_nearby_solution(run, z.copy())):
            return stop
        f = run.value(z)
        if stop := run.offer(z, f):
            return stop
        affine, spread = run.form.affine, self.spread
        start = linear_start(run, z, f, spread) if affine else nonlinear_start(run, z, spread)
        if start is None:
            return Stop(Status.STALLED, "f is not finite near the start")
        path = _Path(run, *start, self.correctors)
        del z, f, start  # a large problem cannot spare the vectors
        return path.follow()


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


class _Path:
    """Follows the central path from an interior point, at which the function is f."""

    def __init__(self, run: Run, point: Barrier, f: Vector, correctors: int) -> None:
        self.run, self.point, self.f, self.correctors = run, point, f, correctors
        self.dz = np.empty(len(f))
        self.gap = 0.0
        form = run.form
        # Only in an affine problem with constraints are there two halves that can move apart.
        self.has_two_halves = form.affine and form.layout.first_multiplier < form.size
        self.acts_linear = self.has_two_halves
        # A linear start has taken a step already.
        self.longest_step = run.system.length if form.affine else math.inf
        self.best_residuals: deque[float] = deque(maxlen=_ROUNDING_PATIENCE)
        self.merits: deque[float] = deque(maxlen=4)

    def follow(self) -> Stop:
        run, point, length = self.run, self.point, math.nan
        self.gap, residual, infeasibility = point.measure(self.f)
        stall, first_gap, next_try = _Stall(self.gap, infeasibility), self.gap, math.inf
        while True:
            mu = self.gap / max(point.bounds, 1)
            if stop := run.check(point.z, self.f, merit=mu, step=length, residual=residual):
                return stop
            stalled = stall.update(self.gap, infeasibility)
            first_try = first_gap * (_FIRST_TRY_FOR_BLOCKS if run.system.has_blocks else _FIRST_TRY)
            if 0 < self.gap < first_try and (stalled or (self.gap < next_try and length > 0.5)):
                next_try = _NEXT_TRY * self.gap
                if stop := self.finish(mu):
                    return stop
            if self.gap < _VANISHED * first_gap and (stop := self.at_rounding()):
                return stop
            if stalled:
                return Stop(Status.STALLED, "the interior-point steps made no progress")

            if not run.system.factor(run.jacobian(point.z), point.diagonal):
                return _SINGULAR
            shrink = self.predict()
            step = self.correct(max(shrink**3, self.least_centring()) * mu)
            if not run.system.error < 1e3:
                return _SINGULAR
            is_blocked = self.has_two_halves and step.longest < _BLOCKED
            share = _SHARE_IF_BLOCKED if is_blocked else _SHARE
            primal, dual = step.lengths(max(share, 1 - max(shrink, 1e-6)))
            length = min(primal, dual)
            if run.form.affine:
                self.advance(primal, dual, residual)
            elif not (length := self.search(step, length, mu)):
                return Stop(Status.STALLED, "the line search found no better point")
            self.gap, residual, infeasibility = point.measure(self.f)

    def predict(self) -> float:
        """Aim at a zero gap, and return the factor by which that would shrink it."""
        # It only steers, so it is checked only when it looks wrong.
        for accuracy in (None, 1e-3):
            self.run.system.solve(self.point.rhs, accuracy=accuracy, out=self.dz)
            step = self.ratio_test(self.dz, aimed=False)
            if math.isfinite(step.by_both) and step.longest > 1e-4:
                break
        self.predicted = min(step.longest, 1)
        return min(max(1 + step.gap_change(*step.lengths()) / self.gap, 0), 1) if self.gap else 0

    def least_centring(self) -> float:
        """The least share of the gap to aim at."""
        if self.run.form.affine or not self.gap:
            return 1e-6
        # Down a steep cost the infeasibility falls slowly. A gap that ran ahead of it would jam.
        return min(max(_HIDDEN_SHARE * self.point.hidden_gap / self.gap, 1e-3), 1)

    def correct(self, centre: float) -> _Step:
        """Aim at products of `centre`, allowing for the predictor's second-order error."""
        system, point = self.run.system, self.point
        # After a very short predictor, its full second-order term would only mislead.
        point.aim(self.f, self.dz, centre, 1 if self.predicted > 0.02 else self.predicted)
        step = self.direction(self.dz)
        long_enough = _LONG_AT_FIRST if self.run.iteration < _FIRST_STEPS else _LONG_ENOUGH
        for _ in range(self.correctors):
            if step.longest > long_enough:
                break
            primal, dual = (min(1, 1.3 * length + 0.2) for length in step.lengths())
            point.recentre(self.f, self.dz, primal, dual, centre / 10, centre * 10)
            product, dz = system.product.copy(), np.empty(len(self.dz))
            if not sum((trial := self.direction(dz)).lengths()) > 1.01 * sum(step.lengths()):
                point.swap_targets()
                system.product[:] = product
                break
            self.dz, step = dz, trial
        return step

    def direction(self, out: Vector) -> _Step:
        system = self.run.system
        system.solve(self.point.rhs, accuracy=1e-4, out=out)
        if system.length > _RUNAWAY * self.longest_step and system.distrust():
            system.solve(self.point.rhs, accuracy=1e-4, out=out)
        self.longest_step = max(self.longest_step, system.length)
        if self.has_two_halves:
            self.acts_linear = float(out @ system.product) < _LITTLE_CURVATURE * self.gap
        return self.ratio_test(out, aimed=True)

    def ratio_test(self, dz: Vector, *, aimed: bool) -> _Step:
        step = _Step(*self.point.ratio_test(dz, aimed))
        if self.acts_linear and step.longest < _NEARLY_FULL:
            return step
        return step._replace(primal=step.longest, dual=step.longest)

    def advance(self, primal: float, dual: float, residual: float) -> None:
        """Take the step on an affine problem."""
        run = self.run
        # Updates of f let rounding errors pile up, and follow one length only.
        afresh = primal != dual or residual < 1e3 * run.tol or run.iteration % 8 == 7
        self.point.advance(self.dz, primal, dual, self.f, None if afresh else run.system.product)
        if afresh:
            self.f = run.value(self.point.z)

    def search(self, step: _Step, length: float, mu: float) -> float:
        """Take a step that lowers the gap plus the infeasibility; return its length, or zero."""
        run, point = self.run, self.point
        self.merits.append(self.gap + point.mismatch(self.f, self.dz, 0.0))
        for halvings in range(34):
            if halvings == 4:
                # Unlike the corrector, the plain Newton direction is sure to descend.
                point.aim(self.f, self.dz, 0.3 * mu, 0)
                step = self.direction(self.dz)
                length = min(1, 0.99 * step.longest)
            z = point.position(self.dz, length)
            f = run.value(z)
            merit = self.gap + step.gap_change(length, length) + point.mismatch(f, self.dz, length)
            if merit <= (1 - 1e-4 * length) * max(self.merits):
                point.advance(self.dz, length, length, f, None)
                point.z[:], self.f = z, f  # to the last bit, so that f is f(z)
                return length
            length /= 2
        return 0.0

    def at_rounding(self) -> Stop | None:
        """Stop if the best residual has ceased to fall, and only rounding is left of it."""
        recent = self.best_residuals
        recent.append(self.run.progress.best_residual)
        if len(recent) < _ROUNDING_PATIENCE or recent[-1] < recent[0] / 2:
            return None
        recent.clear()
        return self.run.stop_at_rounding()

    def finish(self, mu: float) -> Stop | None:
        """Try the active set that the last step points to. If it fails, nothing has changed."""
        point = self.point
        # The targets are not needed between steps, so the trial point can live there.
        z, f = point.scratch()
        z[:], f[:] = point.z, self.f
        work = point.diagonal, point.rhs, self.dz
        stop = try_active_set(self.run, z, f, point.side, work, mu)
        if stop is None:
            point.measure(self.f)
        return stop


class _Stall:
    """Notices when neither the gap nor the infeasibility keeps falling."""

    def __init__(self, gap: float, infeasibility: float) -> None:
        self.first = max(gap, 1e-300), max(infeasibility, 1e-300)
        self.best, self.waited, self.last_gap = [math.inf, math.inf], 0, 1.0

    def update(self, gap: float, infeasibility: float) -> bool:
        levels = gap / self.first[0], infeasibility / self.first[1]
        # After a blocked stretch has raised the gap, its way back down is no time lost.
        recovering = max(self.best[0], 1e-4 * levels[1]) < levels[0] < 0.7 * self.last_gap
        self.waited += not recovering
        self.last_gap = levels[0]
        for i, level in enumerate(levels):
            # A gap that runs far ahead of the infeasibility is no progress, but a jam.
            if max(level, 1e-4 * levels[1], 1e-25) < 0.7 * self.best[i]:
                self.best[i], self.waited = max(level, 1e-25), 0
        return self.waited > _PATIENCE or not levels[0] < 1e12
