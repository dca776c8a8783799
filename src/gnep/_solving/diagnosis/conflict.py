"""Finding weights that prove sign conditions to be in conflict."""

from time import perf_counter

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsmr

from gnep._form.signs import Proof, Signs
from gnep._solving.diagnosis.violation import least_violation
from gnep._typing import Indices, Vector

#: The simplex method gives the smallest conflicts, but is slow beyond these sizes.
_SIMPLEX_ENTRIES, _SIMPLEX_ROWS = 30_000, 2000
#: Of a larger set, the simplex method still gets this many of the most violated.
_WORST_ROWS = 500
_POLISHING_ROUNDS = 4
#: A slope this small beside its terms is meant to be zero.
_NEARLY_CANCELLED = 1e-7
#: A bound beyond this is too far out for a proof to rest on.
_UNBOUNDED = 1e15


def find_conflict(signs: Signs, deadline: float, tol: float) -> tuple[Signs, Proof | None]:
    """The conditions at the point where they were examined, and the proof if they conflict.

    Without a proof, that point is the one that came nearest to meeting them.
    """
    form = signs.form
    rows = np.zeros(form.size, bool)
    rows[signs.rows] = True
    if perf_counter() >= deadline:
        return signs, None
    # A far point would leave its rounding errors in the constant terms.
    near = Signs(form, rows, form.project(np.zeros(form.size)))
    if len(near.rows) < len(signs.rows):
        near = signs
    curved = signs.curvature.nnz > 0
    small = _is_small(signs)
    found = (_minimax_violation if small and not curved else least_violation)(near, deadline)
    if found is None:
        return signs, None
    reached = Signs(form, rows, form.update_totals(form.project(found[0])))
    if not np.array_equal(reached.rows, near.rows):  # Some are not finite there.
        return signs, None
    at = reached if curved else near
    if reached.hold(tol):
        return reached, None
    proof = _polish(at, found[1], deadline, tol)
    if not (small or curved):
        # Among the worst rows the simplex method may find a smaller conflict, or one that an
        # inaccurate solve has blurred.
        worst = np.zeros(form.size, bool)
        worst[at.rows[np.argsort(-np.abs(at.signed(-reached.values)))[:_WORST_ROWS]]] = True
        fewer = Signs(form, worst, at.point)
        if _is_small(fewer) and (found := _minimax_violation(fewer, deadline)):
            proof = _polish(fewer, found[1], deadline, tol) or proof
    return (at, proof) if proof else (reached, None)


def _is_small(signs: Signs) -> bool:
    return signs.slopes.nnz <= _SIMPLEX_ENTRIES and len(signs.rows) <= _SIMPLEX_ROWS


def _minimax_violation(signs: Signs, deadline: float) -> tuple[Vector, Vector] | None:
    """The point whose worst scaled violation is least, and that program's multipliers.

    They lie at a vertex, and so name a conflict of few conditions.
    """
    from scipy.optimize import linprog  # It is slow to import, and most solves never need it.

    form, used = signs.form, np.unique(signs.slopes.indices)
    rows, columns = _scales(slopes := signs.slopes[:, used], signs.values)
    # Each condition is sign * f >= -t, and an equation makes two.
    which = np.concatenate([np.flatnonzero(signs.up), np.flatnonzero(signs.down)])
    sign = np.repeat([1.0, -1.0], [signs.up.sum(), signs.down.sum()]) * rows[which]
    scaled = sp.diags_array(sign) @ slopes[which] @ sp.diags_array(columns)
    room = np.column_stack([form.lb - signs.point, form.ub - signs.point])[used] / columns[:, None]
    program = linprog(
        np.append(np.zeros(len(used)), 1),
        A_ub=-sp.hstack([scaled, sp.csr_array(np.ones((len(sign), 1)))]),
        b_ub=sign * signs.values[which],
        bounds=np.vstack([room, [0, np.inf]]),
        method="highs-ds",
        options={
            "time_limit": max(deadline - perf_counter(), 0),
            "maxiter": 5000,
            "primal_feasibility_tolerance": 1e-10,
            "dual_feasibility_tolerance": 1e-10,
        },
    )
    if program.status != 0:
        return None
    duals = -program.ineqlin.marginals
    point = signs.point.copy()
    point[used] += columns * program.x[:-1]
    weights = np.bincount(which, sign * duals * (duals > 1e-11), len(rows))
    return point, weights.astype(np.float64)


def _scales(slopes: sp.csr_array, values: Vector) -> tuple[Vector, Vector]:
    """Powers of two that bring the entries of each row and column, and the constants, near 1."""
    entries = slopes.tocoo()
    live = entries.data != 0
    i, j, logs = entries.row[live], entries.col[live], np.log2(np.abs(entries.data[live]))
    height, width = entries.shape
    rows, columns = np.zeros(height), np.zeros(width)
    for _ in range(20):
        rows = -_means(i, logs + columns[j], height)
        columns = -_means(j, logs + rows[i], width)
    stated = values != 0
    unit = np.median(np.log2(np.abs(values[stated])) + rows[stated]) if stated.any() else 0
    return np.exp2(np.round(rows - unit)), np.exp2(np.round(columns + unit))


def _means(groups: Indices, values: Vector, count: int) -> Vector:
    return np.bincount(groups, values, count) / np.maximum(np.bincount(groups, minlength=count), 1)


def _polish(signs: Signs, weights: Vector, deadline: float, tol: float) -> Proof | None:
    """Correct the weights until the terms that should cancel do so to rounding, and try them."""
    form = signs.form
    for _ in range(_POLISHING_ROUNDS):
        weights = signs.signed(weights)
        if not (np.isfinite(weights).all() and weights.any()):
            return None
        weights /= np.abs(weights).max()
        if (proof := signs.prove(weights, tol)) or perf_counter() >= deadline:
            return proof
        slope, sizes, curvature = signs.combine(weights)
        unbounded = np.where(slope > 0, form.ub > _UNBOUNDED, form.lb < -_UNBOUNDED)
        must_vanish = unbounded | (abs(slope) < _NEARLY_CANCELLED * sizes)
        cancel = np.flatnonzero((sizes > 0) & (curvature == 0) & must_vanish)
        if not len(cancel):
            return None
        # The least relative change: a weight of zero stays zero, and a stray one goes to zero.
        terms = (sp.diags_array(weights) @ signs.slopes).tocsc()[:, cancel].T
        terms = sp.diags_array(1 / sizes[cancel]) @ terms
        change = lsmr(terms, -(slope / sizes)[cancel], atol=1e-14, btol=1e-10, maxiter=300)[0]
        weights = np.where(change > 1e-6 - 1, weights * (1 + change), 0)
    return None
