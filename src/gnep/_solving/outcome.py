"""Judging the best point against the user's own problem, and saying what happened."""

import math
from typing import NamedTuple

import numpy as np

from gnep._form.form import AffineForm, Form
from gnep._results.status import Status, Stop
from gnep._solving.attempts import Attempts
from gnep._typing import Vector
from gnep.methods._progress import confirm

_EPS = float(np.finfo(float).eps)
# A row's terms carry rounding errors from the whole solve, not only from their own sum.
_ROUNDING = 1e3 * _EPS
# An almost solved point misses by at most this share of the size of the problem's data.
_NEAR = 1e-6

_ADVICE = {
    Status.STALLED: "try another x0, or rescale the rows named",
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
    z, residual = (z, progress.best_residual) if progress.solved else confirm(form, z)
    rows = _rows_summed_backwards(form, z, progress.tol) if residual <= progress.tol else None
    if rows is not None:
        residual, status = float(rows.max()), Status.ALMOST_SOLVED
    count = progress.iterations
    work = f"{count} iteration{'' if count == 1 else 's'}"
    tried = f" Tried: {'; '.join(attempts.tried)}." if len(attempts.tried) > 1 else ""
    if residual <= progress.tol:
        message = f"Solved to a residual of {residual:.1e} in {work}.{tried}"
        return Outcome(Status.SOLVED, z, residual, message)
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        reason = stop.reason.rstrip(".")
        return Outcome(status, z, residual, f"{status.value.capitalize()}: {reason}.{tried}")

    rows = _row_residuals(form, z) if rows is None else rows
    # At a limit, the problem itself is in doubt only if a method has already stalled on it.
    reason, advice = stop.reason, form.layout.advice() if tried else ""
    if status in (Status.SOLVED, Status.ALMOST_SOLVED, Status.STALLED):
        status, advice = Status.STALLED, form.layout.advice()
        if only_rounding_left(form, z, progress.tol):
            status, reason = Status.ALMOST_SOLVED, "rounding puts tol out of reach"
            advice = (
                "the rows' terms are so large that only rounding is left: rescale, or raise tol"
            )
    advice = "; or ".join(filter(None, [advice, _ADVICE.get(status)]))
    message = (
        f"{status.value.capitalize()} after {work}{': ' if reason else ''}{reason.rstrip('.')}. "
        f"The residual is {residual:.1e}, worst at {_worst_rows(form, rows, progress.tol)}."
        f"{tried} {advice[0].upper()}{advice[1:]}."
    )
    return Outcome(status, z, residual, message)


def _row_residuals(form: Form, z: Vector) -> Vector:
    f = form.value(z)
    return np.nan_to_num(np.abs(form.residuals(z, f)) + 0 * f, nan=np.inf, posinf=np.inf)


def _rows_summed_backwards(form: Form, z: Vector, tol: float) -> Vector | None:
    """The rows' residuals by another order of summation, if that refutes a success.

    Refinement can tune a point to one order's rounding errors, however far above `tol` they are.
    """
    if not isinstance(form, AffineForm):
        return None
    pattern, values = form.matrix.pattern, form.matrix.values
    if _EPS * math.sqrt(z.dot(z) * values.dot(values) / form.size) < tol:
        return None  # Terms of this size round by less.
    terms = values * z[pattern.indices]
    f = np.bincount(pattern.rows()[::-1], terms[::-1], form.size) + form.offset
    rows = np.abs(form.residuals(z, f))
    return rows if rows.max() > 5 * tol else None


def only_rounding_left(form: Form, z: Vector, tol: float) -> bool:
    """Whether each row's residual is within `tol` or within the rounding error of its terms."""
    rows = _row_residuals(form, z)
    if not np.isfinite(rows).all():
        return False
    f, jacobian = form.value(z), form.jacobian(z).to_scipy()
    sizes = abs(jacobian)
    terms, norms = sizes @ np.abs(z), sizes.sum(axis=1)
    if not np.isfinite(terms).all():
        return False
    # A point that has run off to infinity has huge terms too, but is no nearer a solution for it.
    constants = np.abs(f - jacobian @ z)[norms > 0] / norms[norms > 0]
    bounds = np.abs(z)[(z == form.lb) | (z == form.ub)]
    data = max(constants.max(initial=0), bounds.max(initial=0))
    allowed = np.minimum(_ROUNDING * terms, _NEAR * data * norms)
    # Where f is surely not zero, the residual is a distance to a bound, in the units of z.
    allowed = np.where(np.abs(f) <= allowed, allowed, np.minimum(allowed, _NEAR * data))
    return bool(np.all(rows <= np.maximum(tol, allowed)))


def _worst_rows(form: Form, rows: Vector, tol: float) -> str:
    count = min(3, len(rows))
    worst = np.argpartition(-rows, count - 1)[:count]
    worst = worst[np.lexsort((worst, -rows[worst]))]
    sizes = {i: f"{rows[i]:.1e}" if np.isfinite(rows[i]) else "not finite" for i in worst}
    return ", ".join(f"{form.layout.describe(int(i))} ({sizes[i]})" for i in worst if rows[i] > tol)
