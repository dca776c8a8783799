"""The generalized conjugate residual method (Eisenstat, Elman and Schultz, 1983)."""

import numpy as np

from gnep._typing import Vector

# An image that shrinks by more than this when the others are taken out of it has lost digits.
_CANCELLED = 0.5


class Directions:
    """Up to `most` steps for one matrix, combined so that their images are orthonormal.

    They serve every right-hand side. Memory is touched only as they are added.
    """

    def __init__(self, size: int, most: int) -> None:
        self._steps, self._images = np.empty((2, most, size))
        self._count = 0

    def clear(self) -> None:
        self._count = 0

    def best_move(self, residual: Vector) -> tuple[Vector, Vector]:
        """The combination of all steps that leaves least of a residual, and its image."""
        images = self._images[: self._count]
        amounts = images @ residual
        return amounts @ self._steps[: self._count], amounts @ images

    def add(self, step: Vector, image: Vector, residual: Vector) -> tuple[Vector, Vector]:
        """Keep a step with its image, and give the `best_move` along what is new in it.

        The earlier steps must have nothing left to gain on this residual. If full, it starts over.
        """
        if self._count == len(self._steps):
            self.clear()
        length = np.linalg.norm(image)
        for _ in range(2 if self._count else 0):
            known, known_image = self.best_move(image)
            step, image = step - known, image - known_image
            before, length = length, np.linalg.norm(image)
            if length > _CANCELLED * before:
                break
        if not 0 < length < np.inf:
            return np.zeros(len(step)), np.zeros(len(step))
        step = np.divide(step, length, out=self._steps[self._count])
        image = np.divide(image, length, out=self._images[self._count])
        self._count += 1
        amount = image @ residual
        return amount * step, amount * image
