"""When a search for a certificate, which may cost several solves, is likely to find one."""

from gnep._form.accuracy import row_residuals
from gnep._form.form import Form
from gnep._typing import Vector

#: A stall below this residual is seldom for want of a solution.
_NEARLY_MET = 1e-3
#: The stalls that it takes if the best point misses only other rows than constraints, and if it
#: misses none by much.
_STALLS_IF_FEASIBLE, _STALLS_IF_NEAR = 2, 3


def is_worth_diagnosing(form: Form, best: Vector, stalls: int) -> bool:
    """Whether so many methods' stalls, with this as their best point, suggest infeasibility."""
    missed = row_residuals(form, best) >= _NEARLY_MET
    if missed[form.layout.first_multiplier :].any():
        return True
    return stalls >= (_STALLS_IF_FEASIBLE if missed.any() else _STALLS_IF_NEAR)
