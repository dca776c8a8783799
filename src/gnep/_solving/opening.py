"""What "auto" learns at the start: whether the players are convex, and the start's multipliers."""

import numpy as np

from gnep._form.form import Form
from gnep._iteration.curvature.joint import JointCurvature
from gnep._iteration.curvature.saddle import has_negative_curvature
from gnep._iteration.multipliers import with_multipliers
from gnep._linalg.system import NewtonSystem
from gnep._solving.start import Start

_MARGIN = 1e-2  # from the bounds, on which a Hessian is often infinite


def is_nonconvex(form: Form, start: Start, system: NewtonSystem) -> bool:
    """Whether a cost or a constraint has the wrong curvature near the start."""
    if not form.layout.may_be_nonconvex:
        return False
    z = start.z
    if not form.affine:
        margin = _MARGIN * np.minimum(form.ub - form.lb, 1)
        z = form.update_totals(np.clip(z, form.lb + margin, form.ub - margin))
        z[form.layout.first_multiplier :] = 1
    return has_negative_curvature(form, z, system)


def completed(start: Start, form: Form, system: NewtonSystem, *, descends: bool) -> Start:
    """The start with its missing multipliers estimated, if it is near a solution; else as it is.

    The estimate uses the factorization that the first method will, so it needs no analysis.
    """
    if start.missing is None or not (missing := form.reduce(start.missing.astype(float)) > 0).any():
        return start
    system.bounds = form.lb, form.ub
    if descends:
        system = JointCurvature.for_form(form, system).system
    z = with_multipliers(form, form.reduce(start.z), missing, system)
    return start if z is None else Start(form.restore(z), given=True, warm=True)
