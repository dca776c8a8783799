"""Players whose problems are read out of their KKT conditions."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from gnep._form.form import Form
from gnep._problems.players import Derivatives, Players
from gnep._typing import Vector


class FormPlayers(Players):
    """The players of a form without totals, in which no player's rows involve another player."""

    def __init__(self, form: Form, costs: Callable[[Vector], Vector], quadratic: bool) -> None:
        self._form = form
        self._costs = costs
        self.quadratic = quadratic
        owners = form.layout.owners()
        size = form.layout.variables
        self._no_multipliers = np.zeros(form.size - size)
        sizes = np.bincount(owners[:size])
        equality = form.lb[size:] == -np.inf
        super().__init__(sizes, form.lb[:size], form.ub[:size], owners[size:], equality)

    def values(self, y: Vector) -> tuple[Vector, Vector]:
        z = np.concatenate([y, self._no_multipliers])
        g = -self._form.value(z)[len(y) :] if len(z) > len(y) else self._no_multipliers
        return self._costs(z), g

    def derivatives(self, y: Vector, multipliers: Vector) -> Derivatives:
        size = len(y)
        gradient = self._form.value(np.concatenate([y, self._no_multipliers]))[:size]
        matrix = self._form.jacobian(np.concatenate([y, multipliers]))
        rows = matrix.pattern.rows()
        columns = matrix.pattern.indices
        values = matrix.values
        above = (rows < size) & (columns < size)
        below = (rows >= size) & (columns < size)
        entries = -values[below], (rows[below] - size, columns[below])
        jacobian = sp.coo_array(entries, shape=(len(multipliers), size))
        hessian = sp.coo_array((values[above], (rows[above], columns[above])), shape=(size, size))
        return Derivatives(gradient, jacobian, hessian)
