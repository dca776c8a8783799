"""A game's conditions compiled once, and the forms that they give for any parameter values."""

import math
import weakref
from collections import defaultdict
from typing import Any

import numpy as np

from gnep._form.form import AffineForm, Form
from gnep._problems.base import ParameterDerivatives
from gnep._problems.expressions import Expression
from gnep._problems.expressions.backend import ca, symbolic_lock
from gnep._problems.game.conditions import Conditions
from gnep._problems.game.declarations import require_room
from gnep._problems.game.evaluation import term_piece
from gnep._problems.game.layout import GameLayout
from gnep._problems.game.model import Model, Values
from gnep._problems.game.program import slots_of
from gnep._problems.game.rows import Piece, RowDerivatives, Rows
from gnep._problems.inputs import NO_LIMIT, drop_far_sides, open_far_ends
from gnep._sparse import Matrix
from gnep._typing import Mask, Vector

# A share of no limit, as in x <= limit / count, is no limit either.
_LEAST_SHARE_OF_LIMIT = 1e-7


class CompiledGame:
    """All that is done once for a game: differentiation, programs and the Jacobian's pattern."""

    def __init__(self, model: Model, *, general: bool) -> None:
        conditions = Conditions(model, general=general)
        self.model, self._general = conditions.model, general
        model, starts, size = self.model, conditions.starts, conditions.size
        self._starts, self._size, self._multipliers = starts, size, conditions.multipliers
        self._layout = GameLayout(conditions)

        self.value = Rows(model, conditions.pieces, size, starts)
        self.jacobian = RowDerivatives(model, conditions.pieces, size, starts, starts)
        self._kinked = conditions.kinked()
        self.affine = not self._kinked and self.jacobian.values.reads.isdisjoint(starts)
        self._levels = [self._level(blocks) for blocks in _by_depth(model, conditions.totals)]

        bounds = {side: _bound_pieces(conditions, side) for side in ("lb", "ub")}
        self._bounds = {side: Rows(model, p, size, {}) for side, p in bounds.items() if p}
        # Kept for derivatives in parameters, as expressions because those pickle.
        self._formulas = {
            name: [(model.formula(piece.sx), piece._replace(sx=None)) for piece in pieces]
            for name, pieces in ({"f": conditions.pieces} | bounds).items()
        }
        self._derivatives: dict[tuple[str, int], RowDerivatives] = {}
        self._last_matrix: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_last_matrix": None}

    def _level(self, blocks: list[int]) -> tuple[Any, Rows]:
        pieces, rows, size = [], [], 0
        for block in blocks:
            pieces.append(term_piece(self.model.totals[block], size))
            rows.append(self._starts[block] + np.arange(self.model.length(block)))
            size += len(rows[-1])
        return np.concatenate(rows), Rows(self.model, pieces, size, self._starts)

    def settle(self, z: Vector, fixed: Values) -> Vector:
        for rows, totals in self._levels:
            z[rows] = totals(z, fixed)
        return z

    def form(self, values: Values) -> Form:
        """The form for these values of the parameters."""
        fixed = self.model.values | dict(values)
        layout, (lb, ub) = self._layout.with_values(fixed), self._box(fixed)
        start = self._start(fixed, lb, ub)
        sides = slice(layout.first_multiplier, None)
        self._lift_far_sides(fixed, lb, ub, sides)
        if not self.affine:
            return GameForm(self, fixed, layout, lb, ub, start)
        origin = np.zeros(self._size)
        offset = self.value(origin, fixed)
        if not np.isfinite(offset).all():
            row = int(np.argmin(np.isfinite(offset)))
            raise ValueError(
                f"the condition on {layout.describe(row)} is not finite: "
                "look for a division by zero or an infinite constant in its formulas"
            )
        drop_far_sides(offset[sides], lb[sides], ub[sides])
        matrix = self._constant_matrix(origin, fixed)
        return AffineGameForm(self, fixed, layout, matrix, offset, lb, ub, start)

    def _lift_far_sides(self, fixed: Values, lb: Vector, ub: Vector, sides: slice) -> None:
        """Drop the inequalities whose side is a parameter or datum that stands for no limit."""
        # What the Jacobian does not read can only shift a row, by the same at every point.
        lowered = {
            block: np.where(np.abs(numbers) >= NO_LIMIT, 0.0, numbers)
            for block, numbers in fixed.items()
            if block not in self.jacobian.values.reads and np.any(np.abs(numbers) >= NO_LIMIT)
        }
        if lowered:
            with np.errstate(all="ignore"):
                z = self.settle(np.clip(1.0, lb, ub), fixed)
                shift = (self.value(z, fixed) - self.value(z, dict(fixed) | lowered))[sides]
                drop_far_sides(shift / _LEAST_SHARE_OF_LIMIT, lb[sides], ub[sides])

    def _constant_matrix(self, origin: Vector, fixed: Values) -> Matrix:
        """The Jacobian; on the values of the last one, if that is alive and nothing changed."""
        inputs = [fixed[block] for block in self.jacobian.values.reads]
        if last := self._last_matrix:
            values = last[0]()
            if values is not None and all(a is b for a, b in zip(inputs, last[1], strict=True)):
                return Matrix(self.jacobian.pattern, values)
        matrix = self.jacobian(origin, fixed)
        self._last_matrix = weakref.ref(matrix.values), inputs
        return matrix

    def _rows(self, z: Any, block: int) -> Any:
        return z[self._starts[block] : self._starts[block] + self.model.length(block)]

    def _box(self, fixed: Values) -> tuple[Vector, Vector]:
        box = {"lb": np.full(self._size, -math.inf), "ub": np.full(self._size, math.inf)}
        computed = {side: rows(np.empty(0), fixed) for side, rows in self._bounds.items()}
        for seat in self.model.seats.values():
            views = {
                side: self._rows(box[side], seat.block).reshape(seat.full_shape) for side in box
            }
            for side, view in views.items():
                if isinstance(bound := getattr(seat, side), Expression):
                    bound = self._rows(computed[side], seat.block).reshape(seat.full_shape)
                view[...] = bound
            if isinstance(seat.lb, Expression) or isinstance(seat.ub, Expression):
                require_room(seat, views["lb"], views["ub"])
        open_far_ends(box["lb"], box["ub"])
        for block, name, _ in self._multipliers:
            if len(equal := self.model.constraints[name].equal):
                lower = self._rows(box["lb"], block).reshape(-1, len(equal))
                lower[...] = np.where(equal, -math.inf, 0)
        return box["lb"], box["ub"]

    def _start(self, fixed: Values, lb: Vector, ub: Vector) -> Vector | None:
        stated = [seat for seat in self.model.seats.values() if seat.start is not None]
        if not stated:
            return None
        start = np.clip(0.0, lb, ub)
        for seat in stated:
            self._rows(start, seat.block).reshape(seat.full_shape)[...] = seat.start
        self.settle(start, fixed)
        return np.nan_to_num(start, copy=False, posinf=0, neginf=0)

    def linear_rows(self) -> Mask:
        linear = np.ones(self._size, bool)
        if self.affine:
            return linear
        for block in self._kinked:
            self._rows(linear, block)[:] = False
        with symbolic_lock:
            for formula, piece in self._formulas["f"]:
                sx, unknowns = formula._sx, slots_of(self.model, formula._sx, self._starts).symbols
                if unknowns.numel() and sx.numel():
                    curved = np.flatnonzero(ca.which_depends(sx, unknowns, 2, True))
                    steps = piece.stride * np.arange(self.model.count(piece.member))[:, None]
                    rows = curved + steps if piece.at is None else piece.at[:, curved]
                    linear[piece.start + rows] = False
        return linear

    def differentiate(self, z: Vector, fixed: Values, block: int) -> ParameterDerivatives:
        found = {}
        for name, formulas in self._formulas.items():
            if formulas:
                with symbolic_lock:
                    if (name, block) not in self._derivatives:
                        pieces = [piece._replace(sx=formula._sx) for formula, piece in formulas]
                        self._derivatives[name, block] = RowDerivatives(
                            self.model, pieces, self._size, self._starts, {block: 0}
                        )
                found[name] = self._derivatives[name, block](z, fixed).to_scipy()
        return ParameterDerivatives(**found)


class GameForm(Form):
    def __init__(self, compiled: CompiledGame, fixed: Values, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.compiled, self.fixed = compiled, fixed

    def value(self, z: Vector) -> Vector:
        return self.compiled.value(z, self.fixed)

    def jacobian(self, z: Vector) -> Matrix:
        return self.compiled.jacobian(z, self.fixed)

    def settle(self, z: Vector) -> Vector:
        return self.compiled.settle(z, self.fixed)

    def linear_rows(self) -> Mask:
        return self.compiled.linear_rows()


class AffineGameForm(GameForm, AffineForm):
    def value(self, z: Vector) -> Vector:
        # Through the formulas a settled total's row is exactly zero, however large the total.
        return super().value(z) if self.layout.totals else AffineForm.value(self, z)

    def jacobian(self, z: Vector) -> Matrix:
        return self.matrix


def _by_depth(model: Model, totals: list[int]) -> list[list[int]]:
    """The totals in groups, each of which reads only the groups before it."""
    depths: dict[int, int] = {}
    groups = defaultdict(list)
    for block in totals:
        depths[block] = 1 + max(depths.get(read, 0) for read in model.totals[block].reads)
        groups[depths[block]].append(block)
    return [groups[depth] for depth in sorted(groups)]


def _bound_pieces(conditions: Conditions, side: str) -> list[Piece]:
    pieces = []
    for seat in conditions.model.seats.values():
        if isinstance(bound := getattr(seat, side), Expression):
            if bound._scope.member is None and bound.shape == seat.full_shape:
                pieces.append(Piece(bound._sx, conditions.starts[seat.block]))
            else:
                pieces.append(conditions.piece(seat.block, bound._sx))
    return pieces
