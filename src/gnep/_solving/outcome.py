"""Judging the best point against the user's own problem, and saying what happened."""

from typing import NamedTuple

import numpy as np

from gnep._form.accuracy import only_rounding_left, passes, refuted, row_residuals
from gnep._form.form import Form
from gnep._iteration.progress import confirm
from gnep._results.status import Status, Stop
from gnep._solving.attempts import Attempts
from gnep._typing import Vector

ADVICE = {
    Status.STALLED: "try another x0, or rescale the rows named",
    Status.STATIONARY: "try another x0; but there may be no equilibrium, or no least cost",
    Status.ITERATION_LIMIT: "raise max_iter, or pass this result as x0 to go on",
    Status.TIME_LIMIT: "raise time_limit, or pass this result as x0 to go on",
    Status.STOPPED: "pass this result as x0 to go on",
}


class Outcome(NamedTuple):
    status: Status
    z: Vector
    residual: float
    message: str


def judge(form: Form, stop: Stop, start: Vector, attempts: Attempts) -> Outcome:
    """The status follows from the recomputed residual, whatever the method believed."""
    progress, status = attempts.progress, stop.status
    z = start if progress.best is None else progress.best
    residual, passed = progress.best_residual, progress.solved
    rows = None  # Each row's residual, if other arithmetic refutes a success.
    if not passed:
        z, residual = confirm(form, z)
        if passed := passes(form, z, residual, progress.tol, progress.rtol):
            rows = refuted(form, z, progress.tol, progress.rtol)
    is_refuted = rows is not None
    if rows is not None:
        residual, status, passed = float(rows.max()), Status.ALMOST_SOLVED, False
    count = progress.iterations
    work = f"{count} iteration{'' if count == 1 else 's'}"
    tried = f" Tried: {'; '.join(attempts.tried)}." if len(attempts.tried) > 1 else ""
    if passed:
        relative = ", within rtol of its row's terms," * (residual > progress.tol)
        message = f"Solved to a residual of {residual:.1e}{relative} in {work}.{tried}"
        return Outcome(Status.SOLVED, z, residual, message)
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        reason = stop.reason.rstrip(".")
        return Outcome(status, z, residual, f"{status.value.capitalize()}: {reason}.{tried}")

    rows = row_residuals(form, z) if rows is None else rows
    # At a limit, the problem itself is suspect only if a method has already stalled on it.
    advice = form.layout.advice() if tried else ""
    reason = stop.reason
    if status in (Status.SOLVED, Status.ALMOST_SOLVED, Status.STALLED):
        status, advice = Status.STALLED, form.layout.advice()
        if is_refuted or only_rounding_left(form, z, progress.tol):
            status, reason = Status.ALMOST_SOLVED, "rounding puts tol out of reach"
            advice = (
                "the rows' terms are so large that only rounding is left: rescale, or raise tol "
                "or rtol"
            )
    advice = "; or ".join(filter(None, [advice, ADVICE.get(status)]))
    message = (
        f"{status.value.capitalize()} after {work}{': ' if reason else ''}{reason.rstrip('.')}. "
        f"The residual is {residual:.1e}, worst at {_worst_rows(form, rows, progress.tol)}."
        f"{tried} {advice[0].upper()}{advice[1:]}."
    )
    return Outcome(status, z, residual, message)


def _worst_rows(form: Form, rows: Vector, tol: float) -> str:
    count = min(3, len(rows))
    worst = np.argpartition(-rows, count - 1)[:count]
    worst = worst[np.lexsort((worst, -rows[worst]))]
    sizes = {i: f"{rows[i]:.1e}" if np.isfinite(rows[i]) else "not finite" for i in worst}
    return ", ".join(f"{form.layout.describe(int(i))} ({sizes[i]})" for i in worst if rows[i] > tol)
