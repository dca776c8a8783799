"""Solving a form: the start, the method or "auto", and the result."""

from functools import partial
from time import perf_counter

import numpy as np

from gnep import _threads
from gnep._form.form import Form
from gnep._form.outline import Outline
from gnep._form.restriction import without_fixed
from gnep._iteration.method import Method
from gnep._iteration.progress import Progress
from gnep._linalg.system import NewtonSystem, new_stats
from gnep._results.log import Log
from gnep._results.result import Result
from gnep._results.status import Status, Stop
from gnep._solving import auto
from gnep._solving.attempts import Attempts
from gnep._solving.outcome import judge
from gnep._solving.second_order import beyond_saddles, noting_saddle
from gnep._solving.settings import Settings
from gnep._solving.start import Start, StartLike, as_start

# Below this size BLAS runs on one thread by itself, and telling it to would take longer.
_SMALLEST_THREADED = 64


def solve_form(
    form: Form,
    method: Method | None,
    settings: Settings,
    x0: StartLike = None,
    *,
    system: NewtonSystem | None = None,
    began: float | None = None,
    title: str = "Form",
) -> Result:
    """Solve by a method that accepts the form, or by "auto" for None.

    A `system` from an earlier solve brings its analysis along. Time counts from `began`, a time on
    `perf_counter`. The log calls the problem `title`.
    """
    began = perf_counter() if began is None else began
    system = system or NewtonSystem(settings.linear_solver)
    system.stats = stats = new_stats()
    system.reset()
    log = Log(began) if settings.verbose else None
    progress = Progress(
        settings.tol,
        stats,
        rtol=settings.rtol,
        deadline=settings.deadline(began),
        log=log,
        callback=settings.callback,
    )
    max_iter = settings.max_iter
    if max_iter is None:
        max_iter = method._default_iterations if method else auto.DEFAULT_ITERATIONS
    attempts = Attempts(progress, system, max_iter)

    large = form.size >= _SMALLEST_THREADED
    with _threads.limited_to(settings.threads, hold_blas=large), np.errstate(all="ignore"):
        start = as_start(form, x0, settings.equilibrium)
        if log:
            log.header(title, form.layout, settings.tol)
        stop = attempts.guarded(partial(_iterate, form, method, start, attempts))
        outcome = judge(form, stop, start.z, attempts)
        if outcome.status is Status.SOLVED and form.layout.may_be_nonconvex:
            if method:
                outcome = noting_saddle(form, outcome, attempts)
            else:
                outcome = beyond_saddles(form, start, outcome, attempts)
        status, z, residual, message = outcome

    stats["time_total"] = perf_counter() - began
    result = Result(
        status=status,
        residual=residual,
        message=message,
        x=form.layout.x(z).copy(),
        iterations=progress.iterations,
        method=attempts.method,
        linear_solver=attempts.linear_solver or system.name,
        stats=stats,
        history=progress.history(residual),
        certificate=stop.certificate if status is stop.status else None,
        _z=z,
        _layout=form.layout,
        _equilibrium=settings.equilibrium,
    )
    if log:
        log.summary(result)
    return result


def unstarted(outline: Outline, settings: Settings, x0: StartLike, began: float) -> Result:
    """The result of a solve whose time ran out during its set-up."""
    with np.errstate(all="ignore"):
        start = as_start(outline, x0, settings.equilibrium)
        z = outline.update_totals(np.clip(start.z, outline.lb, outline.ub))
        x = outline.layout.x(z).copy()
    stats = new_stats()
    stats["time_total"] = perf_counter() - began
    return Result(
        status=Status.TIME_LIMIT,
        residual=np.inf,
        message="Time limit during the set-up, so x is the start. Raise time_limit.",
        x=x,
        iterations=0,
        method="none",
        linear_solver="none",
        stats=stats,
        history=Progress(settings.tol, stats).history(np.inf),
        _z=z,
        _layout=outline.layout,
        _equilibrium=settings.equilibrium,
    )


def _iterate(form: Form, method: Method | None, start: Start, attempts: Attempts) -> Stop:
    if method is None:
        return auto.solve_automatically(form, start, attempts)
    return attempts.run(method, without_fixed(form), start)
