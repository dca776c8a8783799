"""`solve`, and the `Solver` that keeps its set-up between solves."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from gnep import _clock, _threads
from gnep._form.form import Form
from gnep._form.restriction import without_fixed
from gnep._iteration.method import Method
from gnep._iteration.progress import Iterate, Progress
from gnep._linalg.system import NewtonSystem, new_stats
from gnep._problems.base import Equilibrium, Problem
from gnep._results.log import Log
from gnep._results.result import Result
from gnep._results.status import Status, Stop
from gnep._solving import auto
from gnep._solving.attempts import Attempts
from gnep._solving.outcome import judge
from gnep._solving.settings import Settings, as_method
from gnep._solving.start import Start, as_start
from gnep._typing import VectorLike

# Below this size BLAS runs on one thread by itself, and telling it to would take longer.
_SMALLEST_THREADED = 64


def solve(
    problem: Problem,
    method: str | Method = "auto",
    *,
    x0: VectorLike | Result = None,
    tol: float = 1e-8,
    rtol: float = 0.0,
    max_iter: int | None = None,
    time_limit: float | None = None,
    equilibrium: Equilibrium = "variational",
    linear_solver: str = "auto",
    threads: int | None = None,
    verbose: bool = False,
    callback: Callable[[Iterate], Any] | None = None,
) -> Result:
    """Solve a game, a complementarity problem, a QCQP or an ELQP.

    Wrong input raises at once. Not converging is a status: check `result.success`.

    Args:
        method: A name, or an object from `gnep.methods` with that method's own parameters.
        x0: A vector, a number, or an earlier `Result` for a warm start with its multipliers.
        tol: The largest natural residual accepted, in the problem's own units.
        rtol: A row also passes if its residual is at most this times the size of its terms. For
            models in large units.
        max_iter: A limit on all iterations together; by default the method's own.
        time_limit: In seconds. It is heeded within a factorization too.
        equilibrium: "variational" gives a shared constraint one multiplier; "general" gives each
            player its own.
        linear_solver: "auto", "dense", "banded", "sparse-lu", "iterative" or "cholmod".
        threads: By default, all cores or OMP_NUM_THREADS. The answer does not depend on it.
        verbose: Print a row per iteration.
        callback: Called at the start and after each iteration with an object that has `iteration`,
            `x`, `residual`, `merit` and `step`. Returning True stops the solve.
    """
    solver = Solver(
        problem,
        method,
        tol=tol,
        rtol=rtol,
        max_iter=max_iter,
        time_limit=time_limit,
        equilibrium=equilibrium,
        linear_solver=linear_solver,
        threads=threads,
        verbose=verbose,
        callback=callback,
    )
    return solver.solve(x0)


class Solver:
    """Solves a problem again and again as its data change, keeping all set-up and starting warm.

    It takes the settings of `gnep.solve`. The problem passed in is never changed. Use one
    `Solver` in one thread at a time.
    """

    def __init__(
        self,
        problem: Problem,
        method: str | Method = "auto",
        *,
        x0: VectorLike | Result = None,
        **settings: Any,
    ) -> None:
        began = perf_counter()
        if not isinstance(problem, Problem):
            raise TypeError(
                "problem must be a Game, QuadraticGame, LCP, MCP, QCQP or ELQP, "
                f"not {type(problem).__name__}"
            )
        self._method, self._settings = as_method(method), Settings(**settings)
        # Lowered first, so that the snapshot shares what the problem has compiled.
        self._form, self._problem = self._lower(problem), problem._snapshot()
        self._system = NewtonSystem(self._settings.linear_solver)
        self._x0 = x0
        self._setup_time = perf_counter() - began

    @property
    def problem(self) -> Problem:
        """The problem as it stands after all updates."""
        return self._problem

    def update(self, /, **changes: Any) -> None:
        """Change a game's parameters, or a matrix problem's arguments, by name.

        If any change is rejected, none is made.
        """
        if changes:
            problem = self._problem._updated(changes)
            self._problem, self._form = problem, self._lower(problem)

    def solve(self, x0: VectorLike | Result = None) -> Result:
        """Solve from `x0`, or by default from the last solution."""
        began, self._setup_time = perf_counter() - self._setup_time, 0.0
        form, settings = self._form, self._settings
        self._system.stats = stats = new_stats()
        self._system.reset()
        log = Log(began) if settings.verbose else None
        deadline = began + settings.time_limit
        progress = Progress(
            settings.tol,
            stats,
            rtol=settings.rtol,
            deadline=deadline,
            log=log,
            callback=settings.callback,
        )
        limit = self._method._default_iterations if self._method else auto.DEFAULT_ITERATIONS
        limit = limit if settings.max_iter is None else settings.max_iter
        attempts = Attempts(progress, self._system, limit)

        large = form.size >= _SMALLEST_THREADED
        with _threads.limited_to(settings.threads, hold_blas=large), np.errstate(all="ignore"):
            start = as_start(form, self._x0 if x0 is None else x0, settings.equilibrium)
            if log:
                log.header(type(self._problem).__name__, form.layout, settings.tol)
            try:
                with _clock.Deadline(deadline):
                    stop = self._iterate(start, attempts)
            except _clock.OutOfTime:
                stop = Stop(Status.TIME_LIMIT)
            except KeyboardInterrupt:
                stop = Stop(Status.STOPPED, "interrupted")
            status, z, residual, message = judge(form, stop, start.z, attempts)

        stats["time_total"] = perf_counter() - began
        if not progress.rows:
            progress.rows.append((residual, np.nan, np.nan))
        result = Result(
            status=status,
            residual=residual,
            message=message,
            x=form.layout.x(z).copy(),
            iterations=progress.iterations,
            method=attempts.method,
            linear_solver=attempts.linear_solver or self._system.name,
            stats=stats,
            history=progress.history(),
            certificate=stop.certificate if status is stop.status else None,
            _z=z,
            _layout=form.layout,
            _equilibrium=settings.equilibrium,
        )
        if log:
            log.summary(result)
        if status is Status.SOLVED or status is Status.ALMOST_SOLVED:
            self._x0 = result
        return result

    def _lower(self, problem: Problem) -> Form:
        if self._settings.threads is None:
            form = problem._lower(self._settings.equilibrium)
        else:
            with _threads.limited_to(self._settings.threads, hold_blas=False):
                form = problem._lower(self._settings.equilibrium)
        if self._method and (refusal := self._method._refusal(form)):
            raise ValueError(refusal)
        return form

    def _iterate(self, start: Start, attempts: Attempts) -> Stop:
        if self._method is None:
            return auto.solve_automatically(self._form, start, attempts)
        form = without_fixed(self._form)
        return attempts.run(self._method, form, start.z, given=start.given, warm=start.warm)
