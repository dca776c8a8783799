"""Units and a start for games whose players limit a risk, such as CVaR or the worst case.

Such a player has a free level, and constraints that compare it with each scenario's profit. Their
multipliers weigh the scenarios. A barrier distorts a profit by mu for each bound in the scenario,
divided by that weight, and rivals' barriers do too. Unless the constraint's own barrier is stronger
than all that, the central path turns back on itself wherever two scenarios change places.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from gnep._core.iterate.barrier import Barrier
from gnep._form.form import Form
from gnep._form.scaled import ScaledForm
from gnep._iteration.run import Run
from gnep._iteration.workspace import Workspace
from gnep._linalg.balance import balance_rows
from gnep._sparse import Matrix
from gnep._typing import Offsets, Vector
from gnep.methods._interior_point.start import enter

#: Of a profit's barrier, for each unknown that it reads. At 1 the path still folds, and at 100 the
#: risk is felt so late that the last steps are short.
_WEIGHT_PER_TERM = 10
_LEAST_SQUARES_STEPS = 50  #: The systems are sums over scenarios, which take two or three.
_LARGE_MOVE = 0.9  #: The quantile of the variables' own Newton steps that sets the start's depth.
_TINY_MULTIPLIER = 1e-9


class Risk(NamedTuple):
    weights: Vector  #: Of each row's barrier.
    #: The variables that state the risk, such as levels and shortfalls. They have no curvature, so
    #: their rows are linear in the multipliers and read nothing else.
    auxiliaries: Offsets


def find_risk(form: Form, jacobian: Matrix) -> Risk | None:
    """Look for free levels that are compared with nonlinear functions of rivals' variables."""
    layout, pattern = form.layout, jacobian.pattern
    lengths, is_free = np.diff(pattern.indptr), np.isinf(form.lb) & np.isinf(form.ub)
    filled = np.flatnonzero(lengths[: layout.variables])
    flat = filled[pattern.indices[pattern.indptr[filled]] >= layout.first_multiplier]
    if not is_free[flat].any():
        return None
    matrix = jacobian.to_scipy()
    rows, free_rows = matrix[flat], matrix[flat[is_free[flat]]]
    compared = np.unique(free_rows.indices)
    comparisons = compared[~is_free[compared]]
    if not len(comparisons) or not (owners := layout.owners()).max() > 0:
        return None
    entries = matrix[compared].tocoo()
    reading = compared[entries.row]
    profits = np.unique(reading[(owners[reading] >= 0) & (owners[entries.col] != owners[reading])])
    if len(profits):
        profits = profits[~form.linear_rows()[profits]]

    weights = np.ones(form.size)
    weights[profits] = _WEIGHT_PER_TERM * lengths[profits]
    # A profit may be a free variable itself, which hands its weight on to the comparison.
    handed = _over_rows(np.maximum, free_rows, weights)
    np.maximum.at(weights, free_rows.indices, np.repeat(handed, np.diff(free_rows.indptr)))
    if weights[comparisons].max() == 1:
        return None
    weights[flat] = _over_rows(np.minimum, rows, weights)
    return Risk(weights, flat[weights[flat] > 1])


def weigh_scenarios(run: Run, risk: Risk, z: Vector) -> Form:
    """Set z's multipliers to weights that the auxiliaries allow. Return the form in units to suit.

    A player who weighs a scenario by w has its rows scaled by w, and one who does not, such as an
    auctioneer, by 1. Balancing the rows undoes that.
    """
    form, auxiliaries = run.form, risk.auxiliaries
    z[form.layout.first_multiplier :] = 0
    f, rows = run.value(z)[auxiliaries], run.jacobian(z).to_scipy()[auxiliaries]
    # Half of each bounded one's cost is a multiplier well inside. A free one's row must then hold.
    free = np.isinf(form.lb[auxiliaries]) & np.isinf(form.ub[auxiliaries])
    multipliers = _least_squares(rows, -f / 2)
    multipliers += _least_squares(rows[free], -(f + rows @ multipliers)[free])
    z[:] = form.project(z + multipliers)
    factors = balance_rows(run.jacobian(z))
    return ScaledForm(form, factors / np.median(factors) / risk.weights, np.ones(form.size))


def risk_start(
    run: Run, risk: Risk, z: Vector, spread: float, work: Workspace
) -> tuple[Barrier, Vector] | None:
    """A point as far inside as the solution may be, but with the scenarios' weights of z."""
    variables, first_multiplier = run.form.layout.variables, run.form.layout.first_multiplier
    gradients = np.abs(run.value(z)[:variables])
    slopes = (abs(run.jacobian(z).to_scipy()) @ (np.arange(len(z)) < first_multiplier))[:variables]
    if not (curved := slopes > 0).any():
        return None
    depths = np.full(len(z), spread * gradients.mean() or 1.0)
    depths[:variables] = spread * np.quantile(gradients[curved] / slopes[curved], _LARGE_MOVE) or 1
    scenarios = first_multiplier + np.flatnonzero(risk.weights[first_multiplier:] > 1)
    depths[scenarios] = np.maximum(np.abs(z[scenarios]), _TINY_MULTIPLIER)
    return enter(run, z, depths, work)


def _over_rows(extreme: np.ufunc, rows: sp.csr_array, values: Vector) -> Vector:
    """For each row, none of them empty, the extreme of the values at its entries' columns."""
    return extreme.reduceat(values[rows.indices], rows.indptr[:-1])


def _least_squares(rows: sp.csr_array, rhs: Vector) -> Vector:
    return lsqr(rows, rhs, iter_lim=_LEAST_SQUARES_STEPS)[0]
