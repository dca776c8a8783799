"""The function H of (2.8) in Huang, Sun and Zhao, and its derivative (2.12), for the one form.

The paper projects w = (x, lambda) on lambda >= 0. Here w is projected on the form's box, so an
equality's multiplier passes unchanged, like x, and a variable's bounds need no multipliers.
"""

import math
from typing import NamedTuple

import numpy as np

from gnep._iteration.run import Run
from gnep._typing import Vector


class SmoothedPoint(NamedTuple):
    mu: float
    w: Vector
    Phi: Vector  #: The smoothed projection of w.
    f: Vector  #: f(Phi).
    regularization: Vector  #: The terms of H in g_1, g_2 and g_3.
    H: Vector  #: Without its first row, which is mu.
    theta: float


def smoothing_gap(mu: float, b: Vector) -> tuple[Vector, Vector]:
    """phi(mu, b) - max(b, 0) for phi of (2.6), without cancellation, and phi's square root."""
    root = np.hypot(b, 2 * mu)
    return 2 * mu * (mu / (root + np.abs(b))), root


class SmoothedNormalMap:
    """H(mu, w) = f(Phi) + w - Phi + g(mu) w + g_3(mu) pi, where g_i is a constant times mu^2."""

    def __init__(self, run: Run, g1: float, g2: float, g3: float) -> None:
        self.run, self.form = run, run.form
        self.g3 = g3
        is_multiplier = np.arange(run.form.size) >= run.form.layout.first_multiplier
        self.g = np.where(is_multiplier, g2, g1)
        #: The multipliers of inequalities, whose rows have the term pi of (2.9).
        self.penalized = np.flatnonzero(is_multiplier & (run.form.lb == 0))
        self.evaluations = 0

    def start(self, mu: float) -> SmoothedPoint:
        w = self.run.start.copy()
        if self.run.warm:
            # A solution z corresponds to w = z - f(z).
            beyond = w - self.run.value(w)
            w = np.where(self.form.project(beyond) == beyond, w, beyond)
        return self(mu, w)

    def __call__(self, mu: float, w: Vector) -> SmoothedPoint:
        self.evaluations += 1
        z = self.form.project(w)
        rows = self.penalized
        inward = smoothing_gap(mu, w - self.form.lb)[0] - smoothing_gap(mu, w - self.form.ub)[0]
        Phi = z + inward
        f = self.run.value(Phi)
        regularization = self.g * w
        slack = np.maximum(f[rows], 0) + smoothing_gap(mu, f[rows])[0]
        regularization[rows] += self.g3 * Phi[rows] * slack
        regularization *= mu * mu
        H = f + (w - z) - inward + regularization
        return SmoothedPoint(mu, w, Phi, f, regularization, H, math.hypot(mu, np.linalg.norm(H)))

    def unsmoothed(self, point: SmoothedPoint) -> tuple[Vector, Vector, float]:
        """The projection z of w, f(z), and the norm of H_0 of (2.4)."""
        z = self.form.project(point.w)
        f = self.run.value(z)
        return z, f, float(np.linalg.norm(f + (point.w - z)))


class Linearization:
    """H' at a point: H_w = R J D + N with diagonal R, D and N, and H_mu in two parts."""

    def __init__(self, H: SmoothedNormalMap, point: SmoothedPoint) -> None:
        self.point = point
        self._form = H.form
        self._system = H.run.system
        mu, w, Phi, f = point[:4]
        self._J = H.run.jacobian(Phi)

        # (2.7), once for each bound. Whichever of D and 1 - D is small is computed directly.
        low, low_root = smoothing_gap(mu, w - H.form.lb)
        high, high_root = smoothing_gap(mu, w - H.form.ub)
        inside = (H.form.lb <= w) & (w <= H.form.ub)
        low, high = low / low_root, high / high_root
        small = np.where(inside, low + high, np.abs(low - high))
        self._D = np.where(inside, 1 - small, small)
        self._N = np.where(inside, small, 1 - small) + H.g * mu * mu
        Phi_mu = 2 * mu * (1 / low_root - 1 / high_root)
        f_mu = self._J @ Phi_mu

        # (2.14) to (2.16): the derivatives of g_3 pi = g_3 phi(mu, w) phi(mu, f).
        rows = H.penalized
        g3 = H.g3 * mu * mu
        gap, root = smoothing_gap(mu, f[rows])
        slack = np.maximum(f[rows], 0) + gap
        self._R = np.ones(len(w))
        self._R[rows] += g3 * Phi[rows] * slack / root
        self._N[rows] += g3 * self._D[rows] * slack
        pi_mu = Phi_mu[rows] * slack + Phi[rows] * (2 * mu + slack * f_mu[rows]) / root

        self.smoothing_mu = f_mu - Phi_mu
        self.regularization_mu = 2 * point.regularization / mu
        self.regularization_mu[rows] += g3 * pi_mu

    def distance_to_kinks(self) -> float:
        """xi of (3.9)."""
        w, form = self.point.w, self._form
        return float(np.minimum(np.abs(w - form.lb), np.abs(w - form.ub)).min(initial=math.inf))

    def step(self, dmu: float, right_side: Vector | float) -> Vector | None:
        """The dw for which H + H_mu dmu + H_w dw is the right side; None if there is none."""
        J, R, D, N = self._J, self._R, self._D, self._N
        rhs = right_side - self.point.H - (self.smoothing_mu + self.regularization_mu) * dmu
        # In dPhi = D dw, and with its rows scaled by D, the matrix is J scaled plus a diagonal.
        if not self._system.factor(J, N, D * R):
            return None
        dPhi = self._system.solve(D * rhs)
        # Where D is small, dividing by it would magnify errors, and the row itself gives dw.
        dw = np.where(D > 0.5, dPhi / D, (rhs - R * (J @ dPhi)) / N)
        return dw if np.isfinite(dw).all() else None
