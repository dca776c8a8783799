"""The point that a solve starts from."""

from typing import NamedTuple

import numpy as np

from gnep._form.form import Form
from gnep._form.outline import Outline
from gnep._problems.inputs import as_array, as_vector
from gnep._results.result import Result
from gnep._typing import Mask, Vector, VectorLike


class Start(NamedTuple):
    z: Vector
    given: bool  #: The user or the model chose the variables.
    warm: bool  #: The multipliers come from an earlier result.
    #: The multipliers that the user's start leaves to be estimated; None if it was no such start.
    missing: Mask | None = None


def as_start(form: Form | Outline, x0: VectorLike | Result, equilibrium: str) -> Start:
    """A whole z from what the user passed as `x0`."""
    if isinstance(x0, Result):
        same_rows = x0._equilibrium == equilibrium and x0._layout.variables == form.layout.variables
        if same_rows and len(x0._z) == form.size and np.isfinite(x0._z).all():
            return Start(x0._z.copy(), given=True, warm=True)
        x0 = x0.x
    z = np.zeros(form.size) if form.start is None else form.start.copy()
    if x0 is not None:
        count, values = len(form.layout.x(z)), as_array("x0", x0, copy=False)
        flat = values.reshape(()) if values.size == 1 else values.reshape(-1)
        kept = form.layout.kept(as_vector("x0", flat, count))
        z[: len(kept)] = kept
    given = x0 is not None or form.start is not None
    if given:
        form.update_totals(z)
        z[~np.isfinite(z)] = 0  # a total may be undefined at a start outside the bounds
    missing = None if x0 is None else np.arange(len(z)) >= form.layout.first_multiplier
    return Start(z, given, warm=False, missing=missing)
