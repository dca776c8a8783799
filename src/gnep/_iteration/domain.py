"""Moving a point to where the problem's functions are defined."""

import numpy as np

from gnep._form.form import Form
from gnep._iteration.run import Run
from gnep._sparse import Matrix
from gnep._typing import Vector

#: How far a start moves inside its bounds where f must not, or cannot, be evaluated on them.
START_MARGIN = 0.1
#: A slope this near a bound stands in for an infinite one on it.
_SLOPE_MARGIN = 1e-6


def inside(form: Form, z: Vector, margin: float) -> Vector:
    """A copy of z whose variables lie `margin` inside their bounds, or a quarter of the way."""
    z = z.copy()
    count = form.layout.variables
    lb, ub = form.lb[:count], form.ub[:count]
    margins = np.minimum(margin, (ub - lb) / 4)
    z[:count] = np.clip(z[:count], lb + margins, ub - margins)
    return form.update_totals(z)


def defined_start(run: Run, z: Vector) -> tuple[Vector, Vector]:
    """z and f(z), or if f is not finite there, the same for a point inside the bounds."""
    f = run.value(z)
    if not np.isfinite(f).all():
        z = inside(run.form, z, START_MARGIN)
        f = run.value(z)
    return z, f


def finite_jacobian(run: Run, z: Vector) -> Matrix:
    """f'(z), or where that is not finite, as for a root at a bound, f' just inside the bounds."""
    jacobian = run.jacobian(z)
    if run.form.affine or np.isfinite(jacobian.values).all():
        return jacobian
    return run.jacobian(inside(run.form, z, _SLOPE_MARGIN))
