"""One method's run: its problem, its start, and the services that all methods need."""

import math
from time import perf_counter

import numpy as np

from gnep._form.accuracy import only_rounding_left
from gnep._form.form import Form
from gnep._iteration.progress import Progress
from gnep._linalg.system import NewtonSystem
from gnep._results.status import Status, Stop
from gnep._sparse import Matrix
from gnep._typing import Vector


class Run:
    """All that a method sees. It counts work, and decides when to stop.

    `start` is a full z with exact totals, and may lie outside the bounds. `start_given` says
    that the user chose its variables, and `warm` that its multipliers come from a solution.
    Evaluations are `counted` unless the form is only a linear model of the user's functions.
    """

    def __init__(
        self,
        form: Form,
        start: Vector,
        progress: Progress,
        system: NewtonSystem,
        *,
        max_iter: int,
        start_given: bool = False,
        warm: bool = False,
        counted: bool = True,
    ) -> None:
        self.form = form
        self.start = start
        self.start_given, self.warm = start_given, warm
        self.progress = progress
        self.max_iter = max_iter
        self.tol = progress.tol
        self.stats = progress.stats
        self._counted = int(counted)
        #: For the Jacobian plus a diagonal. Its analysis outlives the run.
        self.system = system
        system.bounds = form.lb, form.ub
        #: What solved the linear systems, if that was not `system`.
        self.linear_solver: str | None = None
        #: Steps taken by this run; -1 until the start has been checked.
        self.iteration = -1

    @property
    def is_decomposable(self) -> bool:
        """Whether the Jacobian is many small blocks, such as players, that only a border couples.

        It is known once a Jacobian has been analysed.
        """
        return self.system.has_blocks

    def value(self, z: Vector) -> Vector:
        """f(z). The user's own code sees z projected on the bounds."""
        began = perf_counter()
        f = self.form.value(self.form.project(z) if self.form.black_box else z)
        self.stats["function_evaluations"] += self._counted
        self.stats["time_evaluate"] += perf_counter() - began
        return f

    def jacobian(self, z: Vector) -> Matrix:
        began = perf_counter()
        matrix = self.form.jacobian(self.form.project(z) if self.form.black_box else z)
        self.stats["jacobian_evaluations"] += self._counted
        self.stats["time_evaluate"] += perf_counter() - began
        return matrix

    def new_system(self) -> NewtonSystem:
        """A system for another pattern than the Jacobian's, such as normal equations."""
        return NewtonSystem(self.system.choice, self.stats)

    def check(
        self,
        z: Vector,
        f: Vector,
        *,
        merit: float,
        step: float = math.nan,
        residual: float | None = None,
        may_finish: bool = True,
    ) -> Stop | None:
        """Record an iterate, with f = f(z), and say whether to stop there.

        A method that has a stricter test of its own passes `may_finish=False` until that holds.
        """
        self.iteration += 1
        if residual is None or self.form.rescaled:
            residual = self.form.residual(z, f)
        stop = self.progress.record(
            self.form, z, residual, merit, step, is_step=self.iteration > 0, may_finish=may_finish
        )
        if stop is None and self.iteration >= self.max_iter:
            return Stop(Status.ITERATION_LIMIT)
        return stop

    def offer(self, z: Vector, f: Vector) -> Stop | None:
        """Consider a point that is no iterate: stop if it solves, and keep it if it is best."""
        residual = self.form.residual(z, f)
        if residual <= self.tol or self.progress.passes_by_rtol(self.form, z):
            return self.check(z, f, merit=0.0, residual=residual)
        self.progress.keep(self.form, z, residual)
        return None

    def report(self, z: Vector, f: Vector) -> None:
        """Make z the answer of a solve that ends here, even if an earlier point was better."""
        self.progress.replace_best(self.form, z, self.form.residual(z, f))

    def stop_at_rounding(self, *, strict: bool = False) -> Stop | None:
        """Stop if only rounding is left of the best point's residual; see `only_rounding_left`."""
        form, best = self.form.original, self.progress.best
        if best is None:
            return None
        is_rounding = only_rounding_left(form, form.project(best), self.tol, strict=strict)
        return Stop(Status.ALMOST_SOLVED) if is_rounding else None

    def out_of_time(self) -> bool:
        """For long inner loops, which should then return to `check`."""
        return self.progress.out_of_time()

    def nested(
        self,
        form: Form,
        start: Vector,
        *,
        tol: float,
        max_iter: int,
        warm: bool = False,
        counted: bool = True,
    ) -> "Run":
        """A silent run on a subproblem, sharing this one's clock, counts and Newton system.

        Its answer is `progress.best`.
        """
        progress = Progress(tol, self.stats, deadline=self.progress.deadline)
        start = np.array(start, dtype=np.float64)
        return Run(
            form,
            start,
            progress,
            self.system,
            max_iter=max_iter,
            start_given=True,
            warm=warm,
            counted=counted,
        )
