"""Units in which a badly scaled problem behaves well."""

import numpy as np

from gnep._core.factor import newton
from gnep._form.form import Form
from gnep._form.scaled import ScaledForm
from gnep._linalg.balance import balance_rows
from gnep._typing import Vector

_RUIZ_PASSES = 20


def equilibrated(form: Form, z: Vector) -> Form:
    """The form scaled for its Jacobian at z, a point within its bounds."""
    matrix = form.jacobian(z)
    if not np.isfinite(matrix.values).all():
        return form
    pattern = matrix.pattern
    rows = balance_rows(matrix)
    scale = np.ones(form.size)
    balanced = matrix.values * rows[pattern.rows()]
    newton.equilibrate(pattern.indptr, pattern.indices, balanced, scale, _RUIZ_PASSES)
    return ScaledForm(form, rows / scale, scale)
