"""Stagewise extended linear-quadratic programs, the saddle problems of optimal control."""

import copy
import math
from collections.abc import Mapping
from functools import cached_property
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
from gnep._problems.elqp import stages
from gnep._problems.elqp.layout import PARTS, POLYHEDRA, ELQPLayout, part_spans
from gnep._problems.inputs import open_far_ends
from gnep._sparse import Block, Matrix
from gnep._typing import Array, Indices, StagesLike, Vector

#: Each matrix: the part that sizes its rows, the part that it multiplies, and that part's lag.
_MATRICES = {
    "B": ("x", "u", 0),
    "C": ("v", "x", 0),
    "A": ("x", "x", -1),
    "D": ("v", "u", 1),
    **{name: (name, name[0], 0) for name in POLYHEDRA},
    "P": ("u", "u", 0),
    "Q": ("v", "v", 0),
}
#: Each vector: the part of the form whose constant term it is, and its sign there.
_OFFSETS = {
    "p": ("u", 1.0),
    "q": ("v", -1.0),
    "c": ("x", -1.0),
    "b": ("dynamics", 1.0),
    **{name.replace("A", "b"): (name, 1.0) for name in POLYHEDRA},
}
_BOUNDS = {"u_lb": -math.inf, "u_ub": math.inf, "v_lb": -math.inf, "v_ub": math.inf}
#: The part that has as many entries as each vector.
_PART_OF = {name: part for name, (part, _) in _OFFSETS.items()} | {b: b[0] for b in _BOUNDS}


class ELQP(Problem):
    """The saddle point, a minimum in the controls u and a maximum in the dual controls v, of

        J = sum_i  p[i]'u[i] + u[i]'P[i] u[i]/2 - c[i]'x[i] - v[i]'Q[i] v[i]/2
                   + v[i]'(q[i] - C[i] x[i] - D[i] u[i + 1]),

    with the states x[i] = A[i] x[i - 1] + B[i] u[i] + b[i]. There is no state before the first
    stage and no control after the last, so A[0] and D[-1] are not used.

    An argument's first axis is the stage; without that axis it serves all stages. A list may hold
    stages of different sizes, and sparse matrices. `P` and `Q` hold diagonals or full blocks.
    None is zero, or no bound. Besides its bounds, u[i] obeys u_A[i] u[i] <= u_b[i] and
    u_Aeq[i] u[i] = u_beq[i], and v[i] likewise.

    `result.value` gives "u", "v" and "x", and `result.objectives` "primal" and "dual".

    Parameters
    ----------
    A, B, b : matrices and vectors by stage
        The dynamics. The shapes of `B` give the numbers of states and controls.
    C, D, q : matrices and vectors by stage
        The terms that the dual controls multiply.
    P, p, c : matrices and vectors by stage
        The costs of the controls and the states. `P` is positive semidefinite.
    Q : matrices by stage, optional
        The curvature in the dual controls, positive semidefinite.
    u_lb, u_ub, v_lb, v_ub : vectors by stage
        Bounds on the controls and the dual controls.
    u_A, u_b, u_Aeq, u_beq, v_A, v_b, v_Aeq, v_beq : matrices and vectors by stage, optional
        Further inequalities and equations within each stage.
    """

    def __init__(
        self,
        *,
        A: StagesLike,
        B: StagesLike,
        b: StagesLike,
        C: StagesLike,
        c: StagesLike,
        D: StagesLike,
        P: StagesLike,
        p: StagesLike,
        q: StagesLike,
        Q: StagesLike = None,
        u_lb: StagesLike,
        u_ub: StagesLike,
        v_lb: StagesLike,
        v_ub: StagesLike,
        u_A: StagesLike = None,
        u_b: StagesLike = None,
        u_Aeq: StagesLike = None,
        u_beq: StagesLike = None,
        v_A: StagesLike = None,
        v_b: StagesLike = None,
        v_Aeq: StagesLike = None,
        v_beq: StagesLike = None,
    ) -> None:
        passed = locals()
        arguments = {name: passed[name] for name in [*_MATRICES, *_PART_OF]}
        self._labels.check_all(arguments)
        given = _by_stage(arguments)
        #: The checked arguments, each over all stages, and the sizes of each part by stage.
        self._arguments: dict[str, Any] = {
            f"sizes.{part}": sizes for part, sizes in _find_sizes(given).items()
        }
        self._read(given)

    def __repr__(self) -> str:
        u, x, v = (int(self._sizes[part].sum()) for part in "uxv")
        count = len(self._sizes["u"])
        return f"<ELQP: {count:,} stages with {u:,} controls, {x:,} states, {v:,} dual controls>"

    def _constructor_arguments(self) -> dict[str, Any]:
        """Keyword arguments that make this problem anew."""
        own = self._arguments
        sizes = self._sizes
        given: dict[str, Any] = {
            name: stages.split(own[name], sizes[part]) for name, part in _PART_OF.items()
        }
        for name, (row, column, lag) in _MATRICES.items():
            # A zero matrix is left out, unless its shape gives a part's sizes.
            needed = len(own[name].values) or (name in ("B", "C", *POLYHEDRA) and sizes[row].any())
            blocks = stages.blocks_of(own[name], sizes[row], sizes[column], lag)
            given[name] = list(blocks) if needed or name == "B" else None
        absent = [name.replace("A", "b") for name in POLYHEDRA if given[name] is None]
        return given | dict.fromkeys(absent)

    @cached_property
    def _sizes(self) -> dict[str, Indices]:
        return {part: self._arguments[f"sizes.{part}"] for part in PARTS}

    def _read(self, given: Mapping[str, Any]) -> None:
        own = self._arguments
        sizes = self._sizes
        for name, value in given.items():
            stages.require_stages(name, value, len(sizes["u"]))
            if name in ("P", "Q"):
                own[name] = stages.read_curvature(name, value, sizes[_MATRICES[name][0]])
            elif name in _MATRICES:
                row, column, lag = _MATRICES[name]
                own[name] = stages.read_blocks(name, value, sizes[row], sizes[column], lag)
            else:
                absent = _BOUNDS.get(name, 0.0)
                own[name] = stages.read_vectors(name, value, sizes[_PART_OF[name]], absent)
        for part in "uv":
            lower, upper = own[f"{part}_lb"], own[f"{part}_ub"]
            open_far_ends(lower, upper)
            empty = (lower > upper) | (lower == math.inf) | (upper == -math.inf)
            if empty.any():
                k = int(np.argmax(empty))
                at = ELQPLayout.subscript(sizes[part], k)
                raise ValueError(
                    f"the bounds cross: no number lies between "
                    f"{part}_lb{at} = {lower[k]:g} and {part}_ub{at} = {upper[k]:g}"
                )

    @cached_property
    def _matrix(self) -> Matrix:
        """The Jacobian: P and Q on the diagonal, and all else skew-symmetric."""
        own = self._arguments
        spans = part_spans(self._sizes)
        at = {part: span.start for part, span in spans.items()}
        identity = Matrix.identity(len(own["b"]))
        below = [
            Block(at["v"], at["u"], own["D"]),
            Block(at["v"], at["x"], own["C"]),
            Block(at["dynamics"], at["u"], own["B"]),
            # These two interleave, so their order counts: x[i - 1] comes before x[i].
            Block(at["dynamics"], at["x"], own["A"]),
            Block(at["dynamics"], at["x"], identity, -1.0),
            *(Block(at[name], at[name[0]], own[name], -1.0) for name in POLYHEDRA),
        ]
        beside = [Block(b.column, b.row, b.matrix, -b.factor, True) for b in reversed(below)]
        diagonal = [Block(at["u"], at["u"], own["P"]), Block(at["v"], at["v"], own["Q"])]
        size = spans[PARTS[-1]].stop
        return Matrix.from_blocks((size, size), [*diagonal, *below, *beside])

    def _lower(self, equilibrium: Equilibrium) -> Form:
        own = self._arguments
        spans = part_spans(self._sizes)
        size = self._matrix.shape[0]
        offset = np.empty(size)
        lb = np.full(size, -np.inf)
        ub = np.full(size, np.inf)
        for name, (part, sign) in _OFFSETS.items():
            offset[spans[part]] = sign * own[name]
        for part in "uv":
            lb[spans[part]] = own[f"{part}_lb"]
            ub[spans[part]] = own[f"{part}_ub"]
            lb[spans[f"{part}_A"]] = 0.0
        layout = ELQPLayout(self._sizes, self._matrix, offset, lb, ub)
        return AffineForm(layout, self._matrix, offset, lb, ub)

    def _parameters(self) -> Mapping[str, Array]:
        """A row per stage, or flat where the stages differ in size."""
        parameters = {}
        for name, part in _PART_OF.items():
            sizes = self._sizes[part]
            shape = (len(sizes), sizes[0]) if np.ptp(sizes) == 0 else (-1,)
            parameters[name] = self._arguments[name].reshape(shape)
        return parameters

    def _updated(self, changes: Mapping[str, Any]) -> Self:
        require_known(self, changes, [*_MATRICES, *_PART_OF])
        self._labels.check_all(changes)
        given = _by_stage(changes)
        for name in given.keys() & _PART_OF:
            value = given[name]
            sizes = self._sizes[_PART_OF[name]]
            if np.ptp(sizes) and getattr(value, "shape", None) == (1, sizes.sum()):
                given[name] = stages.split(value[0], sizes)
        new = copy.copy(self)
        new._arguments = dict(self._arguments)
        new._read(given)
        if changes.keys().isdisjoint(_MATRICES):
            new._matrix = self._matrix
        else:
            vars(new).pop("_matrix", None)
        return new

    def _differentiate(self, form: Form, z: Vector, name: str) -> ParameterDerivatives:
        require_known(self, [name], _PART_OF)
        span = part_spans(self._sizes)[_PART_OF[name]]
        entries = np.arange(span.stop - span.start)
        signs = np.full(len(entries), _OFFSETS[name][1] if name in _OFFSETS else 1.0)
        places = span.start + entries, entries
        moved = sp.csr_array((signs, places), shape=(form.size, len(entries)))
        return ParameterDerivatives(**{name[2:] if name in _BOUNDS else "f": moved})

    def _verify(self, verifier: Verifier[Verdict]) -> Verdict:
        return verifier.by_convex_solves(["the minimizer", "the maximizer"])


def _by_stage(given: Mapping[str, Any]) -> dict[str, Any]:
    matrices = _MATRICES.keys() - {"P", "Q"}
    return {
        name: stages.by_stage(name, value, axes=1 + (name in matrices), infinite=name in _BOUNDS)
        for name, value in given.items()
    }


def _find_sizes(given: Mapping[str, Any]) -> dict[str, Indices]:
    """The size of each part in each stage, from the shapes of the matrices."""
    if given["B"] is None:
        raise ValueError("B is None, but its shape must give the numbers of states and controls")
    for name in POLYHEDRA:
        limit = name.replace("A", "b")
        if (given[name] is None) != (given[limit] is None):
            raise ValueError(f"{name} and {limit} must be given together")
    count = stages.stage_count({name: given[name] for name in given if name not in ("P", "Q")})
    if count == 1:
        count = stages.stage_count(given)
    for name, value in given.items():
        stages.require_stages(name, value, count)
    states, controls = stages.shapes("B", given["B"], count)
    if not controls.any():
        raise ValueError("B has no columns, but an ELQP needs at least one control")
    heights = {name: stages.shapes(name, given[name], count)[0] for name in ("C", "D", *POLYHEDRA)}
    duals = np.where(heights["C"] > 0, heights.pop("C"), heights.pop("D"))
    return {"u": controls, "v": duals, "x": states, "dynamics": states, **heights}
