"""From a model to the one form: as a complementarity problem, or by its KKT conditions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep._autodiff import (
    CompiledSystem,
    Formulas,
    Symbols,
    concatenate,
    gradient,
    multiply,
    substitute,
)
from gnep._form.form import AffineForm, Form
from gnep._problems.compiled_form import compiled_form
from gnep._problems.nl.layout import KKTLayout, SystemLayout
from gnep._problems.nl.model import Model
from gnep._problems.nl.system import System
from gnep._sparse import Matrix
from gnep._typing import Indices, Mask, Vector


class Sides(NamedTuple):
    """Constraints `sign * (row - bound)`, each nonnegative or, for an equation, zero."""

    rows: Indices
    signs: Vector
    bounds: Vector
    multiplier_lb: Vector

    @classmethod
    def of(cls, model: Model, chosen: Mask) -> "Sides":
        equal = model.row_lb == model.row_ub
        below = np.flatnonzero(chosen & np.isfinite(model.row_lb) & ~equal)
        above = np.flatnonzero(chosen & np.isfinite(model.row_ub))
        rows = np.concatenate([below, above]).astype(np.int32)
        signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        bounds = np.concatenate([model.row_lb[below], model.row_ub[above]])
        return cls(rows, signs, bounds, np.where(equal[rows], -np.inf, 0))


class Parts(NamedTuple):
    """The form of a model's linear parts, and what the nonlinear parts add to f(z), if anything."""

    linear: AffineForm
    nonlinear: Callable[[Formulas], Formulas] | None

    def form(self) -> Form:
        linear, z = self.linear, Symbols.vector(self.linear.size)
        if self.nonlinear is None:
            return linear
        f = multiply(linear.matrix, z) + linear.offset + self.nonlinear(z)
        return compiled_form(
            linear.layout, CompiledSystem(f, z), linear.lb, linear.ub, linear.start
        )


def lower_system(system: System) -> Parts:
    """z is the variables that remain, then one unknown for each condition that has none.

    An inequality outside any pair, or a surplus equation, complements an unknown that appears
    nowhere. An equation F = 0 whose variable has bounds gets a free unknown y, and the variable
    complements F + y. Both devices are exact: they make the row hold, as well as the bounds.
    """
    model = system.model
    kept = np.flatnonzero(system.definition < 0).astype(np.int32)
    row, lb, ub = system.row[kept], system.lb[kept], system.ub[kept]
    bounded = np.flatnonzero(system.matched[kept] & (np.isfinite(lb) | np.isfinite(ub)))
    inequalities = (model.partner < 0) & (model.row_lb != model.row_ub)
    sides = Sides.of(model, inequalities | system.open_equations)
    added = len(kept) + np.arange(len(bounded))

    rows = np.concatenate([row, row[bounded], sides.rows])
    scale = np.concatenate([system.scale[kept], -system.scale[kept[bounded]], sides.signs])
    shift = system.shift[kept]
    shift = np.concatenate([shift, -shift[bounded], -sides.signs * sides.bounds])
    size = len(rows)
    pick = _picker(model, rows, scale)
    linear = pick @ model.linear[:, kept]
    linear.resize(size, size)
    linear = linear + sp.csr_array((np.ones(len(added)), (bounded, added)), shape=linear.shape)
    lb = np.concatenate([lb, np.full(len(added), -np.inf), sides.multiplier_lb])
    ub = np.concatenate([ub, np.full(size - len(kept), np.inf)])
    start = None if model.start is None else np.pad(model.start[kept], (0, size - len(kept)))

    layout, offset = SystemLayout(system, kept, rows), pick @ model.offset + shift
    spread = pick[:, model.nonlinear_rows]

    def nonlinear(z: Formulas) -> Formulas:
        # The variables that were substituted away are in no nonlinear part.
        return _times(spread, substitute(model.nonlinear, model.x[kept], z[: len(kept)]))

    affine = AffineForm(layout, Matrix.from_scipy(linear), offset, lb, ub, start)
    return Parts(affine, nonlinear if spread.nnz else None)


def lower_kkt(model: Model) -> Parts:
    """z is the variables, then a multiplier for each equation and each side of an inequality."""
    sides = Sides.of(model, np.ones(model.constraints, bool))
    count, size = model.variables, model.variables + len(sides.rows)
    sense = -1.0 if model.maximize else 1.0
    pick = _picker(model, sides.rows, sides.signs)
    slopes = pick @ model.linear
    linear = sp.block_array([[sp.csr_array((count, count)), -slopes.T], [slopes, None]]).tocsr()
    costs = sense * model.linear[[-1]].toarray()[0]
    offset = np.concatenate([costs, pick @ model.offset - sides.signs * sides.bounds])
    lb = np.concatenate([model.lb, sides.multiplier_lb])
    ub = np.concatenate([model.ub, np.full(size - count, np.inf)])
    layout = KKTLayout(model, sides.rows, sides.signs)
    start = None if model.start is None else np.pad(model.start, (0, size - count))
    if start is not None and model.dual_start is not None:
        start[count:] = np.maximum(sense * sides.signs * model.dual_start[sides.rows], lb[count:])

    def nonlinear(z: Formulas) -> Formulas:
        g, spread = model.nonlinear, pick[:, model.nonlinear_rows]
        # Each nonlinear part's weight in the Lagrangian. The objective follows the constraints.
        weights = sense * (model.nonlinear_rows == model.constraints) - _times(spread.T, z[count:])
        return concatenate([gradient(g, model.x, weights), _times(spread, g)])

    affine = AffineForm(layout, Matrix.from_scipy(linear), offset, lb, ub, start)
    return Parts(affine, nonlinear if len(model.roots) else None)


def _times(matrix: sp.sparray, vector: Formulas) -> Formulas:
    return multiply(Matrix.from_scipy(matrix), vector)


def _picker(model: Model, rows: Indices, scale: Vector) -> sp.csr_array:
    """The matrix that takes these rows of the model, scaled; -1 takes none."""
    given = np.flatnonzero(rows >= 0)
    return sp.csr_array((scale[given], (given, rows[given])), shape=(len(rows), len(model.offset)))
