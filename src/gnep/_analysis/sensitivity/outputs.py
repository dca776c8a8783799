"""What can be differentiated: each value or multiplier, linearized in z and the parameter."""

from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from gnep._analysis.sensitivity.branch import Branch
from gnep._problems.expressions import as_expression
from gnep._problems.expressions.backend import symbolic_lock
from gnep._problems.game import Player
from gnep._problems.game.evaluation import fill_totals, term_piece
from gnep._problems.game.layout import GameLayout
from gnep._problems.game.rows import Piece, RowDerivatives
from gnep._problems.qcqp.problem import QCQPLayout
from gnep._typing import Vector


class Output(Protocol):
    shape: tuple[int, ...]

    def forward(self, dz: Vector, change: Vector) -> Vector:
        """Its change, flat, when z and the parameter change."""

    def backward(self, weights: Vector) -> tuple[Vector, Vector | float]:
        """The gradients of a weighted sum of its entries, in z and in the parameter."""


class LinearOutput:
    """by_z dz + by_parameter change."""

    def __init__(self, shape: tuple[int, ...], by_z: Any, by_parameter: Any = None) -> None:
        self.shape, self._by_z, self._by_parameter = shape, by_z, by_parameter

    def forward(self, dz: Vector, change: Vector) -> Vector:
        return self._by_z @ dz + (0 if self._by_parameter is None else self._by_parameter @ change)

    def backward(self, weights: Vector) -> tuple[Vector, Vector | float]:
        direct = 0.0 if self._by_parameter is None else self._by_parameter.T @ weights
        return self._by_z.T @ weights, direct


def value_output(branch: Branch, what: Any, parameter: str) -> Output:
    layout, z = branch.point.form.layout, branch.point.z
    if isinstance(layout, GameLayout) and not isinstance(what, str):
        return ExpressionOutput(layout, z, what, parameter)
    if isinstance(layout, GameLayout) and what not in layout.named_variables:
        known = list(layout.named_variables)
        raise ValueError(f"no player is named {what!r}; there are {known}")
    return _entries(layout.value(_numbers(z), what), len(z))


def multiplier_output(branch: Branch, name: str) -> Output:
    point = branch.point
    layout, size = point.form.layout, len(point.z)
    if not isinstance(layout, QCQPLayout) or name == "quadratic":
        return _entries(layout.multiplier(_numbers(point.z), name), size)

    # A QCQP's other multipliers are signed sums of entries of z, or entries of f.
    values = layout.multiplier(point.z, name)
    if name in ("lb", "ub"):
        held = (point.lower if name == "lb" else point.upper)[: len(values)]
        signs = held * (1.0 if name == "lb" else -1.0)
        pick = sp.diags_array(signs, shape=(len(values), size), format="csr")
        direct = None if branch.moves.f is None else pick @ branch.moves.f
        return LinearOutput(values.shape, pick @ branch.system.jacobian.to_scipy(), direct)
    row, sign, _ = layout._kkt.sides
    factor = 1.0 if name == "A" else (values[row] > 0) * (1.0 if name == "u" else -1.0)
    places = row, layout.first_multiplier + np.arange(len(row))
    return LinearOutput(values.shape, sp.csr_array((sign * factor, places), (len(values), size)))


def _numbers(z: Vector) -> Vector:
    """A z whose entries tell their places, counted from 1, since a layout may fill in zeros."""
    return np.arange(1.0, len(z) + 1)


def _entries(numbers: Any, size: int) -> Output:
    numbers = np.concatenate(numbers) if isinstance(numbers, list) else np.asarray(numbers)
    flat = numbers.reshape(-1).astype(np.int64)
    rows = np.flatnonzero(flat)
    picks = sp.csr_array((np.ones(len(rows)), (rows, flat[rows] - 1)), (len(flat), size))
    return LinearOutput(numbers.shape, picks)


class ExpressionOutput:
    """A game's expression, chained through its totals so that no dense matrix is formed.

    It works on one vector that holds z, then the parameter, then the totals.
    """

    def __init__(self, layout: GameLayout, z: Vector, what: Any, parameter: str) -> None:
        self.shape = np.shape(layout.value(z, what))
        expression = what.x if isinstance(what, Player) else as_expression(what, "what to evaluate")
        sx, member = expression._sx, expression._scope.member
        model = expression._scope[0] or layout._model
        known, block = layout.known(z, model), model.parameters[parameter].block
        self._parameter = slice(len(z), len(z) + model.length(block))
        columns = {model.seats[n].block: span.start for n, span in layout.named_variables.items()}
        columns[block], self._length = len(z), self._parameter.stop

        def jacobian(piece: Piece, size: int) -> Any:
            found = RowDerivatives(model, [piece], size, {}, columns)(np.empty(0), known)
            parts = found.values, found.pattern.indices, found.pattern.indptr
            return sp.csr_array(parts, shape=(size, self._length))

        with symbolic_lock:
            fill_totals(model, model.reads(sx), known)
            rows = {}
            for total in sorted(model.closure(model.reads(sx)) & model.totals.keys()):
                columns[total], self._length = self._length, self._length + model.length(total)
                rows[total] = slice(columns[total], self._length)
            self._totals = [
                (span, jacobian(term_piece(model.totals[total], 0), model.length(total)))
                for total, span in rows.items()
            ]
            self._own = jacobian(Piece(sx, 0, member, sx.numel()), sx.numel() * model.count(member))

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
