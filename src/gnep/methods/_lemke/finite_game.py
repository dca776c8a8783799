"""Recognising a game in mixed strategies, such as a bimatrix or polymatrix game.

Only the matrix and the bounds are read, so the statement, order and units do not matter.
"""

import math
from typing import NamedTuple

import numpy as np

from gnep._core.iterate import payoffs
from gnep._form.form import Form
from gnep._sparse import Block, Matrix, Pattern
from gnep._typing import Mask, Offsets, Vector
from gnep.methods._lemke.path import SparseLCP

_ROUNDING = 1e-12  #: An upper bound that falls short of a whole share by this is still idle.

_Entries = tuple[Offsets, Vector]  #: Of one row or column: where they are, and their values.


class FiniteGame(NamedTuple):
    """Players who each mix strategies, at costs that are linear in their rivals' mixtures.

    `lcp` has a share for each strategy, whose row is its cost less its player's least cost, and
    that least cost for each player, whose row is the sum of the shares less 1.
    """

    lcp: SparseLCP
    strategies: list[Offsets]  #: Each player's, as unknowns of `lcp`.
    least_costs: Offsets
    origin: Vector  #: The form's z is `origin` plus `unit` times the unknowns,
    unit: Vector
    #: unless it has no sums. Then each mixture is divided by the rival's least cost.
    has_sums: bool

    def to_form(self, point: Vector) -> Vector:
        """The form's z for the mixtures in `point`."""
        z = self.unit * self._with_least_costs(point)
        if not self.has_sums:
            for own, rival in zip(self.strategies, self.least_costs[::-1], strict=True):
                z[own] /= z[rival]
        return self.origin + z[: len(self.origin)]

    def from_form(self, z: Vector) -> Vector:
        """The mixtures that z is proportional to, and the least costs against them."""
        point = np.zeros(len(self.unit))
        for own in self.strategies:
            shares = np.maximum(z[own] - self.origin[own], 0) / self.unit[own]
            point[own] = shares / (shares.sum() or 1)
        return self._with_least_costs(point)

    def agreement(self) -> float:
        """The correlation of the players' costs: -1 at a constant sum, and near 0 if unrelated.

        It compares the matrix with its transpose, along one random move that keeps the sums.
        """
        move = np.random.default_rng(0).random(len(self.unit))
        move[self.least_costs] = 0
        for own in self.strategies:
            move[own] -= move[own].mean()
        effects = np.array([self.lcp.value(move) - self.lcp.q, self.lcp.columns @ move])
        total = weight = 0.0
        for own in self.strategies:
            ours, theirs = effects[:, own] - effects[:, own].mean(axis=1, keepdims=True)
            if norms := math.sqrt((ours @ ours) * (theirs @ theirs)):
                total, weight = total + len(own) * (ours @ theirs) / norms, weight + len(own)
        return total / (weight or 1)

    def _with_least_costs(self, point: Vector) -> Vector:
        point = point.copy()
        point[self.least_costs] = 0
        costs = self.lcp.value(point)
        point[self.least_costs] = [costs[own].min() for own in self.strategies]
        return np.minimum(point, self.lcp.ub)


def recognise(form: Form, most_players: int) -> FiniteGame | None:
    """The game that the form states, if any.

    Either each variable is in one sum that is limited, or the form is the textbook LCP of two
    players: M = [[0, A], [B', 0]] with positive A and B, and a negative q.
    """
    layout = form.layout
    if not form.affine or layout.totals or form.size - layout.first_multiplier > most_players:
        return None
    origin = np.where(np.isfinite(form.lb), form.lb, 0)
    matrix = form.jacobian(origin)
    if matrix.diagonal().any():
        return None
    matrix, f = _without_zeros(matrix), form.value(origin)
    if form.size == 0 or not np.diff(matrix.pattern.indptr).all():
        return None
    is_sum = np.isinf(form.lb)
    is_sum[layout.first_multiplier :] = True
    if not is_sum.any():
        is_sum = _opposes(matrix, f)
        if is_sum.all():
            return _from_textbook(matrix, f, origin, form.ub)
    if not 2 <= np.count_nonzero(is_sum) <= most_players:
        return None
    sums = {row: _row(matrix, row) for row in np.flatnonzero(is_sum).tolist()}
    return _from_sums(SparseLCP(matrix.transposed(), f, form.lb, form.ub), origin, sums)


def _from_textbook(matrix: Matrix, f: Vector, origin: Vector, ub: Vector) -> FiniteGame | None:
    """Move q to the columns of two least costs, and add the two sums."""
    n, pattern = len(f), matrix.pattern
    second = np.zeros(n, bool)
    second[_row(matrix, 0)[0]] = True
    sizes = n - np.count_nonzero(second), np.count_nonzero(second)
    if pattern.entries != 2 * sizes[0] * sizes[1] or f.max() >= 0 or np.isfinite(ub).any():
        return None
    sides = np.array([~second, second], dtype=np.float64)
    blocks = [
        Block(0, 0, matrix, transposed=True),
        Block(0, n, Matrix.from_dense(sides), transposed=True),
        Block(n, 0, Matrix.from_dense(sides * f)),
    ]
    bordered = SparseLCP(
        Matrix.from_blocks((n + 2, n + 2), blocks),
        np.append(np.zeros(n), [-1, -1]),
        np.append(origin, [-np.inf, -np.inf]),
        np.full(n + 2, np.inf),
    )
    sums = {n + k: (np.flatnonzero(sides[k]), np.ones(sizes[k])) for k in range(2)}
    game = _from_sums(bordered, origin, sums)
    return game and game._replace(has_sums=False)


def _from_sums(stated: SparseLCP, origin: Vector, sums: dict[int, _Entries]) -> FiniteGame | None:
    """The game with these rows as its sums. `stated.q` is f at the origin."""
    columns, f, lb, ub = stated
    n, least_costs = len(f), np.array(list(sums))
    player, unit, row_unit = np.full(n, -1, np.int32), np.ones(n), np.ones(n)
    game_lb, game_ub = np.zeros(n), np.full(n, np.inf)
    strategies = []
    for number, (row, (own, weights)) in enumerate(sums.items()):
        priced, prices = _row(columns, row)
        is_apart = np.array_equal(own, priced) and player[own].max() < 0
        is_simplex = (weights * f[row]).max() < 0 and ub[row] == np.inf
        if not (is_apart and is_simplex and prices.min() * prices.max() > 0):
            return None
        player[own], unit[own], row_unit[own] = number, -f[row] / weights, np.abs(prices)
        unit[row], row_unit[row] = -np.sign(prices[0]), -f[row]
        # A sum that need only reach 1 is taken to bind. One that may fall short of 1 may do so.
        game_lb[row] = -np.inf
        if np.isfinite(lb[row]) and f[row] > 0 and prices[0] > 0:
            game_ub[row] = 0
        strategies.append(own)
    is_strategy = player >= 0
    if is_strategy[least_costs].any() or np.count_nonzero(is_strategy) + len(sums) < n:
        return None
    if np.any((lb + unit * (1 - _ROUNDING) > ub)[is_strategy]):
        return None  # an upper bound may bind
    parts, costs = (columns.pattern.indptr, columns.pattern.indices, columns.values), np.abs(f)
    if not payoffs.raise_to_largest(*parts, player, unit, costs):
        return None  # some player's cost is not linear in its own mixture

    # Each player's costs get a unit in which the largest is 1.
    for own, row in zip(strategies, sums, strict=True):
        size = (costs[own] / row_unit[own]).max() or 1.0
        row_unit[own] *= size
        unit[row] *= size
    values = np.empty(len(columns.values))
    payoffs.scale(*parts, 1 / row_unit, unit, values)
    lcp = SparseLCP(Matrix(columns.pattern, values), f / row_unit, game_lb, game_ub)
    return FiniteGame(lcp, strategies, least_costs, origin, unit, has_sums=True)


def _opposes(matrix: Matrix, f: Vector) -> Mask:
    """The rows, none empty, whose entries all have the sign opposite to f's."""
    starts = matrix.pattern.indptr[:-1]
    low, high = (extreme.reduceat(matrix.values, starts) for extreme in (np.minimum, np.maximum))
    return (low * f < 0) & (high * f < 0)


def _row(matrix: Matrix, row: int) -> _Entries:
    entries = slice(*matrix.pattern.indptr[row : row + 2])
    return matrix.pattern.indices[entries].astype(np.intp), matrix.values[entries]


def _without_zeros(matrix: Matrix) -> Matrix:
    if matrix.values.all():
        return matrix
    pattern, kept = matrix.pattern, np.flatnonzero(matrix.values)
    indptr = np.searchsorted(kept, pattern.indptr).astype(np.int32)
    return Matrix(Pattern(pattern.shape, indptr, pattern.indices[kept]), matrix.values[kept])
