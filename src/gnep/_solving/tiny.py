"""A compiled first try for tiny linear problems, whose solve is otherwise all overhead."""

import math

from gnep._core.iterate.active_set import LARGEST_TINY, solve_tiny
from gnep._form.accuracy import refuted
from gnep._form.form import AffineForm, Form
from gnep._iteration.progress import confirm
from gnep._results.status import Status, Stop
from gnep._solving.attempts import Attempts
from gnep._solving.start import Start

_MOST_STEPS = 12


def try_tiny(form: Form, start: Start, attempts: Attempts) -> Stop | None:
    """Take active-set steps in one kernel call. If they fail, they leave no trace but a count."""
    progress = attempts.progress
    if not isinstance(form, AffineForm) or form.size > LARGEST_TINY:
        return None
    # A callback must be able to see, and stop at, every iterate.
    if progress.callback or attempts.system.choice != "auto" or progress.out_of_time():
        return None
    z, matrix, most = start.z.copy(), form.matrix, min(_MOST_STEPS, attempts.max_iter)
    residuals = solve_tiny(
        matrix.pattern.indptr, matrix.pattern.indices, matrix.values, form.offset, form.lb, form.ub,
        z, start.warm, progress.tol, most,
    )  # fmt: skip
    stats, steps = progress.stats, len(residuals) - 1
    stats["function_evaluations"] += steps + 1
    stats["factorizations"] += steps
    stats["solves"] += steps
    if residuals[-1] > progress.tol:
        return None
    residual = residuals[-1]
    # The kernel evaluated the user's own matrix afresh, so only totals are left to recompute.
    if form.layout.totals:
        z, residual = confirm(form, z)
        if residual > progress.tol:
            return None
    if refuted(form, z, progress.tol, progress.rtol) is not None:
        return None
    attempts.method, attempts.linear_solver = "active-set", "dense"
    for step, reached in enumerate([*residuals[:-1], residual]):
        progress.add_row(reached, reached, 1.0 if step else math.nan)
    progress.keep(form, z, residual)
    progress.solved = True
    return Stop(Status.SOLVED)
