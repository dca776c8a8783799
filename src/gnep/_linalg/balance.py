"""Row factors that bring a matrix near symmetry in the sizes of its entries."""

import numpy as np
import scipy.sparse as sp

from gnep._linalg.system import NewtonSystem
from gnep._sparse import Matrix
from gnep._typing import Vector

_MAX_LOG_FACTOR = 60  # keeps the scaled entries far from overflow


def balance_rows(matrix: Matrix) -> Vector:
    """Row factors r that make r_i |J_ij| and r_j |J_ji| alike, in least squares of logarithms.

    Scaling a row changes no solution, but it hides that a problem is monotone. This undoes it:
    exactly for the conditions of an optimization problem, and nearly for most games.
    """
    sizes = abs(matrix.to_scipy())
    paired = (sizes > 0).multiply(sizes.T > 0).astype(float)
    logs = sizes.multiply(paired).tocsr()
    logs.eliminate_zeros()
    logs.data = np.log(logs.data)
    degree = paired.sum(axis=1)
    # A slight regularization towards 1 fixes the common factor of each connected part.
    system = NewtonSystem()
    laplacian = Matrix.from_scipy(sp.csr_array(-paired))
    if not system.factor(laplacian, degree + 1e-9 * np.maximum(degree, 1)):
        return np.ones(len(degree))
    exponents = system.solve(logs.sum(axis=0) - logs.sum(axis=1), accuracy=1e-8)
    return np.exp(np.clip(np.nan_to_num(exponents), -_MAX_LOG_FACTOR, _MAX_LOG_FACTOR))
