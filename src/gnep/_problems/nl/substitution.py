"""Substituting away the auxiliary variables that modelling languages add.

For `0 <= G(x)` complementary to `H(x) >= 0`, Pyomo writes s = G(x), v = H(x) and pairs v with s.
That doubles or triples the size, and makes a monotone problem look like any other. Each rule here
is exact, and leaves the natural residual as it was.
"""

import numpy as np
import scipy.sparse as sp

from gnep._problems.nl.system import System
from gnep._typing import Indices, Integers, Mask, Vector


def substitute_auxiliaries(system: System) -> None:
    if system.open_equations.any() and (system.row >= 0).any():
        _substitute_slacks(system)
        # The later rules move a pair to another variable, which must then stay in the system.
        movable = system.row >= 0
        _substitute_copies(system, movable)
        _turn_pairs_around(system, movable)


def _substitute_slacks(system: System) -> None:
    """x complements s, and an equation gives the otherwise unused s: let x complement that."""
    rows = _live_rows(system)
    x, s, slope, intercept = _pairs_with_one_term(system, rows)
    equation, pivot = _only_equation(system, rows, s, other_uses=1)
    free = np.isinf(system.lb[s]) & np.isinf(system.ub[s])
    keep = _first_of_each((equation >= 0) & free, equation)
    system.define(s[keep], equation[keep], pivot[keep])
    system.pair(x[keep], equation[keep], -slope[keep] / pivot[keep], intercept[keep])


def _substitute_copies(system: System, movable: Mask) -> None:
    """v is paired, and used only in v = ±x + c for an unpaired x: pair x in its place."""
    rows, model = _live_rows(system), system.model
    v = np.flatnonzero(movable & (system.row >= 0))
    equation, pivot = _only_equation(system, rows, v, other_uses=0)
    keep = (equation >= 0) & (np.diff(rows.indptr)[equation] == 2)
    keep &= ~model.is_nonlinear_row[equation]
    v, equation, pivot = v[keep], equation[keep], pivot[keep]
    other = rows.indptr[equation] + (rows.indices[rows.indptr[equation]] == v)
    x, sign = rows.indices[other], -rows.data[other] / pivot
    gap = (model.row_lb[equation] - model.offset[equation]) / pivot
    lb, ub = np.sort(sign * (np.array([system.lb[v], system.ub[v]]) - gap), axis=0)
    keep = (np.abs(sign) == 1) & system.unpaired[x] & (system.lb[x] <= lb) & (ub <= system.ub[x])
    keep = _first_of_each(keep, x)
    v, x, sign = v[keep], x[keep], sign[keep]
    system.lb[x], system.ub[x], system.row[x] = lb[keep], ub[keep], system.row[v]
    system.scale[x], system.shift[x] = sign * system.scale[v], sign * system.shift[v]
    system.define(v, equation[keep], pivot[keep])


def _turn_pairs_around(system: System, movable: Mask) -> None:
    """v, with one bound, complements ±x + c, and an equation gives v: let x complement that."""
    rows = _live_rows(system)
    v, x, slope, intercept = _pairs_with_one_term(system, rows)
    equation, pivot = _only_equation(system, rows, v, other_uses=0)
    from_below = np.isfinite(system.lb[v])
    side = np.where(from_below, 1.0, -1.0)
    bound = np.where(from_below, system.lb[v], system.ub[v])
    edge = -intercept / slope
    lb, ub = np.sort([edge, np.copysign(np.inf, side * slope)], axis=0)
    keep = movable[v] & (equation >= 0) & (from_below != np.isfinite(system.ub[v]))
    keep &= (np.abs(slope) == 1) & (system.lb[x] <= lb) & (ub <= system.ub[x])
    keep = _first_of_each(_first_of_each(keep, x), equation)
    x, slope, equation, pivot = x[keep], slope[keep], equation[keep], pivot[keep]
    system.lb[x], system.ub[x] = lb[keep], ub[keep]
    system.define(v[keep], equation, pivot)
    system.pair(x, equation, -slope / pivot, -slope * bound[keep])


def _live_rows(system: System) -> sp.csr_array:
    """The linear terms, without the rows and variables that substitution has used up."""
    model = system.model
    live = np.zeros(len(model.offset), bool)
    live[: model.constraints] = (model.partner < 0) & (model.row_lb != model.row_ub)
    live[: model.constraints] |= system.open_equations
    live[system.row[system.row >= 0]] = True
    rows = model.linear.copy()
    rows.data[~np.repeat(live, np.diff(rows.indptr)) | (system.definition[rows.indices] >= 0)] = 0
    rows.eliminate_zeros()
    return rows


def _pairs_with_one_term(
    system: System, rows: sp.csr_array
) -> tuple[Integers, Indices, Vector, Vector]:
    """Variables that complement `slope * term + intercept` for an unpaired variable `term`."""
    paired = np.flatnonzero(system.row >= 0)
    row = system.row[paired]
    paired = paired[(np.diff(rows.indptr)[row] == 1) & ~system.model.is_nonlinear_row[row]]
    paired = paired[system.unpaired[rows.indices[rows.indptr[system.row[paired]]]]]
    row, scale = system.row[paired], system.scale[paired]
    entry = rows.indptr[row]
    intercept = scale * system.model.offset[row] + system.shift[paired]
    return paired, rows.indices[entry], scale * rows.data[entry], intercept


def _only_equation(
    system: System, rows: sp.csr_array, variables: Integers, other_uses: int
) -> tuple[Indices, Vector]:
    """The open equation, or -1, of each variable that is in one, and in so many other rows."""
    count, entries = system.model.variables, rows.tocoo()
    inside = np.append(system.open_equations, False)[entries.row]
    columns = entries.col[inside]
    equation, pivot = np.full(count, -1, np.int32), np.ones(count)
    equation[columns], pivot[columns] = entries.row[inside], entries.data[inside]
    alone = np.bincount(columns, minlength=count) == 1
    alone &= np.bincount(entries.col, minlength=count) == 1 + other_uses
    equation[~alone | system.model.is_nonlinear_variable] = -1
    return equation[variables], pivot[variables]


def _first_of_each(candidates: Mask, keys: Integers) -> Mask:
    """The candidates, less those whose key an earlier one has."""
    chosen = np.flatnonzero(candidates)
    keep = np.zeros(len(candidates), bool)
    keep[chosen[np.unique(keys[chosen], return_index=True)[1]]] = True
    return keep
