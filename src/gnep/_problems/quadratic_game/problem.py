"""The `QuadraticGame` that users write, and the checks on its arguments."""

import copy
import math
from collections.abc import Collection, Mapping
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from gnep._form.form import AffineForm, Form
from gnep._problems.base import (
    Equilibrium,
    ParameterDerivatives,
    Problem,
    Verdict,
    Verifier,
    require_known,
)
from gnep._problems.inputs import as_bounds, as_integers, as_matrix, as_vector, drop_far_sides
from gnep._problems.quadratic_game.layout import QuadraticGameLayout
from gnep._problems.quadratic_game.players import QuadraticPlayers
from gnep._problems.quadratic_game.structure import CONSTRAINTS, Structure
from gnep._sparse import MAX_INDEX
from gnep._typing import Array, MatrixLike, Vector, VectorLike

_VECTORS = ("c", "b", "beq", "lb", "ub")


class QuadraticGame(Problem):
    """A game whose players' own gradients stack to Q x + c, under linear constraints.

    Parameters
    ----------
    sizes : array_like of int
        How many variables each player has; x holds them player by player.
    Q : matrix
        The stacked gradients' linear part. Dense or sparse, as all matrices.
    c : array_like
        Their constant part.
    low_rank : (matrix, matrix), optional
        (C, S) adds C (S x) to the gradients, without forming the product.
    A, b : matrix and array_like, optional
        A x <= b. The multipliers are named "A".
    Aeq, beq : matrix and array_like, optional
        Aeq x = beq. The multipliers are named "Aeq".
    lb, ub : array_like, optional
        Bounds on x.
    owner, owner_eq : array_like of int, optional
        For each row, the player (from 0) who alone obeys it, or -1 to share it among the players
        whose variables it has.
    """

    def __init__(
        self,
        sizes: VectorLike,
        Q: MatrixLike,
        c: VectorLike,
        *,
        low_rank: tuple[MatrixLike, MatrixLike] | None = None,
        A: MatrixLike = None,
        b: VectorLike = None,
        Aeq: MatrixLike = None,
        beq: VectorLike = None,
        lb: VectorLike = -math.inf,
        ub: VectorLike = math.inf,
        owner: VectorLike = None,
        owner_eq: VectorLike = None,
    ) -> None:
        sizes = as_integers("sizes", sizes, 1, MAX_INDEX, None)
        given: dict[str, Any] = dict(sizes=sizes, Q=Q, c=c, lb=lb, ub=ub)
        given.update(low_rank=low_rank, A=A, b=b, Aeq=Aeq, beq=beq, owner=owner, owner_eq=owner_eq)
        self._labels.check_all(given)
        self._size = int(given["sizes"].sum(dtype=np.int64))
        self._arguments = _checked(given, self._size, given)
        self._structures: dict[str, Structure] = {}
        if owner is not None or owner_eq is not None:
            self._structure("variational")  # finds an owner with no variable in its row

    def __repr__(self) -> str:
        players = len(self._arguments["sizes"])
        return f"<QuadraticGame with {players:,} players and {self._size:,} variables>"

    def _constructor_arguments(self) -> dict[str, Any]:
        """Keyword arguments that make this problem anew."""
        return dict(self._arguments)

    def _structure(self, equilibrium: Equilibrium) -> Structure:
        if equilibrium not in self._structures:
            self._structures[equilibrium] = Structure(self._arguments, equilibrium == "general")
        return self._structures[equilibrium]

    def _lower(self, equilibrium: Equilibrium) -> Form:
        given = self._arguments
        structure = self._structure(equilibrium)
        offset = np.zeros(structure.size)
        lb = structure.lb.copy()
        ub = structure.ub.copy()
        offset[: self._size] = given["c"]
        lb[: self._size] = given["lb"]
        ub[: self._size] = given["ub"]
        for name, rows in structure.constraints.items():
            offset[rows.start : rows.stop] = rows.spread(given[CONSTRAINTS[name][0]])
        drop_far_sides(offset[self._size :], lb[self._size :], ub[self._size :])
        return AffineForm(QuadraticGameLayout(given, structure), structure.matrix, offset, lb, ub)

    def _parameters(self) -> Mapping[str, Array]:
        given = self._arguments
        return {name: given[name] for name in _VECTORS if given[name] is not None}

    def _updated(self, changes: Mapping[str, Any]) -> Self:
        require_known(self, changes, [name for name in self._arguments if name != "sizes"])
        self._labels.check_all(changes)
        updated = copy.copy(self)
        updated._arguments = _checked({**self._arguments, **changes}, self._size, changes)
        if any(name not in _VECTORS for name in changes):
            updated._structures = {}
            updated._structure("variational")
        return updated

    def _differentiate(self, form: Form, z: Vector, name: str) -> ParameterDerivatives:
        require_known(self, [name], self._parameters())
        if name in ("c", "lb", "ub"):
            first_rows = sp.eye_array(len(z), self._size)
            return ParameterDerivatives(**{"f" if name == "c" else name: first_rows})
        assert isinstance(form.layout, QuadraticGameLayout)
        rows = form.layout.multiplier_rows["A" if name == "b" else "Aeq"]
        where = np.arange(rows.start, rows.stop), rows.spread(np.arange(rows.height))
        shape = len(z), rows.height
        return ParameterDerivatives(f=sp.csr_array((np.ones(len(where[0])), where), shape=shape))

    def _verify(self, verifier: Verifier[Verdict]) -> Verdict:
        players = QuadraticPlayers(self._arguments, verifier.x)
        return verifier.by_local_search(players, "player {}".format)


def _checked(given: dict[str, Any], size: int, changed: Collection[str]) -> dict[str, Any]:
    """Replace the changed arguments by checked copies."""
    if size == 0:
        raise ValueError("sizes is empty, but a game needs a player")
    if "Q" in changed:
        given["Q"] = as_matrix("Q", given["Q"])
        if given["Q"].shape != (size, size):
            raise ValueError(f"sizes add up to {size}, but Q has shape {given['Q'].shape}")
    if "c" in changed:
        given["c"] = as_vector("c", given["c"], size)
    if "lb" in changed or "ub" in changed:
        given["lb"], given["ub"] = as_bounds(given["lb"], given["ub"], size)
    if "low_rank" in changed and given["low_rank"] is not None:
        if not isinstance(given["low_rank"], tuple | list) or len(given["low_rank"]) != 2:
            raise TypeError("low_rank must be a pair of matrices (C, S)")
        S = as_matrix("low_rank's S", given["low_rank"][1], None, size)
        given["low_rank"] = as_matrix("low_rank's C", given["low_rank"][0], size, S.shape[0]), S

    for name, (side, owner) in CONSTRAINTS.items():
        if name not in changed and side not in changed and owner not in changed:
            continue
        if given[name] is None:
            for other in (side, owner):
                if given[other] is not None:
                    raise ValueError(f"{other} is given without {name}")
            continue
        if given[side] is None:
            raise ValueError(f"{name} is given without {side}")
        given[name] = as_matrix(name, given[name], None, size)
        rows = given[name].shape[0]
        given[side] = as_vector(side, given[side], rows)
        if given[owner] is not None:
            given[owner] = as_integers(owner, given[owner], -1, len(given["sizes"]) - 1, rows)
    return given
