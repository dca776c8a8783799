"""The derivatives of an expression at a solution, for sensitivity analysis."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._problems.expressions import as_expression
from gnep._problems.game.evaluation import fill_totals, term_rows
from gnep._problems.game.layout import GameLayout
from gnep._problems.game.players import Player
from gnep._problems.game.rows import Contribution, RowDerivatives
from gnep._typing import Vector


class ExpressionOutput:
    """A game's expression, chained through its totals so that no dense matrix is formed.

    It works on one vector that holds z, then the parameter, then the totals.
    """

    def __init__(self, layout: GameLayout, z: Vector, what: Any, parameter: str) -> None:
        self.shape = np.shape(layout.value(z, what))
        expression = what.x if isinstance(what, Player) else as_expression(what, "what to evaluate")
        formulas, member = expression._formulas, expression._scope.member
        model = expression._scope[0] or layout._model
        known, block = layout.known(z, model), model.parameters[parameter].block
        self._parameter = slice(len(z), len(z) + model.length(block))
        columns = {model.groups[n].block: span.start for n, span in layout.named_variables.items()}
        columns[block], self._length = len(z), self._parameter.stop

        def jacobian(contribution: Contribution, size: int) -> sp.csr_array:
            found = RowDerivatives(model, [contribution], size, {}, columns)(np.empty(0), known)
            parts = found.values, found.pattern.indices, found.pattern.indptr
            return sp.csr_array(parts, shape=(size, self._length))

        fill_totals(model, model.reads(formulas), known)
        rows = {}
        for total in sorted(model.totals_under(model.reads(formulas))):
            columns[total], self._length = self._length, self._length + model.length(total)
            rows[total] = slice(columns[total], self._length)
        self._totals = [
            (span, jacobian(term_rows(model.totals[total], 0), model.length(total)))
            for total, span in rows.items()
        ]
        self._own = jacobian(
            Contribution(formulas, 0, member, len(formulas)), len(formulas) * model.count(member)
        )

    def forward(self, dz: Vector, change: Vector) -> Vector:
        moved = np.concatenate([dz, change, np.zeros(self._length - self._parameter.stop)])
        for span, jacobian in self._totals:
            moved[span] = jacobian @ moved
        return self._own @ moved

    def backward(self, weights: Vector) -> tuple[Vector, Vector | float]:
        gradient = self._own.T @ weights
        for span, jacobian in reversed(self._totals):
            gradient += jacobian.T @ gradient[span]
        return gradient[: self._parameter.start], gradient[self._parameter]
