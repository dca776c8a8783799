"""A compiled first try for tiny linear problems, whose solve is otherwise all overhead."""

from gnep._core.iterate.active_set import LARGEST_TINY, solve_tiny
from gnep._form.form import AffineForm, Form
from gnep._results.status import Status, Stop
from gnep._solving.attempts import Attempts
from gnep._solving.start import Start

_MAX_STEPS = 12


def try_tiny(form: Form, start: Start, attempts: Attempts) -> Stop | None:
    """Take active-set steps in one kernel call. If they fail, they leave no trace but a count."""
    progress = attempts.progress
    if not isinstance(form, AffineForm) or form.size > LARGEST_TINY:
        return None
    # A callback must be able to see, and stop at, every iterate.
    if progress.callback or attempts.system.choice != "auto" or progress.out_of_time():
        return None
    z, matrix = start.z.copy(), form.matrix
    residuals = solve_tiny(
        matrix.pattern.indptr, matrix.pattern.indices, matrix.values, form.offset, form.lb, form.ub,
        z, start.warm, progress.tol, min(_MAX_STEPS, attempts.max_iter),
    )  # fmt: skip
    stats, steps = progress.stats, len(residuals) - 1
    stats["function_evaluations"] += steps + 1
    stats["factorizations"] += steps
    stats["solves"] += steps
    if not progress.accept(form, z, residuals):
        return None
    attempts.method, attempts.linear_solver = "active-set", "dense"
    return Stop(Status.SOLVED)
