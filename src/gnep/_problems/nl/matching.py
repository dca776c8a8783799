"""Giving each equation a variable and a sign.

Any choice has the same solutions. A good one keeps a monotone model monotone, and puts large
entries on the diagonal, where the fast factorizations take their pivots.
"""

import numpy as np
import scipy.sparse as sp

from gnep._linalg.pivoting import best_rows
from gnep._problems.nl.system import System
from gnep._typing import Indices, Integers, Vector

#: The weighted matching may take quadratic time, so larger systems go by the pattern alone.
MOST_WEIGHTED = 5000
# Keeps an entry in the pattern, and is matched only if no other will do.
_SMALL_SLOPE = 1e-6
# Enough names to find the mistake by, and few enough for one line.
_MOST_NAMED = 5
_AFTER_FIXING = (
    "If you called Pyomo's fix() on a paired variable, `import gnep.pyomo`, which drops its "
    "condition"
)


def match_equations(system: System, allow_surplus: bool) -> str | None:
    """Pair every unpaired variable with an open equation, or refuse a system that is not square.

    With `allow_surplus`, equations may be left over. The refusal is then returned, not raised.
    """
    equations, variables = np.flatnonzero(system.open_equations), np.flatnonzero(system.unpaired)
    if len(equations) != len(variables):
        variables = variables[system.lb[variables] < system.ub[variables]]  # Fixed ones need none.
    if len(equations) == len(variables) == 0:
        return None
    slopes = _slopes_at_start(system)
    refusal = None
    if len(equations) != len(variables):
        left = _left_over(slopes[equations][:, variables])
        refusal = _not_square(system, left, equations, variables)
        if not (allow_surplus and len(equations) - len(left) == len(variables)):
            raise ValueError(refusal)
        equations = np.delete(equations, left)
    if len(variables):
        _match(system, slopes, equations, variables)
    return refusal


def _match(system: System, slopes: sp.csr_array, equations: Integers, variables: Integers) -> None:
    block = slopes[equations][:, variables]
    system.matched[variables] = True
    zeros = np.zeros(len(variables))
    system.pair(variables, equations, zeros + 1, zeros)
    # The order in which a KKT system was written is its best, though its diagonal has gaps.
    if not (_has_gaps(block) and _is_symmetric_in_size(_square(system, slopes))):
        equations = equations[_best_rows(block)]
        system.pair(variables, equations, zeros + 1, zeros)
    system.pair(variables, equations, _signs(_square(system, slopes), variables), zeros)


def _slopes_at_start(system: System) -> sp.csr_array:
    """The rows' Jacobian, with a small entry wherever it is zero or undefined only there."""
    model = system.model
    if not len(model.roots):
        return model.linear
    x = np.zeros(model.variables) if model.start is None else model.start
    slopes = model.nonlinear_slopes_at(np.clip(x, system.lb, system.ub))
    slopes.data[~np.isfinite(slopes.data) | (slopes.data == 0)] = _SMALL_SLOPE
    return model.linear + slopes.tocsr()


def _square(system: System, slopes: sp.csr_array) -> sp.csr_array:
    """The Jacobian of the paired rows in the paired variables, each in its variable's place."""
    paired = np.flatnonzero(system.row >= 0)
    shape = slopes.shape[::-1]
    pick = sp.csr_array((system.scale[paired], (paired, system.row[paired])), shape=shape)
    return pick @ slopes @ sp.diags_array((system.row >= 0).astype(float))


def _has_gaps(block: sp.csr_array) -> bool:
    return not block.diagonal().all()


def _is_symmetric_in_size(square: sp.csr_array) -> bool:
    sizes = abs(square)
    return bool(abs(sizes - sizes.T).max() <= 1e-10 * sizes.max() and sizes.diagonal().any())


def _best_rows(block: sp.csr_array) -> Indices:
    """A row for each column, so that the diagonal is as full, and then as large, as it can be."""
    from scipy.sparse import csgraph

    sizes = sp.csr_array(abs(block))
    count = sizes.shape[0]
    largest = np.repeat(sizes.max(axis=1).toarray().ravel(), np.diff(sizes.indptr))
    leading = sizes.copy()
    leading.data[sizes.data < largest] = 0
    leading.eliminate_zeros()
    if not _has_gaps(leading):
        return np.arange(count, dtype=np.int32)
    rows: Indices = csgraph.maximum_bipartite_matching(leading)
    if rows.min() >= 0:
        return rows
    rows = csgraph.maximum_bipartite_matching(sizes)
    if rows.min() >= 0 and count <= MOST_WEIGHTED:
        return best_rows(sizes).astype(np.int32)
    rows[rows < 0] = np.setdiff1d(np.arange(count), rows)
    return rows


def _signs(square: sp.csr_array, variables: Integers) -> Vector:
    """Signs for these rows: a positive diagonal, or else the opposite of the row's column."""
    signs = np.ones(square.shape[0])
    signs[variables] = np.sign(square.diagonal()[variables])
    products = square.multiply(square.T)
    agreement = products @ signs
    if _is_symmetric_in_size(square):
        # In a KKT system, a row that opposes some column has its sign already.
        opposes = products @ sp.diags_array(np.where(signs == 0, 1, signs)) < 0
        agreement[opposes.sum(axis=1) > 0] = 0
    signs[signs == 0] = np.where(agreement > 0, -1, 1)[signs == 0]
    return signs[variables]


def _left_over(block: sp.csr_array) -> Integers:
    """The rows of a tall block, or the columns of a wide one, that a largest matching leaves."""
    from scipy.sparse import csgraph

    kind = "column" if block.shape[0] > block.shape[1] else "row"
    return np.flatnonzero(csgraph.maximum_bipartite_matching(block, perm_type=kind) < 0)


def _not_square(system: System, left: Integers, equations: Integers, variables: Integers) -> str:
    model, left = system.model, left[:_MOST_NAMED]
    if len(equations) > len(variables):
        names = "no variable is left for " + ", ".join(map(model.row_name, equations[left]))
        names += f". {_AFTER_FIXING}"
    else:
        names = "no equation is left for " + ", ".join(map(model.variable_name, variables[left]))
    return (
        f"the system is not square: apart from its complementary pairs it has "
        f"{len(equations):,} equation(s) and {len(variables):,} variable(s); {names}"
    )
