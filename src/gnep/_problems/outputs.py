"""What can be differentiated: each value or multiplier, linearized in z and the parameter."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from gnep._form.form import Form
from gnep._sparse import Matrix
from gnep._typing import Mask, Vector


class Output(Protocol):
    """A quantity at a solution, as a linear map of changes in z and in one parameter."""

    shape: tuple[int, ...]

    def forward(self, dz: Vector, change: Vector) -> Vector:
        """Its change, flat, when z and the parameter change."""

    def backward(self, weights: Vector) -> tuple[Vector, Vector | float]:
        """The gradients of a weighted sum of its entries, in z and in the parameter."""


class LinearOutput:
    """An output whose change is `by_z @ dz + by_parameter @ change`."""

    def __init__(
        self, shape: tuple[int, ...], by_z: sp.sparray, by_parameter: sp.sparray | None = None
    ) -> None:
        self.shape = shape
        self._by_z = by_z
        self._by_parameter = by_parameter

    def forward(self, dz: Vector, change: Vector) -> Vector:
        return self._by_z @ dz + (0 if self._by_parameter is None else self._by_parameter @ change)

    def backward(self, weights: Vector) -> tuple[Vector, Vector | float]:
        direct = 0.0 if self._by_parameter is None else self._by_parameter.T @ weights
        return self._by_z.T @ weights, direct


class Linearization(NamedTuple):
    """A form at a solution, to first order."""

    form: Form
    z: Vector
    at_lower: Mask  #: The rows whose lower bound is active.
    at_upper: Mask
    jacobian: Matrix  #: Of f in z.
    by_parameter: sp.sparray | None  #: The derivative of f in the parameter, or None for zero.


def selection(read: Callable[[Vector], Any], size: int) -> Output:
    """The output of a function that only picks entries of z, and perhaps fills in zeros."""
    # Reading z = 1, 2, 3, ... shows where each entry comes from, with 0 for one filled in.
    positions = read(np.arange(1.0, size + 1))
    positions = np.concatenate(positions) if isinstance(positions, list) else np.asarray(positions)
    flat = positions.reshape(-1).astype(np.int64)
    rows = np.flatnonzero(flat)
    picks = sp.csr_array((np.ones(len(rows)), (rows, flat[rows] - 1)), (len(flat), size))
    return LinearOutput(positions.shape, picks)
