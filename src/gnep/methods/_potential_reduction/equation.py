"""The constrained equation H(x, lam, w) = (F(x, lam), G(x) + w, lam w) = 0, on the one form."""

import math
from typing import Any, NamedTuple

import numpy as np

from gnep._core.iterate import potential
from gnep._iteration.domain import START_MARGIN, defined_start, finite_jacobian, inside
from gnep._iteration.inequalities import Inequalities
from gnep._iteration.run import Run
from gnep._sparse import Matrix
from gnep._typing import Vector
from gnep.methods._potential_reduction.inexact import KrylovSystem

#: Added to the diagonal in turn, while Newton's equation proves singular. Players' copies of a
#: shared equality make it so.
_REGULARIZATIONS = (0.0, 1e-10, 1e-7, 1e-4)
#: The paper ends at |H| = 1e-9, which is the default tol divided by this.
_TOL_OVER_NORM = 10
#: A warm start's slacks and multipliers are at least tol divided by this.
_TOL_OVER_SLACK = 100
#: Rounding noise in an entry of H: this share of tol, and this share of a slack.
_NOISE, _RELATIVE_NOISE = 1e-3, 1e-14

Parts = tuple[Vector, Vector, Vector, Vector]


class KKTPoint(NamedTuple):
    """An iterate. Totals and equalities join F among the equations, which carry no logarithm."""

    z: Vector
    f: Vector
    equations: Vector
    shifted: Vector  #: G(x) + w
    lam: Vector
    w: Vector
    psi: float  #: Infinite outside the set Z_I.
    norm: float  #: |H|
    mu: float  #: The mean of the entries of H that are kept positive,
    least: float  #: and the least of them.

    @property
    def parts(self) -> Parts:
        return self.equations, self.shifted, self.lam, self.w


class Direction(NamedTuple):
    """The first-order change in each part of a point, and in its potential."""

    z: Vector
    equations: Vector
    shifted: Vector
    lam: Vector
    w: Vector
    slope: float

    @property
    def parts(self) -> Parts:
        return self.equations, self.shifted, self.lam, self.w


class ConstrainedEquation:
    """Evaluates H and solves (2).

    In the paper a bound is an inequality like any other, which iterates may break. Where f must
    not be evaluated there, a bound's slack is its distance, and H has no entry G(x) + w for it.
    """

    def __init__(self, run: Run, zeta: float) -> None:
        self.run = run
        self.G = Inequalities(run.form)
        self.keeps_bounds = run.form.black_box
        #: How many inequalities have an entry G(x) + w in H.
        self.residuals = len(self.G.rows) if self.keeps_bounds else self.G.size
        self.logarithms = self.residuals + self.G.size
        self.zeta = max(math.ceil(zeta * self.logarithms / 2), 1)
        self._first_regularization = 0

    def start(self, size: float) -> KKTPoint:
        """A point of Z_I. Copies of a constraint get equal slacks, as (A2) asks."""
        run, G = self.run, self.G
        z = run.start.copy()
        lam = np.full(G.size, size)
        if run.warm:
            f = run.value(z)
            size = min(size, max(run.form.residual(z, f), run.tol / _TOL_OVER_SLACK))
            lam = np.maximum(G.multipliers(z, f), size)
        if self.keeps_bounds:
            z = inside(run.form, z, min(size, START_MARGIN))
        z[G.rows] = G.split(lam)[0]
        z, f = defined_start(run, z)
        g = G.values(z, f)
        w = np.maximum(size, size / 2 - g)
        w[self.residuals :] = -g[self.residuals :]
        return self._point(z, f, (G.equations(f, lam), (g + w)[: self.residuals], lam, w))

    def is_met(self, point: KKTPoint) -> bool:
        """The paper's stopping test; a warm start that is a solution needs no other."""
        run = self.run
        return point.norm <= run.tol / _TOL_OVER_NORM or (run.warm and run.iteration < 0)

    def advance(self, point: KKTPoint, direction: Direction, step: float) -> KKTPoint:
        """The point a step away.

        Degenerate pairs need |H| far below the rounding error of F and of G(x) + w. So those are
        carried along their tangents, and corrected only where they then differ by more than noise.
        """
        run, G = self.run, self.G
        equations, shifted, lam, w = (
            part + step * change for part, change in zip(point.parts, direction.parts, strict=True)
        )
        z = point.z + step * direction.z
        f = run.value(z)
        noise = _NOISE * run.tol
        _correct(equations, G.equations(f, lam), noise)
        if not run.form.affine:
            slacks = G.split(w)[0]
            _correct(shifted[: len(slacks)], slacks - f[G.rows], noise + _RELATIVE_NOISE * slacks)
        return self._point(z, f, (equations, shifted, lam, w))

    def _point(self, z: Vector, f: Vector, parts: Parts) -> KKTPoint:
        psi, norm, total, least = potential.measure(parts, self.zeta)
        return KKTPoint(z, f, *parts, psi, norm, total / max(self.logarithms, 1), least)

    def direction(
        self, point: KKTPoint, target: float, krylov: KrylovSystem | None, allowed: float
    ) -> Direction | None:
        """Solve JH d = -H + target a, exactly or to a residual of `allowed`.

        (4) and (5) eliminate the slacks and the bounds' multipliers, which leaves the Jacobian
        plus a diagonal. (4) then holds exactly, whatever the solver, and so (A7) does.
        """
        G, lam, w = self.G, point.lam, point.w
        jacobian = finite_jacobian(self.run, point.z)
        shift = np.zeros(G.size)  # The change in G(x) + w
        shift[: self.residuals] = target - point.shifted
        gap = target - lam * w - lam * shift
        ratio, lower, upper = G.split(lam / w)
        gap_rows, gap_lower, gap_upper = G.split(gap / w)
        diagonal = G.scatter(1 / ratio, lower, upper)
        rhs = G.scatter(gap_rows / ratio, gap_lower, -gap_upper) - point.equations

        for index in range(self._first_regularization, len(_REGULARIZATIONS)):
            regularized = diagonal + _REGULARIZATIONS[index] * (diagonal == 0)
            if krylov is not None:
                # An inequality's row is its row of (5) over its multiplier.
                weights = np.ones(len(rhs))
                weights[G.rows] = point.z[G.rows]
                dz = krylov.solve(jacobian, regularized, rhs, weights, allowed)
            else:
                factored = self.run.system.factor(jacobian, regularized)
                dz = self.run.system.solve(rhs) if factored else None
            if dz is not None:
                direction = self._complete(point, jacobian, dz, shift, target)
                if direction.slope < 0:
                    self._first_regularization = min(index, 1)
                    return direction
        return None

    def _complete(
        self, point: KKTPoint, jacobian: Matrix, dz: Vector, shift: Vector, target: float
    ) -> Direction:
        """The whole direction from its part dz, with the slope of what it really does to H."""
        G, lam, w = self.G, point.lam, point.w
        df = jacobian @ dz
        dw = shift - G.change(dz, df)
        products = lam * w
        dlam = (target - products - lam * dw) / w
        dlam[: len(G.rows)] = dz[G.rows]
        equations = G.equations(df, dlam)
        shift = shift[: self.residuals]
        rates = dlam / lam + dw / w
        growth = point.equations @ equations + point.shifted @ shift + products**2 @ rates
        slope = 2 * self.zeta * growth / point.norm**2 - (shift / point.shifted).sum() - rates.sum()
        return Direction(dz, equations, shift, dlam, dw, float(slope))

    def by_name(self, indicators: Vector) -> dict[str, Any]:
        """The indicators, arranged as the user's constraints and variables are."""
        form, G = self.run.form, self.G
        layout = form.original.layout
        spread = []
        for rows, part in zip((G.rows, G.lower, G.upper), G.split(indicators), strict=True):
            z = np.full(form.size, np.nan)
            removed = ~np.isnan(form.restore(z))
            z[rows] = part
            spread.append(np.where(removed, np.nan, form.restore(z)))
        return {
            "indicators": {name: span.read(spread[0]) for name, span in layout.constraints.items()},
            "indicators_lb": layout.x(spread[1]),
            "indicators_ub": layout.x(spread[2]),
        }


def _correct(carried: Vector, computed: Vector, noise: Vector | float) -> None:
    """Overwrite the carried values that are further than `noise` from the computed ones."""
    np.copyto(carried, computed, where=~(np.abs(computed - carried) <= noise))
