"""The players of a `QuadraticGame`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._problems.players import Derivatives, Players
from gnep._problems.quadratic_game.structure import CONSTRAINTS
from gnep._sparse import Matrix
from gnep._typing import Integers, Vector

#: The most entries in the players' own blocks of a low-rank term: a few gigabytes.
_MOST_ENTRIES = 2 * 10**8


class QuadraticPlayers(Players):
    """Costs and constraints as expansions about x, which is exact and avoids cancellation."""

    quadratic = True

    def __init__(self, given: Mapping[str, Any], x: Vector) -> None:
        sizes = given["sizes"]
        player = np.repeat(np.arange(len(sizes)), sizes)
        self._x = x
        self._gradient = given["Q"] @ x + given["c"]
        hessian = _own_blocks(given["Q"], player)
        if given["low_rank"] is not None:
            C, S = given["low_rank"]
            self._gradient += C @ (S @ x)
            hessian = hessian + _own_blocks_of_product(C, S, player)
        self._hessian = sp.coo_array((hessian + hessian.T) / 2)

        jacobians = [sp.coo_array((0, len(x)))]
        g = [np.zeros(0)]
        row_owners = [np.zeros(0, int)]
        equality = [np.zeros(0, bool)]
        for name, (side, owner) in CONSTRAINTS.items():
            if given[name] is not None:
                jacobian, source, row_owner = _copies(given[name], given[owner], player)
                jacobians.append(jacobian)
                g.append((given[name] @ x - given[side])[source])
                row_owners.append(row_owner)
                equality.append(np.full(len(source), name == "Aeq"))
        self._jacobian = sp.vstack(jacobians, format="coo")
        self._g = np.concatenate(g)
        rows = np.concatenate(row_owners), np.concatenate(equality)
        super().__init__(sizes, given["lb"], given["ub"], *rows)

    def values(self, y: Vector) -> tuple[Vector, Vector]:
        move = y - self._x
        costs = self.variables.sum(move * (self._gradient + self._hessian @ move / 2))
        return costs, self._g + self._jacobian @ move

    def derivatives(self, y: Vector, multipliers: Vector) -> Derivatives:
        gradient = self._gradient + self._hessian @ (y - self._x)
        return Derivatives(gradient, self._jacobian, self._hessian)


def _own_blocks(Q: Matrix, player: Integers) -> sp.csr_array:
    rows, columns = Q.pattern.rows(), Q.pattern.indices
    own = player[rows] == player[columns]
    return sp.csr_array((Q.values[own], (rows[own], columns[own])), shape=Q.shape)


def _own_blocks_of_product(C: Matrix, S: Matrix, player: Integers) -> sp.csr_array:
    """The diagonal blocks of C S, from giving each player its own copy of the totals it uses."""
    totals = S.shape[0]
    readers = C.pattern.rows()
    sources = S.pattern.indices
    keys = [
        player[readers] * totals + C.pattern.indices,
        player[sources] * totals + S.pattern.rows(),
    ]
    pairs, copy = np.unique(np.concatenate(keys), return_inverse=True)
    read, summed = np.split(copy, [len(readers)])
    products = np.bincount(read, minlength=len(pairs)) * np.bincount(summed, minlength=len(pairs))
    entries = np.minimum(
        np.bincount(pairs // totals, products, player[-1] + 1), np.bincount(player) ** 2
    )
    if entries.sum() > _MOST_ENTRIES:
        raise ValueError(
            f"verify needs each player's own Hessian, and low_rank makes them dense with up to "
            f"{entries.sum():,.0f} entries; it can hold {_MOST_ENTRIES:,}"
        )
    left = sp.csr_array((C.values, (readers, read)), shape=(len(player), len(pairs)))
    return left @ sp.csr_array((S.values, (summed, sources)), shape=(len(pairs), len(player)))


def _copies(
    A: Matrix, owner: Integers | None, player: Integers
) -> tuple[sp.coo_array, Integers, Integers]:
    """A row for each player who obeys a row of A: the Jacobian, the rows copied, and by whom."""
    rows = A.pattern.rows()
    columns = A.pattern.indices
    count = player[-1] + 1
    obeyed = A.values != 0
    if owner is not None:
        obeyed &= (owner[rows] < 0) | (owner[rows] == player[columns])
    rows, columns = rows[obeyed], columns[obeyed]
    pairs, copy = np.unique(rows * np.int64(count) + player[columns], return_inverse=True)
    entries = A.values[obeyed], (copy, columns)
    return sp.coo_array(entries, shape=(len(pairs), A.shape[1])), *np.divmod(pairs, count)
