"""Results for points that did not come from a solve, such as enumerated equilibria."""

import numpy as np

from gnep._form.form import Form
from gnep._form.lowerable import Equilibrium
from gnep._linalg.system import new_stats
from gnep._results.result import Result
from gnep._results.status import Status
from gnep._typing import Vector


def result_at(
    form: Form, z: Vector, equilibrium: Equilibrium, status: Status, residual: float, message: str
) -> Result:
    """A result at z, with no iterations."""
    history = {"residual": residual, "merit": np.nan, "step": np.nan}
    return Result(
        status=status,
        residual=residual,
        message=message,
        x=form.layout.x(z).copy(),
        iterations=0,
        method="none",
        linear_solver="none",
        stats=new_stats() | {"time_total": 0.0},
        history={name: np.array([value]) for name, value in history.items()},
        _z=z,
        _layout=form.layout,
        _equilibrium=equilibrium,
    )
