"""The examples of Huang, Sun and Zhao's paper on the convex QCQP."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gnep._problems.inputs import as_count, as_vector, require_size
from gnep._problems.qcqp.problem import QCQP
from gnep._typing import Array, Vector, VectorLike
from gnep.library._entry import Entry, Info
from gnep.library._scalable import min_max

PAPER = "Z.-H. Huang, D. Sun and G. Zhao (2005)"
COLE = "F. Cole, J. G. Ecker and W. Gochet (1982)"
RALPH = "D. Ralph and S. J. Wright (1997)"

#: Each function is the coefficients of x1^2, x1 x2, x2^2, x1, x2 and 1. The objective is first.
_SMALL: dict[str, list[tuple[float, ...]]] = {
    "6.1": [(0.5, 0, 0.5, -5, 0, 12.5), (0, 0, 0.5, 1, 0, -4), (0.5, 0, 0, 1, 0, -20)],
    "6.2": [(0.5, 0, 0.5, -5, 0, 12.5), (0, 0, 0.5, 1, 0, -4), (0.5, 0, 0, 0, 1, -10)],
    "6.3": [(2.5, 7, 6.5, -18, -32, 0), (2.5, -1, 5, 2, 3, -11.5), (2, -2, 0.5, -2, 1, -1)],
    "6.4": [
        (5, 19, 20.5, -47.5, -63, 0),
        (5, 1, 2.5, 1, 1, -3.125),
        (2.5, 7, 6.5, -1, 2, -5),
        (2.5, -1, 5, 3, 1, -3.625),
        (2, -2, 0.5, 2, 3, -5.5),
        (4.5, 6, 2, -2, 1, -2.625),
    ],
    "6.5": [(0, 0, 0, 1, 1, 0), (1, 0, 1, -2, -2, 0)],
    "6.6": [(0, 0, 0, 1, 0, 0), (1, 0, 1, -4, 0, 0), (1, 0, 1, -8, 0, 0)],
    "6.7": [
        (1, 1, 2, 1, 1, 0),
        (0.5, 0, 0.5, -2, -1, 0),
        (0, 0, 0, -1, 0, 0),
        (0, 0, 0, 0, -1, 0),
    ],
}
_SOLUTIONS = {"6.1": (4, 0), "6.2": (4, 0), "6.3": (1, 1), "6.4": (0.5, 0.5)}


def _small(number: str) -> QCQP:
    objective, *constraints = (
        (np.array([[2.0 * xx, xy], [xy, 2.0 * yy]]), np.array([x, y], float), float(constant))
        for xx, xy, yy, x, y, constant in _SMALL[number]
    )
    return QCQP(*objective, quadratic=constraints)


def _small_info(number: str) -> Info:
    count = len(_SMALL[number]) - 1
    return Info(
        summary=f"A convex QCQP in two variables, with {count} constraint{'s' * (count > 1)}.",
        credit=f"Example {number} of {PAPER}, from {COLE if number in _SOLUTIONS else RALPH}.",
        certainty="As printed in the paper.",
        starts=(np.zeros(2),),
        solution=np.array(_SOLUTIONS.get(number, (0, 0)), float),
        uniqueness="proved",
    )


def _example_8(n: int = 500, m: int = 100, seed: int = 0) -> QCQP:
    return min_max(n, m, seed)


def _semi_infinite(outer: Callable[[Vector], tuple[Vector, Array]], m: int, at: Any) -> QCQP:
    """The subproblem (6.4) in (p, h) at x = `at`, with m / 2 values of t in each of Y1, Y2."""
    if as_count("m", m, 4) % 2:
        raise ValueError(f"m must be even, not {m}")
    require_size(m, "constraints")
    x = as_vector("at", at, 2)
    s, t = x.sum(), np.linspace(0, 1, m // 2)
    ones, eye = np.ones((2, 2)), np.eye(2)
    # The value, gradient and Hessian in x of each function under the maximum, for each t.
    first = (
        t**2 - t * x[0] - np.exp(t) * x[1] + s**2 + x @ x + math.exp(s),
        2 * s + 2 * x + math.exp(s) - np.stack([t, np.exp(t)], axis=1),
        (2 + math.exp(s)) * ones + 2 * eye,
    )
    second = -((t + 1) ** 2) + s**2 / 2 + 2 * t * s + x @ x / 2, s + x + 2 * t[:, None], ones + eye

    psi = np.array([first[0].max(), second[0].max()])
    quadratic = [
        (np.pad(hessian, (2, 0)), np.concatenate([-eye[j], gradient]), value - psi[j])
        for j, (values, gradients, hessian) in enumerate([first, second])
        for value, gradient in zip(values, gradients, strict=True)
    ]
    slope, curvature = outer(psi)
    return QCQP(np.pad(curvature, (0, 2)), np.pad(slope, (0, 2)), quadratic=quadratic)


def _sum(z: Vector) -> tuple[Vector, Array]:
    """The gradient and Hessian of Example 6.9's F."""
    return np.ones(2), np.zeros((2, 2))


def _softened_sum(z: Vector) -> tuple[Vector, Array]:
    """The gradient and Hessian of Example 6.10's F."""
    root, logistic = math.hypot(z[0], 2), (1 + math.tanh(z[1] / 2)) / 2
    slope = np.array([(1 + z[0] / root) / 2, logistic]) + z
    return slope, np.diag([2 / root**3 + 1, logistic * (1 - logistic) + 1])


def _example_9(m: int = 1000, at: VectorLike = 0.0) -> QCQP:
    return _semi_infinite(_sum, m, at)


def _example_10(m: int = 1000, at: VectorLike = 0.0) -> QCQP:
    return _semi_infinite(_softened_sum, m, at)


def _semi_infinite_info(number: str) -> Info:
    return Info(
        summary="A step of a semi-infinite min-max method: 4 variables and m constraints.",
        credit=f"Example {number} of {PAPER}, from E. Polak, L. Qi and D. Sun (2001).",
        certainty="The paper's (6.4) is garbled, and is read as a second-order model. The paper "
        "does not say at which point it is formed: here that is `at`, by default the origin.",
        starts=(np.zeros(4),),
    )


def _min_max_info() -> Info:
    return Info(
        summary="A random min-max problem with n variables and m constraints of rank one.",
        credit=f"Example 6.8 of {PAPER}.",
        certainty="The paper's distribution, drawn with NumPy's generator.",
        uniqueness="proved",
    )


ENTRIES = {
    **{f"huang-{k}": Entry("qcqp", partial(_small, k), partial(_small_info, k)) for k in _SMALL},
    "huang-6.8": Entry("qcqp", _example_8, _min_max_info),
    "huang-6.9": Entry("qcqp", _example_9, partial(_semi_infinite_info, "6.9")),
    "huang-6.10": Entry("qcqp", _example_10, partial(_semi_infinite_info, "6.10")),
}
