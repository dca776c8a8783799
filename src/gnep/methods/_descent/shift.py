"""What is added to the variables' diagonal, so that Newton's step leads away from saddles."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gnep._iteration.curvature.joint import JointCurvature
from gnep._sparse import Matrix
from gnep._typing import Indices, Mask, Vector

# In units of curvature.
_FIRST, _MOST = 0.1, 1e16
_GROWTH, _DECAY = 8, 3
_LARGE = 0.1  # after a larger one, a step without any is not worth a factorization
# Among more players, some are always at a saddle, and a common shift would hold the others back.
# Fewer do better with one, since the curvature lies between them as much as in them.
_MOST_TO_SHARE = 32
# In a crowd, some shift is always barely enough, and that player's step huge. So one that moves a
# variable by more than this share of its size has its shift doubled, up to so many times a step.
_TRUSTED_MOVE, _MOST_DOUBLINGS = 0.3, 3


class Shifts:
    """One shift for all players, or in a crowd one for each."""

    def __init__(self, curvature: JointCurvature, z: Vector, unit: float, length: float) -> None:
        self._curvature, self._unit, self._length = curvature, unit / length**2, length
        self._x = z[: curvature.form.layout.variables]
        #: The last step's, if any was large.
        self._current: Vector | None = None
        #: Each one's last value that was not zero.
        self._last: Vector | float = _DECAY * _FIRST
        #: Whether the last step had any.
        self.in_use = False
        #: The next step must have some.
        self.is_insisted = False

    @cached_property
    def _groups(self) -> Indices:
        """For each row, which shift answers for it; -1 for none."""
        owners = self._curvature.form.layout.owners()
        return owners if owners.max() >= _MOST_TO_SHARE else np.zeros_like(owners)

    def forget(self) -> None:
        """Take note of a step without any."""
        self._current, self.in_use = None, False

    def insist(self) -> None:
        """Make the next step's larger, since the line search could hardly follow the last one."""
        growth = _GROWTH if self.in_use else 1
        self._last = _DECAY * growth * self._last * np.ones(self._groups.max() + 1)
        self._current, self.is_insisted = np.full(len(self._last), np.inf), True

    def solve(self, jacobian: Matrix, diagonal: Vector, direction: Callable[[], Vector]) -> bool:
        """Factor with about the least shifts that make the game monotone, and call `direction`."""
        curvature, again = self._curvature, self._last / _DECAY
        self.is_insisted = False
        if self._current is not None:
            shifts = np.where(self._current > _LARGE, again, 0.0)
        elif curvature.factor_if_monotone(jacobian, diagonal):
            self.forget()
            direction()
            return True
        else:
            shifts = again * self._indefinite()
        shifted, groups = diagonal[: len(self._x)], self._groups[: len(self._x)]
        unshifted, doublings = shifted.copy(), 0
        while shifts.max() < _MOST:
            np.add(unshifted, (self._unit * shifts)[groups], out=shifted)
            if not curvature.factor_if_monotone(jacobian, diagonal):
                larger = np.where(shifts > 0, _GROWTH * shifts, again)
                shifts = np.where(self._indefinite(), larger, shifts)
                continue
            dz = direction()
            if len(shifts) > 1 and doublings < _MOST_DOUBLINGS and len(far := self._far(dz)):
                shifts[far] = np.where(shifts[far] > 0, 2 * shifts[far], _FIRST)
                doublings += 1
                continue
            self.in_use = bool(shifts.any())
            self._current = shifts if shifts.max() > _LARGE else None
            self._last = np.where(shifts > 0, shifts, self._last)
            return True
        return False

    def _far(self, dz: Vector) -> Indices:
        """The groups of the variables that a step moves too far."""
        sizes = np.maximum(np.abs(self._x), self._length)
        return self._groups[np.flatnonzero(np.abs(dz[: len(sizes)]) > _TRUSTED_MOVE * sizes)]

    def _indefinite(self) -> Mask:
        """The groups whose pivots show negative curvature; all, if only shared rows' pivots do."""
        excess = self._curvature.excess_negative_pivots()[: len(self._groups)]
        found = np.bincount(self._groups + 1, excess)[1:] > 0
        return found if found.any() else ~found
