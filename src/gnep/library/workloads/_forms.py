"""The plain forms in which a workload is handed to any solver."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp


class BoxLCP(NamedTuple):
    """lb <= z <= ub, complementary to M z + q."""

    M: sp.csc_array
    q: np.ndarray
    lb: np.ndarray
    ub: np.ndarray


class QP(NamedTuple):
    """min x'Px/2 + q'x subject to Aeq x = beq, A x <= b, lb <= x <= ub: the form QP peers take."""

    P: sp.csc_array
    q: np.ndarray
    Aeq: sp.csc_array
    beq: np.ndarray
    A: sp.csc_array
    b: np.ndarray
    lb: np.ndarray
    ub: np.ndarray


def natural_residual(f: np.ndarray, z: np.ndarray, lb: np.ndarray, ub: np.ndarray) -> float:
    """Zero exactly where z solves the box complementarity problem with value f at z."""
    return float(np.abs(np.clip(f, z - ub, z - lb)).max())


def diagonal(values: np.ndarray) -> sp.csc_array:
    return sp.diags_array(np.ravel(values), format="csc")
