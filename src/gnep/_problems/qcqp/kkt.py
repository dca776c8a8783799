"""A QCQP's KKT map, apart from its constant term."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep._form.form import Form
from gnep._form.layout import Layout
from gnep._problems import rows
from gnep._problems.qcqp.terms import Quadratics
from gnep._sparse import Block, Matrix, Pattern, Product
from gnep._typing import Mask, Offsets, Vector

#: A factor's row with at most this many entries is always multiplied out.
SHORT_ROW = 12
#: The longer rows stay factors if their product would have this many times the other entries.
MUCH_DENSER = 4


class Sides(NamedTuple):
    """The finite sides of l <= A x <= u, each with one multiplier. An equality is one side."""

    row: Offsets
    sign: Vector  #: 1 for an upper side or an equality, -1 for a lower side.
    is_equality: Mask

    @classmethod
    def between(cls, l: Vector, u: Vector) -> "Sides":
        row, is_lower = np.nonzero(np.stack([u < np.inf, (l > -np.inf) & (l < u)], axis=1))
        return cls(row, 1.0 - 2.0 * is_lower, l[row] == u[row])

    def matches(self, other: "Sides") -> bool:
        return all(map(np.array_equal, self, other))


class KKT:
    """The map of z = (x, y, multipliers of the sides, multipliers of the quadratics).

    The totals y = F x belong to the rows of Gram factors that are too long to multiply out, the
    objective's first. Every other part of a P_j is held as L_j'R_j: a short factor is both L_j
    and R_j, and for a full matrix R_j has the nonempty rows and L_j picks their numbers. So the
    Hessian of the Lagrangian and the gradients of all constraints are one weighted product each.
    """

    def __init__(
        self, P: Matrix, factor: Matrix, A: Matrix, sides: Sides, quadratics: Quadratics
    ) -> None:
        n, m = P.shape[0], len(quadratics.b)
        factors = rows.stack(factor, quadratics.F)
        # The objective is owner m, with a multiplier of 1.
        owner = np.concatenate([np.full(factor.shape[0], m), quadratics.F_owner])
        lifted = _stay_factors(factors, len(P.values) + len(quadratics.P.values))
        self._lifted, self._lifted_owner = rows.take(factors, np.flatnonzero(lifted)), owner[lifted]
        self.sides, self.n, self.m = sides, n, m
        self.first_side = n + self._lifted.shape[0]
        self.first_quadratic = self.first_side + len(sides.row)
        self.size = self.first_quadratic + m
        self._places: tuple[Pattern, Offsets] | None = None

        folded = np.flatnonzero(~lifted & (owner == m))
        if len(folded):
            part = rows.take(factors, folded)
            P = rows.mirror(Product(part, part, lower=True)(np.ones(len(folded))))
        self._signed = rows.scale(rows.take(A, sides.row), sides.sign)
        lifted_prices = (self._lifted_owner == m).astype(np.float64)
        parts = self._parts(P, quadratics.a, quadratics.a, lifted_prices)
        #: The Jacobian where x and the multipliers are zero. With m = 0 it is the whole map.
        self.linear = self._assemble(*parts)
        if m:
            short = np.flatnonzero(~lifted & (owner < m))
            self._prepare_curvature(P, quadratics, rows.take(factors, short), owner[short])

    def _prepare_curvature(
        self, P: Matrix, quadratics: Quadratics, short: Matrix, short_owner: Offsets
    ) -> None:
        n, m = self.n, self.m
        self._left = rows.stack(rows.selector(quadratics.P_row, n), short)
        self._right = rows.stack(quadratics.P, short)
        self._owner = np.concatenate([quadratics.P_owner, short_owner])
        self._hessian = Product(
            rows.stack(Matrix.identity(n), self._left), rows.stack(P, self._right), lower=True
        )
        long = np.flatnonzero(self._lifted_owner < m)
        self._long, self._long_owner = rows.take(self._lifted, long), self._lifted_owner[long]
        self._gradients = Product(
            rows.selector(np.concatenate([np.arange(m), self._owner, self._long_owner]), m),
            rows.stack(quadratics.a, self._right, self._long),
        )

    def value(self, z: Vector) -> Vector:
        f = self.linear @ z
        if self.m:
            x, y, prices = self._split(z)
            left, right = self._left @ x, self._right @ x
            f[: self.n] += self._left.multiply_transposed(prices[self._owner] * right)
            squares = np.bincount(self._owner, left * right, self.m)
            if len(y):
                f[: self.n] += self._long.multiply_transposed(prices[self._long_owner] * y)
                squares = squares + np.bincount(self._long_owner, (self._long @ x) ** 2, self.m)
            f[self.first_quadratic :] -= squares / 2
        return f

    def jacobian(self, z: Vector) -> Matrix:
        """The Jacobian, for m > 0."""
        x, y, prices = self._split(z)
        hessian = self._hessian(np.concatenate([np.ones(self.n), prices[self._owner]]))
        weights = np.concatenate([np.ones(self.m), self._left @ x])
        # A constraint's own row is stated in x, and its term in the rows of x through y. Then
        # the Jacobian is a monotone matrix with its rows scaled.
        gradients = self._gradients(np.concatenate([weights, self._long @ x]))
        through_y = self._gradients(np.concatenate([weights, y])) if len(y) else gradients
        parts = self._parts(hessian, gradients, through_y, np.append(prices, 1)[self._lifted_owner])
        pattern, sources = self._places = self._places or self._locate(parts)
        values = np.concatenate([part.values for part in parts])
        return Matrix(pattern, values.take(sources, mode="clip"))

    def curvature(self) -> Matrix:
        """The diagonal of each P_j in its constraint's row, for m > 0."""
        left, right, long = (part.to_scipy() for part in (self._left, self._right, self._long))
        owners = self.first_quadratic + np.concatenate([self._owner, self._long_owner])
        squares = sp.vstack([left.multiply(right), long.multiply(long)])
        diagonals = (rows.selector(owners, self.size).to_scipy().T @ squares).tocsr()
        diagonals.resize((self.size, self.size))
        diagonals.eliminate_zeros()
        return Matrix.from_scipy(diagonals)

    def _split(self, z: Vector) -> tuple[Vector, Vector, Vector]:
        """x, and the totals and the multipliers of the quadratic constraints."""
        y = z[self.first_side - len(self._long_owner) : self.first_side]
        return z[: self.n], y, z[self.first_quadratic :]

    def _parts(
        self, hessian: Matrix, below: Matrix, beside: Matrix, lifted_prices: Vector
    ) -> list[Matrix]:
        """The Jacobian's blocks, with their signs, in the order that `_assemble` takes."""
        lifted, signed = self._lifted, self._signed
        right = [hessian, rows.scale(lifted, lifted_prices), signed, beside]
        lower = [Matrix(part.pattern, -part.values) for part in (lifted, signed, below)]
        return [*right, *lower, Matrix.identity(lifted.shape[0])]

    def _assemble(self, hessian: Matrix, *parts: Matrix) -> Matrix:
        tops = self.n, self.first_side, self.first_quadratic
        blocks = [Block(0, 0, hessian), Block(self.n, self.n, parts[6])]
        for top, beside, below in zip(tops, parts[:3], parts[3:6], strict=True):
            blocks += [Block(0, top, beside, transposed=True), Block(top, 0, below)]
        return Matrix.from_blocks((self.size, self.size), blocks)

    def _locate(self, parts: list[Matrix]) -> tuple[Pattern, Offsets]:
        """The Jacobian's pattern, and where each entry comes from in the parts laid end to end."""
        tops = rows.starts([len(part.values) for part in parts])
        triangle, *others = (
            Matrix(part.pattern, np.arange(tops[k], tops[k + 1], dtype=np.float64))
            for k, part in enumerate(parts)
        )
        numbered = self._assemble(rows.mirror(triangle), *others)
        return numbered.pattern, numbered.values.astype(np.int64)


class QuadraticForm(Form):
    """The form of a QCQP that has quadratic constraints."""

    def __init__(self, layout: Layout, kkt: KKT, offset: Vector, lb: Vector, ub: Vector) -> None:
        super().__init__(layout, lb, ub)
        self._kkt, self._offset = kkt, offset

    def value(self, z: Vector) -> Vector:
        f = self._kkt.value(z)
        f += self._offset
        return f

    def jacobian(self, z: Vector) -> Matrix:
        return self._kkt.jacobian(z)

    def linear_rows(self) -> Mask:
        curvature = self.curvature()
        linear = rows.lengths(curvature) == 0
        linear[curvature.pattern.indices] = False
        return linear

    def curvature(self) -> Matrix:
        return self._kkt.curvature()


def _stay_factors(factors: Matrix, other_entries: int) -> Mask:
    """Which rows of the factors to keep as totals."""
    counts = rows.lengths(factors).astype(np.float64)
    long = counts > SHORT_ROW
    if not long.any():
        return long
    touched = np.zeros(factors.shape[1], bool)
    touched[factors.pattern.indices[np.repeat(long, rows.lengths(factors))]] = True
    filled = min(counts[long] @ counts[long], float(touched.sum()) ** 2)
    return long & (filled > MUCH_DENSER * (2 * counts[long].sum() + other_entries))
