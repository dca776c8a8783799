"""What "auto" learns at the start: whether the players are convex, and the start's multipliers."""

import numpy as np

from gnep._form.form import Form
from gnep._form.hidden_kkt import hidden_kkt
from gnep._iteration.curvature.joint import JointCurvature
from gnep._iteration.curvature.saddle import has_negative_curvature
from gnep._iteration.multipliers import with_multipliers
from gnep._linalg.system import NewtonSystem
from gnep._solving.start import Start
from gnep._typing import Vector

_MARGIN = 1e-2  # from the start and the bounds, where a Hessian is often zero or infinite


def nonconvex_form(plain: Form, start: Start, system: NewtonSystem) -> Form | None:
    """The form for a descent, if a cost or constraint has the wrong curvature near the start.

    `plain` is the user's form without its fixed variables.
    """
    form = plain.original
    if form.layout.may_be_nonconvex:
        return plain if plain.size and _is_nonconvex(form, start.z, system) else None
    if form.affine or form.layout.multipliers or start.warm:
        return None
    kkt = kkt_form(plain, start, system)
    return kkt if kkt and _is_nonconvex(kkt, kkt.reduce(start.z), system) else None


def kkt_form(plain: Form, start: Start, system: NewtonSystem) -> Form | None:
    """The form with variables, then multipliers, if it is known or seen to be a KKT system."""
    if plain.original.layout.may_be_nonconvex:
        return plain
    if plain.size == 0 or plain.layout.variables < plain.size:
        return None
    # No entry of the Jacobian vanishes by chance at a point that is moved at random.
    nudges = _MARGIN * np.random.default_rng(0).uniform(1, 2, plain.size)
    system.stats["jacobian_evaluations"] += 1
    return hidden_kkt(plain, plain.jacobian(_inside(plain, plain.reduce(start.z) + nudges)))


def _is_nonconvex(form: Form, z: Vector, system: NewtonSystem) -> bool:
    if form.has_curved_equations:
        return True
    if not form.affine:
        z = form.update_totals(_inside(form, z + _MARGIN))
        z[form.layout.first_multiplier :] = 1
        system.stats["jacobian_evaluations"] += 1
    return has_negative_curvature(form, z, system)


def _inside(form: Form, z: Vector) -> Vector:
    margin = _MARGIN * np.minimum(form.ub - form.lb, 1)
    return np.minimum(np.maximum(z, form.lb + margin), form.ub - margin)


def completed(start: Start, form: Form, system: NewtonSystem, *, descends: bool) -> Start:
    """The start after a step that gives its missing multipliers, if it is near a solution.

    The estimate uses the factorization that the first method will, so it needs no analysis.
    """
    if start.missing is None or not (missing := form.reduce(start.missing.astype(float)) > 0).any():
        return start
    system.bounds = form.lb, form.ub
    if descends:
        system = JointCurvature.for_form(form, system).system
    try:
        z = with_multipliers(form, form.reduce(start.z), missing, system)
    except MemoryError:
        return start
    return start if z is None else Start(form.restore(z), given=True, warm=True)
