"""The Jacobian of a `QuadraticGame`: all that does not depend on its vectors."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep._sparse import Block, Matrix
from gnep._typing import Indices, Integers, Mask, Vector

#: Each constraint matrix's argument, and those of its right-hand side and its owners.
CONSTRAINTS = {"A": ("b", "owner"), "Aeq": ("beq", "owner_eq")}


class MultiplierRows(NamedTuple):
    """Where the multipliers of a constraint matrix with `height` rows lie in z."""

    start: int
    stop: int
    height: int
    #: In general equilibrium, the constraint row and the player of each multiplier.
    source: Indices | None = None
    player: Indices | None = None

    def spread(self, per_row: Any) -> Any:
        """A value per constraint row, repeated for each of its multipliers."""
        return per_row if self.source is None else per_row[self.source]


class _Plan(NamedTuple):
    """The Jacobian's blocks for the multipliers of one constraint matrix."""

    gradients: Matrix  #: Its transpose takes the multipliers into the players' gradients.
    blocks: list[tuple[int, Matrix]]  #: Of the constraints' own rows, each with its first column.
    source: Indices | None = None  #: As in `MultiplierRows`.
    player: Indices | None = None


class Structure:
    """z = (x, the totals S x, totals of rows that several players copy, multipliers)."""

    def __init__(self, given: Mapping[str, Any], general: bool) -> None:
        self._sizes = given["sizes"]
        self.variables = self.size = given["Q"].shape[0]
        self.general = general
        self._blocks = [Block(0, 0, given["Q"])]
        present = [name for name in CONSTRAINTS if given[name] is not None]

        summed: dict[str, int] = {}  # constraint matrices whose product is a total already
        if given["low_rank"] is not None:
            C, S = given["low_rank"]
            at = self._add_totals(S)
            self._blocks.append(Block(0, at, C))
            summed = {name: at for name in present if _equal(given[name], S)}

        plan = self._plan_copies if general else self._plan_common
        plans = {
            name: plan(name, given[name], given[CONSTRAINTS[name][1]], summed.get(name))
            for name in present
        }
        self.totals = self.size - self.variables
        self.constraints: dict[str, MultiplierRows] = {}
        for name, (gradients, blocks, source, player) in plans.items():
            start = self.size
            self.size = self.size + gradients.shape[0]
            self._blocks.append(Block(0, start, gradients, 1.0, True))
            self._blocks += [Block(start, column, block, -1.0) for column, block in blocks]
            height = given[name].shape[0]
            self.constraints[name] = MultiplierRows(start, self.size, height, source, player)

        self.matrix = Matrix.from_blocks((self.size, self.size), self._blocks)
        self._blocks = []
        self.lb = np.full(self.size, -math.inf)
        self.ub = np.full(self.size, math.inf)
        if "A" in self.constraints:
            self.lb[self.constraints["A"].start : self.constraints["A"].stop] = 0

    def _add_totals(self, summed: Matrix) -> int:
        """Append the unknowns `summed @ x` to z, and return where they start."""
        at = self.size
        self.size = self.size + summed.shape[0]
        self._blocks += [Block(at, 0, summed, -1.0), Block(at, at, Matrix.identity(self.size - at))]
        return at

    def _plan_common(self, name: str, A: Matrix, owner: Indices | None, total: int | None) -> _Plan:
        """One multiplier for each row. `total` is where z already holds A x, if it does."""
        gradients = A
        if owner is not None:
            rows, _, obeyed = self._entries(name, A, owner)
            gradients = _matrix(A.values[obeyed], rows[obeyed], A.pattern.indices[obeyed], A.shape)
        blocks = [(0, A) if total is None else (total, Matrix.identity(A.shape[0]))]
        return _Plan(gradients, blocks)

    def _plan_copies(self, name: str, A: Matrix, owner: Indices | None, total: int | None) -> _Plan:
        """A multiplier for each player who obeys a row. The copies of a row read one total."""
        rows, players, obeyed = self._entries(name, A, owner)
        keys = (rows.astype(np.int64) * len(self._sizes) + players)[obeyed]
        # A row without entries binds nobody in particular, but must still hold.
        empty = np.flatnonzero(np.diff(A.pattern.indptr) == 0) * len(self._sizes)
        pairs, copy = np.unique(np.r_[keys, empty], return_inverse=True)
        source, player = (part.astype(np.int32) for part in np.divmod(pairs, len(self._sizes)))
        shape = len(pairs), A.shape[1]
        gradients = _matrix(A.values[obeyed], copy[: len(keys)], A.pattern.indices[obeyed], shape)

        copied = np.bincount(source, minlength=A.shape[0]) > 1
        picks = sp.csr_array(
            (np.ones(len(pairs)), source, np.arange(len(pairs) + 1)), (len(pairs), A.shape[0])
        )
        if total is not None:
            return _Plan(gradients, [(total, Matrix.from_scipy(picks))], source, player)
        whole = A.to_scipy()
        total = self._add_totals(Matrix.from_scipy(whole[copied]))
        direct = Matrix.from_scipy(picks[:, ~copied] @ whole[~copied])
        blocks = [(0, direct), (total, Matrix.from_scipy(picks[:, copied]))]
        return _Plan(gradients, blocks, source, player)

    def _entries(
        self, name: str, A: Matrix, owner: Indices | None
    ) -> tuple[Integers, Integers, Mask]:
        """Each entry's row, its column's player, and whether that player obeys the row."""
        rows = A.pattern.rows()
        players = np.repeat(np.arange(len(self._sizes)), self._sizes)[A.pattern.indices]
        if owner is None:
            return rows, players, np.ones(len(rows), bool)
        obeyed = (owner[rows] < 0) | (owner[rows] == players)
        reached = np.bincount(rows[obeyed & (A.values != 0)], minlength=len(owner))
        stray = np.flatnonzero((owner >= 0) & (reached == 0))
        if len(stray):
            i = stray[0]
            raise ValueError(
                f"{CONSTRAINTS[name][1]}[{i}] gives row {i} of {name} to player {owner[i]}, "
                "but that row has none of the player's variables"
            )
        return rows, players, obeyed


def _matrix(values: Vector, rows: Integers, columns: Integers, shape: tuple[int, int]) -> Matrix:
    return Matrix.from_scipy(sp.coo_array((values, (rows, columns)), shape=shape))


def _equal(one: Matrix, other: Matrix) -> bool:
    return one.pattern.matches(other.pattern) and np.array_equal(one.values, other.values)
