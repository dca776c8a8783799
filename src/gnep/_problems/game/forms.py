"""A game's conditions compiled once, and the forms that they give for any parameter values."""

import weakref
from functools import cached_property
from typing import Any

import numpy as np

from gnep._autodiff import AFFINE, concatenate, constants, degrees, substitute
from gnep._form.form import AffineForm, Form
from gnep._form.outline import Outline
from gnep._problems.base import ParameterDerivatives
from gnep._problems.game.conditions import has_curved_equations, kinked_blocks, kkt_conditions
from gnep._problems.game.frame import Frame
from gnep._problems.game.model import Model, Values
from gnep._problems.game.program import inputs_of
from gnep._problems.game.rows import RowDerivatives, Rows
from gnep._problems.game.unknowns import Unknowns
from gnep._problems.inputs import NO_LIMIT, drop_far_sides
from gnep._sparse import Matrix
from gnep._typing import Mask, Vector

# A share of no limit, as in x <= limit / count, is no limit either.
_LEAST_SHARE_OF_LIMIT = 1e-7


class CompiledGame:
    """All that is done once for a game: differentiation, programs and the Jacobian's pattern."""

    def __init__(self, model: Model, *, general: bool) -> None:
        self._unknowns = unknowns = Unknowns(model, general=general)
        conditions = kkt_conditions(unknowns)
        self.model, self._starts, self._size = unknowns.model, unknowns.starts, unknowns.size
        self.frame = Frame(unknowns)
        self.jacobian = RowDerivatives(
            self.model, conditions, self._size, self._starts, self._starts
        )
        self._kinked = kinked_blocks(unknowns)
        self.affine = not self._kinked and self.jacobian.values.reads.isdisjoint(self._starts)
        self.has_curved_equations = not self.affine and has_curved_equations(self.model)
        self._contributions = {"f": conditions} | self.frame.bounds
        self._derivatives: dict[tuple[str, int], RowDerivatives] = {}
        self._last_matrix: tuple[weakref.ref[Vector], list[Vector]] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_last_matrix": None}

    @cached_property
    def value(self) -> Rows:
        """f, from its formulas."""
        return Rows(self.model, self._contributions["f"], self._size, self._starts)

    @cached_property
    def _offset(self) -> Rows:
        """f at the origin, as a function of the parameters."""
        if self.model.populations:
            return self.value
        contributions, unknowns = self._contributions["f"], self.model.joined(self._starts)
        f = concatenate([part.formulas for part in contributions])
        at_origin = substitute(f, unknowns, constants(np.zeros(self._size)))
        ends = np.cumsum([len(part.formulas) for part in contributions]).tolist()
        parts = [
            part._replace(formulas=at_origin[end - len(part.formulas) : end])
            for part, end in zip(contributions, ends, strict=True)
        ]
        return Rows(self.model, parts, self._size, self._starts)

    def affine_value(self, form: AffineForm, z: Vector, fixed: Values) -> Vector:
        """f, in which a total minus its own sum is exactly zero, however large the total."""
        if self.model.populations and self.frame.levels:
            return self.value(z, fixed)  # members' formulas are also quicker than the matrix
        f = AffineForm.value(form, z)
        for rows, totals in self.frame.levels:
            f[rows] = z[rows] - totals(z, fixed)
        return f

    def form(self, values: Values) -> Form:
        """The form for these values of the parameters."""
        fixed = self.model.values | dict(values)
        layout, lb, ub, start, _ = self.frame.outline(fixed)
        sides = slice(layout.first_multiplier, None)
        self._lift_far_sides(fixed, lb, ub, sides)
        if not self.affine:
            _ = self.value  # compiled now, as part of the set-up
            return GameForm(self, fixed, layout, lb, ub, start)
        origin = np.zeros(self._size)
        offset, matrix = self._offset(origin, fixed), self._constant_matrix(origin, fixed)
        finite = np.isfinite(offset)
        if not self.model.populations:  # with them, the offset shows an infinite coefficient too
            finite &= np.isfinite(matrix @ origin)
        if not finite.all():
            row = int(np.argmin(finite))
            raise ValueError(
                f"the condition on {layout.describe(row)} is not finite: "
                "look for a division by zero or an infinite constant in its formulas"
            )
        drop_far_sides(offset[sides], lb[sides], ub[sides])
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
                z = self.frame.update_totals(np.clip(1.0, lb, ub), fixed)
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

    def linear_rows(self) -> Mask:
        linear = np.ones(self._size, bool)
        if self.affine:
            return linear
        for block in self._kinked:
            linear[self._unknowns.span(block)] = False
        for formulas, start, member, stride, at in self._contributions["f"]:
            unknowns = inputs_of(self.model, formulas, member, self._starts).symbols
            curved = np.flatnonzero(degrees(formulas, unknowns) > AFFINE)
            steps = stride * np.arange(self.model.count(member))[:, None]
            linear[start + (curved + steps if at is None else at[:, curved])] = False
        return linear

    def differentiate(self, z: Vector, fixed: Values, block: int) -> ParameterDerivatives:
        found = {}
        for name, contributions in self._contributions.items():
            if contributions:
                if (name, block) not in self._derivatives:
                    self._derivatives[name, block] = RowDerivatives(
                        self.model, contributions, self._size, self._starts, {block: 0}
                    )
                found[name] = self._derivatives[name, block](z, fixed).to_scipy()
        return ParameterDerivatives(**found)


class GameForm(Form):
    def __init__(self, compiled: CompiledGame, fixed: Values, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.compiled, self.fixed = compiled, fixed
        self.has_curved_equations = compiled.has_curved_equations

    def value(self, z: Vector) -> Vector:
        return self.compiled.value(z, self.fixed)

    def jacobian(self, z: Vector) -> Matrix:
        return self.compiled.jacobian(z, self.fixed)

    def update_totals(self, z: Vector) -> Vector:
        return self.compiled.frame.update_totals(z, self.fixed)

    def linear_rows(self) -> Mask:
        return self.compiled.linear_rows()


class AffineGameForm(GameForm, AffineForm):
    def value(self, z: Vector) -> Vector:
        return self.compiled.affine_value(self, z, self.fixed)

    def jacobian(self, z: Vector) -> Matrix:
        return self.matrix


def outline(model: Model, values: Values, *, general: bool) -> Outline:
    return Frame(Unknowns(model, general=general)).outline(model.values | dict(values))
