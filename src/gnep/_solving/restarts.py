"""Other starts, for when no method gets anywhere from the first. They are seeded."""

from collections.abc import Iterator

import numpy as np

from gnep._form.form import Form
from gnep._solving.start import Start
from gnep._typing import Vector

#: Larger ones lead: prices and quantities that are too small are near their bounds, where
#: functions are steep and steps get caught.
_MULTIPLES = (10.0, 100.0, 1.0, 1000.0, 0.1, 3.0)
_SPREAD = 0.5  #: The standard deviation of the logarithm of each variable's own factor.
_BOX_SIZES = (1.0, 10.0, 3.0, 0.1, 100.0)


def multiples_of(form: Form, start: Start) -> Iterator[Start]:
    """Points of other sizes that keep the signs of `start`, and roughly its proportions.

    A variable that starts at zero has neither, and is drawn from its box.
    """
    rng = np.random.default_rng(0)
    first = form.project(start.z)
    has_size = first != form.project(np.zeros(form.size))
    for count, size in enumerate(_MULTIPLES):
        # The first keeps the proportions exactly, since a model's author knew them.
        factors = size * np.exp(_SPREAD * rng.standard_normal(form.size) * (count > 0))
        drawn = _in_box(form, size, rng.random(form.size))
        yield _as_start(form, np.where(has_size, factors * first, drawn))


def unrelated_starts(form: Form) -> Iterator[Start]:
    """Points that owe nothing to the first start, which may be of quite the wrong size."""
    rng = np.random.default_rng(1)
    for count, size in enumerate(_BOX_SIZES):
        yield _as_start(form, _in_box(form, size, rng.random(form.size) if count else 0.75))


def _in_box(form: Form, size: float, shares: Vector | float) -> Vector:
    """The point these shares of the way across the box's part within `size` of its smallest."""
    centre = form.project(np.zeros(form.size))
    low, high = np.maximum(form.lb, centre - size), np.minimum(form.ub, centre + size)
    return low + (high - low) * shares


def _as_start(form: Form, z: Vector) -> Start:
    z[form.layout.first_multiplier :] = 0
    z = np.nan_to_num(form.update_totals(form.project(z)), nan=0, posinf=0, neginf=0)
    return Start(z, given=True, warm=False)
