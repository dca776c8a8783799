"""The players of a `Game`."""

import numpy as np
import scipy.sparse as sp

from gnep._analysis.verification.players import Derivatives, Players
from gnep._problems.game import Game
from gnep._problems.game.layout import GameLayout
from gnep._typing import Vector


class GamePlayers(Players):
    """Reads each player's problem out of the KKT systems that the game gives for frozen rivals."""

    def __init__(self, game: Game, x: Vector) -> None:
        self._frozen = game._best_responses(x)
        self._form = form = self._frozen.form
        self.quadratic, self.exact = bool(self._frozen.convex.all()), self._frozen.exact
        owners, size = form.layout.owners(), len(x)
        self._no_multipliers = np.zeros(form.size - size)
        sizes, equality = np.bincount(owners[:size]), form.lb[size:] == -np.inf
        super().__init__(sizes, form.lb[:size], form.ub[:size], owners[size:], equality)

    def values(self, y: Vector) -> tuple[Vector, Vector]:
        z = np.concatenate([y, self._no_multipliers])
        g = -self._form.value(z)[len(y) :] if len(z) > len(y) else self._no_multipliers
        return self._frozen.costs(z), g

    def derivatives(self, y: Vector, multipliers: Vector) -> Derivatives:
        size = len(y)
        gradient = self._form.value(np.concatenate([y, self._no_multipliers]))[:size]
        matrix = self._form.jacobian(np.concatenate([y, multipliers]))
        rows, columns, values = matrix.pattern.rows(), matrix.pattern.indices, matrix.values
        above, below = (rows < size) & (columns < size), rows >= size
        entries = -values[below], (rows[below] - size, columns[below])
        jacobian = sp.coo_array(entries, shape=(len(multipliers), size))
        hessian = sp.coo_array((values[above], (rows[above], columns[above])), shape=(size, size))
        return Derivatives(gradient, jacobian, hessian)

    def name(self, player: int) -> str:
        assert isinstance(self._form.layout, GameLayout)
        return f"player {self._form.layout.player_name(player)}"
