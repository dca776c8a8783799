"""The objective's part in the scale of an interior-point solve.

Equilibrating a linear program's matrix leaves one factor open: it can move from all variables to
all multipliers. That factor is the unit of the objective. It decides how the start and the
regularization weigh optimality against feasibility, so it is chosen from the data.
"""

import math

import numpy as np

from gnep._core.iterate import interior_start
from gnep._form.form import REMOTE, Form
from gnep._sparse import Matrix
from gnep._typing import Offsets, Vector

# Sizes more than 2^20 above the usual ones are penalties, or stand for no limit.
_OUTLYING_EXPONENTS = 20
_EXPONENT_BIAS = 1023
_MIN_RATIO = 10  # the estimates are no better than this
_MAX_RATIO = 1e40  # keeps the squares of all scales far from overflow
# The quantiles that count as usual. Few gradients are penalties, but most widths may be no limit.
_USUAL_GRADIENT, _USUAL_WIDTH = 0.9, 0.1
# Curvature counts if a fifth of the variables have it.
_USUAL_CURVATURE = 0.8


def balance_objective(
    form: Form, matrix: Matrix, scale: Vector, z: Vector, f: Vector, tol: float
) -> None:
    """Change `scale` so that variables and multipliers should come out alike in size."""
    variables, first_multiplier = form.layout.variables, form.layout.first_multiplier
    if not 0 < variables <= first_multiplier < form.size:
        return
    gradients, violations, widths, curvatures = interior_start.count_sizes(
        form.lb, form.ub, scale, z, f, matrix.diagonal(), variables, first_multiplier, tol, REMOTE
    )
    dual = _typical(gradients, _USUAL_GRADIENT)
    # Every violation must be removed, so none is an outlier.
    primal = _typical(violations, 1) or _typical(widths, _USUAL_WIDTH)
    if not (primal and dual):
        return
    # Curvature makes multipliers grow with the variables, whatever the gradient is here.
    curvature = _size(_quantile(curvatures, _USUAL_CURVATURE))
    ratio = min(max(dual / primal, curvature, 1 / _MAX_RATIO), _MAX_RATIO)
    if 1 / _MIN_RATIO < ratio < _MIN_RATIO:
        return
    factor = math.sqrt(ratio)
    scale[:variables] *= factor
    scale[first_multiplier:] /= factor


def _typical(counts: Offsets, usual: float) -> float:
    """The root mean square of sizes counted by exponent, or zero if there are none.

    Zero and infinity do not count, nor what lies far above the `usual` quantile.
    """
    finite = counts[1:-1]
    if not finite.any():
        return 0.0
    centre = _quantile(finite, usual)
    kept = np.flatnonzero(finite[: centre + _OUTLYING_EXPONENTS + 1])
    mean_square = finite[kept] @ np.exp2(2.0 * (kept - centre)) / finite[kept].sum()
    return math.sqrt(mean_square) * _size(centre + 1)


def _quantile(counts: Offsets, share: float) -> int:
    running = np.cumsum(counts)
    return int(np.searchsorted(running, share * running[-1]))


def _size(exponent: int) -> float:
    return float(np.exp2(exponent - _EXPONENT_BIAS))
