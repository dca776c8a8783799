"""Convex quadratically constrained quadratic programs."""

import copy
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from gnep._form.form import AffineForm, Form
from gnep._problems import rows, stacks
from gnep._problems.base import (
    Equilibrium,
    ParameterDerivatives,
    Problem,
    Verdict,
    Verifier,
    require_known,
)
from gnep._problems.inputs import NO_LIMIT, as_bounds, as_matrix, as_vector, drop_far_sides
from gnep._problems.outputs import Linearization, LinearOutput, Output
from gnep._problems.qcqp.kkt import KKT, QuadraticForm, Sides
from gnep._problems.qcqp.layout import QCQPLayout, constant_terms
from gnep._problems.qcqp.terms import (
    Gram,
    Quadratics,
    as_number,
    read_objective,
    read_quadratics,
    triples_of,
)
from gnep._typing import Array, Mask, MatrixLike, Vector, VectorLike

_VECTORS = ("q", "r", "l", "u", "lb", "ub", "b")
_MATRICES = ("P", "A", "quadratic")
#: The keys under which `_arguments` holds the fields of `Quadratics`.
_QUADRATIC_KEYS = [name if name == "b" else f"quadratic.{name}" for name in Quadratics._fields]


class QCQP(Problem):
    """Minimize x'Px/2 + q'x + r subject to l <= A x <= u, lb <= x <= ub and quadratic constraints.

    Each triple (P_j, a_j, b_j) in `quadratic` states x'P_j x/2 + a_j'x + b_j <= 0. Any P may be
    a matrix, a `Gram`, or None for zero. A problem that is not convex raises `ValueError`.

    The multipliers "l", "u", "lb", "ub" and "quadratic" are nonnegative. "A" is "u" minus "l".

    Parameters
    ----------
    P : matrix, Gram or None
        The objective's Hessian, positive semidefinite. Dense or sparse, as all matrices.
    q : array_like
        Its linear term.
    r : float, default 0
        Its constant term.
    A : matrix, optional
        The linear constraints.
    l, u : array_like, optional
        The limits of A x. Equal ones make an equality, and None or an infinity is no limit.
    lb, ub : array_like, optional
        The bounds on x.
    quadratic : iterable of (matrix or Gram or None, array_like, float), optional
        The triples (P_j, a_j, b_j).
    """

    def __init__(
        self,
        P: MatrixLike | Gram,
        q: VectorLike,
        r: float = 0.0,
        *,
        A: MatrixLike = None,
        l: VectorLike = -math.inf,
        u: VectorLike = math.inf,
        lb: VectorLike = -math.inf,
        ub: VectorLike = math.inf,
        quadratic: Iterable[tuple[MatrixLike | Gram, VectorLike, float]] = (),
    ) -> None:
        self._n = _variable_count(P, q)
        if A is None:
            _require_no_limit("l", l)
            _require_no_limit("u", u)
        #: The checked arguments. "F" is the factor of P, and "b" and "quadratic.*" the constraints.
        self._arguments: dict[str, Any] = {}
        self._read(dict(P=P, q=q, r=r, A=A, l=l, u=u, lb=lb, ub=ub, quadratic=quadratic))

    def __repr__(self) -> str:
        linear = len(self._arguments["l"])
        quadratic = len(self._arguments["b"])
        return (
            f"<QCQP: {self._n:,} variables, {linear:,} linear "
            f"and {quadratic:,} quadratic constraints>"
        )

    def _constructor_arguments(self) -> dict[str, Any]:
        """Keyword arguments that make this problem anew."""
        own = self._arguments
        P, factor, A = (own[name].to_scipy() for name in ("P", "F", "A"))
        return {
            "P": Gram(factor) if factor.shape[0] else P,
            "A": A,
            "quadratic": list(triples_of(_quadratics(own))),
            **{name: own[name] for name in _VECTORS if name != "b"},
        }

    def _read(self, given: Mapping[str, Any]) -> None:
        self._labels.check_all(given)
        n = self._n
        own = self._arguments
        if "q" in given:
            own["q"] = as_vector("q", 0.0 if given["q"] is None else given["q"], n)
        if "r" in given:
            own["r"] = np.array(as_number("r", given["r"]))
        if "A" in given:
            A = given["A"]
            own["A"] = rows.zeros(0, n) if A is None else as_matrix("A", A, None, n)
        for names, size in ((("l", "u"), own["A"].shape[0]), (("lb", "ub"), n)):
            lower, upper = (given.get(name, own.get(name)) for name in names)
            own[names[0]], own[names[1]] = as_bounds(lower, upper, size, names)
        if "P" in given:
            own["P"], own["F"] = read_objective(given["P"], n)
        if "quadratic" in given:
            own.update(zip(_QUADRATIC_KEYS, read_quadratics(given["quadratic"], n), strict=True))
        if "b" in given:
            own["b"] = as_vector("b", given["b"], len(own["b"]))

    @cached_property
    def _kkt(self) -> KKT:
        own = self._arguments
        sides = Sides.between(own["l"], own["u"])
        return KKT(own["P"], own["F"], own["A"], sides, _quadratics(own))

    def _lower(self, equilibrium: Equilibrium) -> Form:
        own = self._arguments
        kkt = self._kkt
        totals = np.zeros(kkt.first_side - kkt.n)
        offset = np.concatenate([own["q"], totals, constant_terms(own, kkt.sides)])
        floors = np.where(kkt.sides.is_equality, -np.inf, 0.0)
        lb = np.concatenate([own["lb"], totals - np.inf, floors, np.zeros(kkt.m)])
        ub = np.concatenate([own["ub"], np.full(kkt.size - kkt.n, np.inf)])
        layout = QCQPLayout(own, kkt)
        if kkt.m:
            drop_far_sides(*(part[kkt.first_quadratic :] for part in (offset, lb, ub)))
            return QuadraticForm(layout, kkt, offset, lb, ub)
        return AffineForm(layout, kkt.linear, offset, lb, ub)

    def _parameters(self) -> Mapping[str, Array]:
        return {name: self._arguments[name] for name in _VECTORS}

    def _updated(self, changes: Mapping[str, Any]) -> Self:
        require_known(self, changes, _VECTORS + _MATRICES)
        kkt = self._kkt
        new = copy.copy(self)
        own = new._arguments = dict(self._arguments)
        new._read(changes)
        same_sides = kkt.sides.matches(Sides.between(own["l"], own["u"]))
        if not (same_sides and changes.keys().isdisjoint(_MATRICES)):
            del new._kkt
        return new

    def _differentiate(self, form: Form, z: Vector, name: str) -> ParameterDerivatives:
        require_known(self, [name], _VECTORS)
        kkt = self._kkt
        count = self._arguments[name].size
        if name in ("l", "u"):
            row, sign, is_equality = kkt.sides
            # An equality moves with the side that the sign of its multiplier makes active.
            is_upper = np.where(is_equality, z[kkt.first_side : kkt.first_quadratic] >= 0, sign > 0)
            moved = np.flatnonzero(is_upper == (name == "u"))
            entries = sign[moved], (kkt.first_side + moved, row[moved])
            return ParameterDerivatives(f=sp.csr_array(entries, shape=(kkt.size, count)))
        if name == "r" or count == 0:
            return ParameterDerivatives(f=sp.csr_array((kkt.size, count)))
        if name == "b":
            return ParameterDerivatives(f=-sp.eye_array(kkt.size, count, k=-kkt.first_quadratic))
        moved_part = "f" if name == "q" else name
        return ParameterDerivatives(**{moved_part: sp.eye_array(kkt.size, count, format="csr")})

    def _multiplier_output(self, at: Linearization, name: str) -> Output:
        if name == "quadratic":
            return super()._multiplier_output(at, name)
        values = at.form.layout.multiplier(at.z, name)
        shape = len(values), len(at.z)
        if name in ("lb", "ub"):
            # The multiplier of an active bound is its variable's entry of f, up to sign.
            active = (at.at_lower if name == "lb" else at.at_upper)[: len(values)]
            signs = active * (1.0 if name == "lb" else -1.0)
            pick = sp.diags_array(signs, shape=shape, format="csr")
            direct = None if at.by_parameter is None else pick @ at.by_parameter
            return LinearOutput(values.shape, pick @ at.jacobian.to_scipy(), direct)
        # The multiplier of a row of A is a signed sum of those of its sides.
        row, sign, _ = self._kkt.sides
        factor = 1.0 if name == "A" else (values[row] > 0) * (1.0 if name == "u" else -1.0)
        places = row, self._kkt.first_side + np.arange(len(row))
        return LinearOutput(values.shape, sp.csr_array((sign * factor, places), shape))

    def _split_equalities(self, form: Form, parameter: str) -> Mask:
        split = np.zeros(form.size, bool)
        kkt = self._kkt
        if parameter in ("l", "u"):
            split[kkt.first_side : kkt.first_quadratic] = kkt.sides.is_equality
        return split

    def _verify(self, verifier: Verifier[Verdict]) -> Verdict:
        return verifier.by_convex_solves(["the minimizer"])


def _require_no_limit(name: str, side: VectorLike) -> None:
    if side is not None and np.any(abs(as_vector(name, side, infinite=True)) < NO_LIMIT):
        raise ValueError(f"{name} bounds A x, but there is no A; {name}b bounds x itself")


def _quadratics(arguments: Mapping[str, Any]) -> Quadratics:
    return Quadratics(*(arguments[key] for key in _QUADRATIC_KEYS))


def _variable_count(P: MatrixLike | Gram, q: VectorLike) -> int:
    """From q, or from P where q is a single number."""
    matrix = P.F if isinstance(P, Gram) else P
    if not (q is None or np.isscalar(q)) or stacks.is_zero(matrix):
        n = len(as_vector("q", q))
    else:
        n = as_matrix("P", matrix).shape[1]
    if n == 0:
        raise ValueError("q is empty, but a QCQP needs at least one variable")
    return n
