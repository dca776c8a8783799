"""Which conditions to search for a conflict, and what a conflict among them certifies."""

from typing import Literal

import numpy as np

from gnep._form.form import Form
from gnep._form.signs import Proof, Signs, follow_totals, is_feasible_ray
from gnep._results.certificate import Certificate
from gnep._results.status import Status, Stop
from gnep._solving.diagnosis.conflict import find_conflict
from gnep._solving.settings import Settings
from gnep._typing import Vector

#: Testing the gradients' signs too takes a system much harder than Newton's; this many entries
#: are the most for which that is worth trying.
_MAX_ENTRIES = 200_000


def diagnose(form: Form, z: Vector, deadline: float, tol: float = Settings.tol) -> Stop | None:
    """INFEASIBLE or UNBOUNDED with a verified certificate, or None if none was found.

    `z` is any good point of the form, and `deadline` is a time on `perf_counter`. A certificate
    shows that no point has a residual of `tol` or less.
    """
    layout = form.layout
    is_constraint = np.arange(form.size) >= layout.variables
    linear, curved = form.linear_rows(), form.curvature() is not None
    if not (linear.any() or curved):
        return None
    point = form.update_totals(form.project(np.nan_to_num(z, posinf=0, neginf=0)))

    # The linear constraints alone come first, since their proofs are the plainest.
    for rows in [is_constraint & linear] + [is_constraint] * curved:
        constraints = Signs(form, rows, point)
        if not constraints.hold(tol):
            signs, proof = find_conflict(constraints, deadline, tol)
            if proof:
                return _stop("constraints", signs, proof)
            point = signs.point

    conditions = Signs(form, linear, point)
    gradients = conditions.rows < layout.variables
    if not gradients.any() or conditions.hold(tol) or conditions.slopes.nnz > _MAX_ENTRIES:
        return None
    signs, proof = find_conflict(conditions, deadline, tol)
    return _explain(signs, proof, point, tol) if proof else None


def _explain(signs: Signs, proof: Proof, feasible: Vector, tol: float) -> Stop | None:
    """What it means that the players' gradients cannot have the signs that they need."""
    form, layout = signs.form, signs.form.layout
    owners, weights = layout.owners(), proof.weights[: layout.variables]
    movers = np.unique(owners[: layout.variables][weights != 0])
    if len(movers) == 0:
        return _stop("constraints", signs, proof)
    if len(movers) > 1:
        # A proof that sets players' multipliers equal says nothing of general equilibria.
        _, touched, _ = signs.combine(proof.weights[signs.rows])
        shared = (touched > 0) & (owners < 0)
        return (
            None if shared[layout.first_multiplier :].any() else _stop("conditions", signs, proof)
        )

    # Where there is one objective it is the first player's, and a second player is its dual.
    is_optimization = layout.objective(feasible) is not None
    if (is_optimization and movers[0] > 0) or not (is_optimization or layout.objectives(feasible)):
        return _stop("conditions", signs, proof)
    if is_feasible_ray(form, feasible, follow_totals(form, weights, feasible), tol):
        return _stop("ray", signs, proof, feasible)
    # To call an optimization problem infeasible would mislead, when it may be unbounded.
    return None if is_optimization else _stop("conditions", signs, proof)


def _stop(
    kind: Literal["constraints", "conditions", "ray"],
    signs: Signs,
    proof: Proof,
    feasible: Vector | None = None,
) -> Stop:
    certificate = Certificate(
        kind=kind,
        margin=proof.margin,
        _weights=proof.weights,
        _pressure=proof.gradient,
        _tangent=signs.point,
        _feasible=feasible,
        _layout=signs.form.layout,
    )
    return Stop(
        Status.UNBOUNDED if kind == "ray" else Status.INFEASIBLE, str(certificate), certificate
    )
