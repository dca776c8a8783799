"""From a model to the one form: as a complementarity problem, or by its KKT conditions."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep._form.form import AffineForm, Form
from gnep._problems.nl.derivatives import Entries, dense_function, triplets
from gnep._problems.nl.form import Nonlinear, PartlyLinearForm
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


def lower_system(system: System) -> Form:
    """z is the variables that remain, then one unknown for each condition that has none.

    An inequality outside any pair complements an unknown that appears nowhere. An equation F = 0
    whose variable has bounds gets a free unknown y, and the variable complements F + y. Both
    devices are exact: they make the equation or inequality hold, as well as the bounds.
    """
    model = system.model
    kept = np.flatnonzero(system.definition < 0).astype(np.int32)
    row, lb, ub = system.row[kept], system.lb[kept], system.ub[kept]
    bounded = np.flatnonzero(system.matched[kept] & (np.isfinite(lb) | np.isfinite(ub)))
    sides = Sides.of(model, (model.partner < 0) & (model.row_lb != model.row_ub))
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
    if not spread.nnz:
        return AffineForm(layout, Matrix.from_scipy(linear), offset, lb, ub, start)
    term = Nonlinear(model.nonlinear, model.nonlinear_jacobian, spread, kept)
    return PartlyLinearForm(layout, linear, offset, term, lb, ub, start)


def lower_kkt(model: Model) -> Form:
    """z is the variables, then a multiplier for each equation and each side of an inequality."""
    sides = Sides.of(model, np.ones(model.constraints, bool))
    count, size = model.variables, model.variables + len(sides.rows)
    sense = -1.0 if model.maximize else 1.0
    pick = _picker(model, sides.rows, sides.signs)
    slopes = pick @ model.linear
    linear = sp.block_array([[sp.csr_array((count, count)), -slopes.T], [slopes, None]]).tocsr()
    gradient = sense * model.linear[[-1]].toarray()[0]
    offset = np.concatenate([gradient, pick @ model.offset - sides.signs * sides.bounds])
    lb = np.concatenate([model.lb, sides.multiplier_lb])
    ub = np.concatenate([model.ub, np.full(size - count, np.inf)])
    layout = KKTLayout(model, sides.rows, sides.signs)
    start = None if model.start is None else np.pad(model.start, (0, size - count))
    if start is not None and model.dual_start is not None:
        start[count:] = np.maximum(sense * sides.signs * model.dual_start[sides.rows], lb[count:])
    if not len(model.roots):
        return AffineForm(layout, Matrix.from_scipy(linear), offset, lb, ub, start)

    term = _nonlinear_kkt(model, pick[:, model.nonlinear_rows], sense)
    form = PartlyLinearForm(layout, linear, offset, term, lb, ub, start)
    curvature = term.jacobian.values
    if model.graph.is_arithmetic() and curvature(curvature.sx_in(0)).is_constant():
        origin = np.zeros(size)  # A quadratic program.
        return AffineForm(layout, form.jacobian(origin), form.value(origin), lb, ub, start)
    return form


def _nonlinear_kkt(model: Model, pick: Any, sense: float) -> Nonlinear:
    """What the nonlinear parts g add: to the Lagrangian's gradient, and `pick @ g` below it."""
    import casadi as ca

    count, pick = model.variables, sp.csc_array(pick)
    x, multipliers = ca.SX.sym("x", count), ca.SX.sym("multiplier", pick.shape[0])
    parts, taken = model.nonlinear(x), pick.tocoo()
    sides = multipliers[taken.row.tolist(), :] * parts[taken.col.tolist(), :]
    lagrangian = -ca.dot(ca.SX(ca.DM(taken.data)), sides) if taken.nnz else ca.SX(0)
    if model.is_nonlinear_row[-1]:
        lagrangian += sense * parts[-1]
    hessian, gradient = ca.hessian(lagrangian, x)

    # The Jacobian is put together by hand: CasADi takes quadratic time over a dense border.
    rows, columns, slopes = model.nonlinear_jacobian
    used = np.flatnonzero(np.diff(pick.indptr)[rows])  # The objective's are not.
    rows, columns, slopes = rows[used], columns[used], slopes(x)[used.tolist(), :]
    border = pick[:, rows].tocoo()
    transposed = slopes[border.col.tolist(), :] * ca.DM(-border.data) if border.nnz else ca.SX(0, 1)
    inner_rows, inner_columns, inner = triplets(hessian)
    z = ca.vertcat(x, multipliers)
    jacobian = Entries(
        np.concatenate([inner_rows, columns[border.col], count + rows]),
        np.concatenate([inner_columns, count + border.row, columns]),
        dense_function(z, [inner, transposed, slopes]),
    )
    spread = sp.block_diag([sp.diags_array(1.0 * model.is_nonlinear_variable).tocsr(), pick])
    everything = np.arange(z.numel(), dtype=np.int32)
    return Nonlinear(dense_function(z, [gradient, parts]), jacobian, spread, everything)


def _picker(model: Model, rows: Indices, scale: Vector) -> Any:
    """The matrix that takes these rows of the model, scaled; -1 takes none."""
    given = np.flatnonzero(rows >= 0)
    return sp.csr_array((scale[given], (given, rows[given])), shape=(len(rows), len(model.offset)))
