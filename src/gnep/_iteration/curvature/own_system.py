"""The KKT matrices of some players' own problems, side by side in one sparse system."""

import numpy as np

from gnep._iteration.curvature.own import OwnHessians
from gnep._linalg.backend import ABSENT
from gnep._linalg.inertia import InertiaSystem
from gnep._sparse import Matrix, merge_entries
from gnep._typing import Integers, Mask, Offsets, Vector

# The search for a shift just above the most negative curvature: each step halves the logarithm of
# a ratio that starts at `_SHIFT_RANGE`, which leaves 1.4.
_SHIFT_RANGE, _BISECTIONS = 1e9, 6
_MOST_WIDENINGS = 8
# With such a shift, a step of inverse iteration damps each convex direction at least threefold.
_INVERSE_ITERATIONS = 12
_ACCURACY = 1e-10


class OwnSystem:
    """Its unknowns are variables, then copies of totals, of their multipliers and of constraints.

    Each player gets its own copy of what it shares, so that it moves alone. A constraint's gradient
    comes from its multiplier's column of J, which holds just the players who heed it.
    """

    def __init__(self, hessians: OwnHessians, moving: Mask, binding: Mask) -> None:
        """`moving` marks the variables to include, and `binding` the constraints' rows."""
        starts, size = hessians.problems.starts, hessians.jacobian.shape[1]
        added = size - len(binding)  # copies of totals, which come before the multipliers
        binding = np.append(np.zeros(added, bool), binding)
        #: The rows of z that the first unknowns stand for.
        self.variables = np.flatnonzero(moving)
        count = len(self.variables)
        players = np.searchsorted(starts, self.variables, "right") - 1
        place = np.full(size, -1)
        place[self.variables] = np.arange(count)

        own = hessians.jacobian.to_scipy()[self.variables].tocoo()
        rows, columns, values = own.row, own.col, own.data
        keys = players[rows] * size + columns
        is_own = (place[columns] >= 0) & (players[place[columns]] == players[rows])
        is_read = (columns >= hessians.variables) & (columns < hessians.first_multiplier)
        totals, readings = np.unique(keys[is_read], return_inverse=True)
        is_heeded = binding[columns]
        constraints, heedings = np.unique(keys[is_heeded], return_inverse=True)
        self._primal = count + len(totals)
        self._first_constraint = self._primal + len(totals)

        hessian = [
            (rows[is_own], place[columns[is_own]], values[is_own]),
            (rows[is_read], count + readings, values[is_read]),
        ]
        gradients = [(rows[is_heeded], self._first_constraint + heedings, values[is_heeded])]
        if len(totals):
            effects = hessians.effects[:, self.variables].tocoo()
            keys = players[effects.col] * size + hessians.variables + effects.row
            copies = np.minimum(np.searchsorted(totals, keys), len(totals) - 1)
            met, each = totals[copies] == keys, np.arange(len(totals))
            gradients.append((effects.col[met], self._primal + copies[met], effects.data[met]))
            gradients.append((count + each, self._primal + each, np.ones(len(each))))
        #: The rows of z that the last unknowns stand for.
        self.constraints = constraints % size - added
        #: Each unknown's player, counted among those that are here.
        self.players, self.owners = np.unique(
            np.concatenate([players, totals // size, totals // size, constraints // size]),
            return_inverse=True,
        )
        self._matrix = _kkt_matrix(len(self.owners), hessian, gradients)
        self._system = InertiaSystem()
        self._system.bounds = np.full(len(self.owners), -np.inf), np.full(len(self.owners), np.inf)
        self._diagonal = np.zeros(len(self.owners))

    def configure(self, margins: Vector, held: Mask, released: Mask) -> None:
        """Add margins to the variables' curvature, hold some still, and ignore some constraints."""
        self._diagonal[: len(self.variables)] = np.where(held, ABSENT, margins)
        self._diagonal[self._first_constraint :] = np.where(released, ABSENT, 0)

    def indefinite(self, shifts: Vector | None = None) -> Mask:
        """The players with negative curvature along their constraints, even after these shifts."""
        diagonal, count = self._diagonal.copy(), len(self.variables)
        if shifts is not None:
            diagonal[:count] += shifts[self.owners[:count]]
        self._system.factor(self._matrix, diagonal, tentative=True)
        excess = self._system.excess_negative_pivots(self._primal)
        return np.bincount(self.owners, excess) > 0

    def lowest_directions(self) -> tuple[Vector, Vector, Mask]:
        """Each player's move of least curvature, its constraints' rates, and if that is negative.

        A move's largest entry is 1 in size. A positive rate breaks an inequality.
        """
        count = len(self.variables)
        owners, matrix = self.owners[:count], self._matrix
        sizes = Matrix(matrix.pattern, np.abs(matrix.values)) @ np.ones(len(self.owners))
        self._factor_barely_definite(self._largest(sizes[:count]))
        rhs, move = np.zeros(len(self.owners)), np.zeros(len(self.owners))
        rhs[:count] = np.random.default_rng(0).standard_normal(count)
        for _ in range(_INVERSE_ITERATIONS):
            move = self._system.solve(rhs, accuracy=_ACCURACY)
            move /= self._largest(np.abs(move[:count]))[self.owners]
            rhs[:count] = move[:count]
        move[self._primal :] = 0
        product = matrix @ move
        terms = move * (product + self._diagonal * move)
        is_negative = np.bincount(self.owners, terms) < 0
        is_negative &= np.bincount(owners, np.abs(move[:count]), len(self.players)) > 0
        rates = -product[self._first_constraint :] / (sizes[self._first_constraint :] + 1e-300)
        return move[:count], rates, is_negative

    def _factor_barely_definite(self, enough: Vector) -> None:
        """Factor with about each player's least sufficient shift, given a first guess at one."""
        for _ in range(_MOST_WIDENINGS):
            if not (short := self.indefinite(enough)).any():
                break
            enough[short] *= _SHIFT_RANGE ** (1 / 3)
        too_little = enough / _SHIFT_RANGE
        for _ in range(_BISECTIONS):
            middle = np.sqrt(enough) * np.sqrt(too_little)
            short = self.indefinite(middle)
            too_little = np.where(short, middle, too_little)
            enough = np.where(short, enough, middle)
        self.indefinite(enough)

    @property
    def constraint_owners(self) -> Offsets:
        return self.owners[self._first_constraint :]

    def _largest(self, values: Vector) -> Vector:
        """Of each player's variables, and above zero."""
        firsts = np.searchsorted(self.owners[: len(values)], np.arange(len(self.players)))
        return np.maximum(np.maximum.reduceat(values, firsts), np.finfo(float).tiny)


_Entries = tuple[Integers, Integers, Vector]


def _kkt_matrix(size: int, hessian: list[_Entries], gradients: list[_Entries]) -> Matrix:
    """[H, A'; -A, 0], given the entries of A' and of a matrix whose symmetric part is H."""
    entries = [(rows, columns, values / 2) for rows, columns, values in hessian]
    entries += [(columns, rows, values) for rows, columns, values in entries]
    entries += gradients + [(columns, rows, -values) for rows, columns, values in gradients]
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    pattern, places = merge_entries((size, size), rows, columns)
    return Matrix(pattern, np.bincount(places, values).astype(np.float64, copy=False))
