"""Units that a point gives to the unknowns and the rows, whatever units the model is written in."""

from typing import NamedTuple

import numpy as np

from gnep._form.form import Form
from gnep._iteration.fischer import Fischer, fischer_burmeister
from gnep._sparse import Matrix
from gnep._typing import Vector

#: An unknown's unit is at least this, so that it can leave zero in a row whose terms all vanish,
_SMALLEST = 0.1
#: and at most this many times its size, or 1: slopes that are nearly zero say little.
_MOST_GROWTH = 100.0


class Units(NamedTuple):
    """A change of one unit in an unknown changes some row by about the size of its terms."""

    unknowns: Vector
    rows: Vector
    jacobian: Matrix  #: In these units. Each row has length 1, unless it is empty.
    lb: Vector
    ub: Vector

    @classmethod
    def at(cls, form: Form, z: Vector, f: Vector, jacobian: Matrix) -> "Units":
        pattern, size = jacobian.pattern, len(z)
        i, j, slopes = pattern.rows(), pattern.indices, np.abs(jacobian.values)
        terms = np.bincount(i, slopes * np.abs(z)[j], size) + np.abs(f)
        effect = np.zeros(size)
        np.maximum.at(effect, j, slopes / np.where(terms > 0, terms, np.inf)[i])
        unknowns = 1 / np.where(effect > 0, effect, 1)
        unknowns = np.clip(unknowns, _SMALLEST, _MOST_GROWTH * np.maximum(np.abs(z), 1))
        values = jacobian.values * unknowns[j]
        rows = np.sqrt(np.bincount(i, values * values, size))
        rows[rows == 0] = 1
        scaled = Matrix(pattern, values / rows[i])
        return cls(unknowns, rows, scaled, form.lb / unknowns, form.ub / unknowns)

    def fischer(self, z: Vector, f: Vector, mu: float = 0.0) -> Fischer:
        """Phi in these units, for z and f in the form's."""
        return fischer_burmeister(z / self.unknowns, f / self.rows, self.lb, self.ub, mu=mu)
