"""The augmented Lagrangian's first multipliers, by nonnegative least squares (section 6)."""

from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from gnep._iteration.domain import defined_start, finite_jacobian
from gnep._typing import Mask, Vector
from gnep.methods._augmented_lagrangian.game import PenalizedGame, PrimalDual

#: The entries of the largest matrix that the dense active-set method is given.
_DENSE_ENTRIES = 400_000
#: Beyond that, so many quasi-Newton steps give multipliers that are good enough for a start.
_QUASI_NEWTON_STEPS = 50


def first_point(game: PenalizedGame) -> PrimalDual:
    """The start, with the multipliers of its active constraints that best cancel the gradients."""
    run, G, n = game.run, game.G, game.variables
    z = run.start.copy()
    if not run.warm:
        z[G.rows] = 0
    z, f = defined_start(run, run.form.update_totals(z))
    g = G.values(z, f)
    lam = np.zeros(G.size)
    if run.warm:
        return PrimalDual(z, f, G.multipliers(z, f), g)
    active = g >= G.floor
    if n and active.any() and np.isfinite(f).all():
        identity = sp.eye_array(n, run.form.size, format="csc")
        gradients = finite_jacobian(run, z).to_scipy()[:n].tocsc()[:, G.rows]
        columns = sp.hstack([gradients, -identity[:, G.lower], identity[:, G.upper]], format="csc")
        if np.isfinite(columns.data).all():
            lam[active] = _nonnegative_least_squares(
                columns[:, active], -f[:n], G.floor[active] < 0
            )
        z[G.rows] = G.split(lam)[0]
        f = run.value(z)
    return PrimalDual(z, f, lam, g)


def _nonnegative_least_squares(matrix: sp.csc_array, rhs: Vector, is_free: Mask) -> Vector:
    """Minimize |A y - b| with y >= 0 where it is not free.

    The players' problems are independent, so this one holds them all.
    """
    from scipy.optimize import Bounds, minimize, nnls  # slow to import

    count = matrix.shape[1]
    if matrix.shape[0] * count <= _DENSE_ENTRIES:
        dense = matrix.toarray()
        with suppress(RuntimeError):  # It may cycle, and the method below cannot.
            parts = nnls(np.hstack([dense, -dense[:, is_free]]), rhs, maxiter=30 * count + 100)[0]
            parts[:count][is_free] -= parts[count:]
            return np.asarray(parts[:count])

    norms = np.sqrt(matrix.power(2).sum(axis=0))
    scale = np.divide(1, norms, out=np.zeros(count), where=norms > 0)

    def squares(y: Vector) -> tuple[float, Vector]:
        misfit = matrix @ (scale * y) - rhs
        return misfit @ misfit / 2, scale * (matrix.T @ misfit)

    bounds = Bounds(np.where(is_free, -np.inf, 0))
    options = {"maxiter": _QUASI_NEWTON_STEPS}
    fit = minimize(
        squares, np.zeros(count), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return np.asarray(scale * fit.x)
