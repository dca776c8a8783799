"""The generalized conjugate residual method, GCR (Eisenstat, Elman and Schultz, 1983)."""

import numpy as np
from scipy.linalg.blas import daxpy

from gnep._typing import Vector

# Gram-Schmidt is repeated if it shrinks a vector to less than this share, since digits were lost.
_REORTHOGONALIZE_BELOW = 0.5


class Directions:
    """Up to `most` search directions for one matrix A, whose images under A are orthonormal.

    They serve every right-hand side. All work is in place, so a direction costs two vectors.
    """

    def __init__(self, most: int) -> None:
        self._most = most
        self._pairs: list[tuple[Vector, Vector]] = []

    def clear(self) -> None:
        self._pairs.clear()

    def minimize(self, x: Vector, residual: Vector) -> None:
        """Move x along all directions so that its residual is least, and update that too."""
        for direction, image in self._pairs:
            amount = image @ residual
            daxpy(direction, x, a=amount)
            daxpy(image, residual, a=-amount)

    def add(self, direction: Vector, image: Vector) -> bool:
        """Orthonormalize a direction and its image in place, and keep them.

        False means that it adds nothing to the others. When full, the method restarts.
        """
        if len(self._pairs) == self._most:
            self.clear()
        length = np.linalg.norm(image)
        for _ in range(2 if self._pairs else 0):
            for known, known_image in self._pairs:
                amount = known_image @ image
                daxpy(known, direction, a=-amount)
                daxpy(known_image, image, a=-amount)
            before, length = length, np.linalg.norm(image)
            if length > _REORTHOGONALIZE_BELOW * before:
                break
        if not 0 < length < np.inf:
            return False
        direction /= length
        image /= length
        self._pairs.append((direction, image))
        return True
