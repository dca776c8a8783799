"""Convex quadratically constrained quadratic programs."""

import copy
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from gnep._form.answers import Answers
from gnep._form.form import AffineForm, Form
from gnep._form.layout import Layout
from gnep._problems import rows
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


class QCQP(Problem):
    """Minimize x'Px/2 + q'x + r subject to l <= A x <= u, lb <= x <= ub and quadratic constraints.

    Each triple (P_j, a_j, b_j) in `quadratic` states x'P_j x/2 + a_j'x + b_j <= 0. Any P may be
    a matrix, a `Gram`, or None for zero. A problem that is not convex raises `ValueError`.

    The multipliers "l", "u", "lb", "ub" and "quadratic" are nonnegative. "A" is "u" minus "l".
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
        for name, side in (("l", l), ("u", u)) if A is None else ():
            if side is not None and np.any(abs(as_vector(name, side, infinite=True)) < NO_LIMIT):
                raise ValueError(f"{name} bounds A x, but there is no A; {name}b bounds x itself")
        #: The checked arguments. "F" is the factor of P, and "b" and "quadratic.*" the constraints.
        self._arguments: dict[str, Any] = {}
        self._read(dict(P=P, q=q, r=r, A=A, l=l, u=u, lb=lb, ub=ub, quadratic=quadratic))

    def __repr__(self) -> str:
        linear, quadratic = len(self._arguments["l"]), len(self._arguments["b"])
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
        n, own = self._n, self._arguments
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
        own, kkt = self._arguments, self._kkt
        totals = np.zeros(kkt.first_side - kkt.n)
        offset = np.concatenate([own["q"], totals, _limits(own, kkt.sides)])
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
        kkt, new = self._kkt, copy.copy(self)
        own = new._arguments = dict(self._arguments)
        new._read(changes)
        same_sides = kkt.sides.matches(Sides.between(own["l"], own["u"]))
        if not (same_sides and changes.keys().isdisjoint(_MATRICES)):
            del new._kkt
        return new

    def _differentiate(self, form: Form, z: Vector, name: str) -> ParameterDerivatives:
        require_known(self, [name], _VECTORS)
        kkt, count = self._kkt, self._arguments[name].size
        if name in ("l", "u"):
            row, sign, is_equality = kkt.sides
            # An equality moves with the side that its multiplier presses on.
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
        split, kkt = np.zeros(form.size, bool), self._kkt
        if parameter in ("l", "u"):
            split[kkt.first_side : kkt.first_quadratic] = kkt.sides.is_equality
        return split

    def _verify(self, verifier: Verifier[Verdict]) -> Verdict:
        return verifier.by_convex_solves(["the minimizer"])


class QCQPLayout(Layout):
    """The rows of a QCQP's form."""

    def __init__(self, arguments: Mapping[str, Any], kkt: KKT) -> None:
        super().__init__(kkt.n, kkt.first_side - kkt.n, kkt.size - kkt.first_side)
        self._arguments, self._kkt = arguments, kkt

    def describe(self, row: int) -> str:
        kkt = self._kkt
        if row >= kkt.first_quadratic:
            return f"constraint quadratic[{row - kkt.first_quadratic}]"
        if row >= kkt.first_side:
            i, sign, is_equality = (part[row - kkt.first_side] for part in kkt.sides)
            side = f"= u[{i}]" if is_equality else f"<= u[{i}]" if sign > 0 else f">= l[{i}]"
            return f"constraint A[{i}] x {side}"
        return super().describe(row) if row < kkt.n else "a row of a Gram factor"

    def multiplier(self, z: Vector, name: str) -> Vector:
        kkt, own = self._kkt, self._arguments
        if name == "quadratic":
            return z[kkt.first_quadratic :].copy()
        if name in ("A", "l", "u"):
            pushes = kkt.sides.sign * z[kkt.first_side : kkt.first_quadratic]
            net = np.bincount(kkt.sides.row, pushes, len(own["l"])).astype(np.float64)
        elif name in ("lb", "ub"):
            net = -(kkt.value(z)[: kkt.n] + own["q"])
        else:
            known = ["A", "l", "u", "lb", "ub", "quadratic"]
            raise ValueError(f"no constraint is named {name!r}; there are {known}")
        if name == "A":
            return net
        return np.maximum(net if name in ("u", "ub") else -net, 0.0) * np.isfinite(own[name])

    def named_multipliers(self, z: Vector) -> dict[str, Any]:
        return {name: self.multiplier(z, name) for name in ("A", "l", "u", "quadratic")}

    def answers(self, z: Vector) -> Answers:
        answers = super().answers(z)
        answers.multipliers |= {name: self.multiplier(z, name) for name in ("lb", "ub")}
        return answers

    def slacks(self, z: Vector) -> Vector:
        kkt = self._kkt
        return kkt.value(z)[kkt.first_side :] + _limits(self._arguments, kkt.sides)

    def objective(self, z: Vector) -> float:
        own, x = self._arguments, self.x(z)
        image = own["F"] @ x
        return float(x @ (own["P"] @ x / 2 + own["q"]) + image @ image / 2 + own["r"])

    def objectives(self, z: Vector) -> Mapping[Any, Any]:
        return {0: self.objective(z)}


_QUADRATIC_KEYS = [name if name == "b" else f"quadratic.{name}" for name in Quadratics._fields]


def _limits(arguments: Mapping[str, Any], sides: Sides) -> Vector:
    """The constant terms of the multipliers' rows."""
    linear = np.where(sides.sign > 0, arguments["u"][sides.row], -arguments["l"][sides.row])
    return np.concatenate([linear, -arguments["b"]])


def _quadratics(arguments: Mapping[str, Any]) -> Quadratics:
    return Quadratics(*(arguments[key] for key in _QUADRATIC_KEYS))


def _variable_count(P: MatrixLike | Gram, q: VectorLike) -> int:
    """From q, or from P where q is a single number."""
    matrix = P.F if isinstance(P, Gram) else P
    if not (q is None or np.isscalar(q)) or rows.is_zero(matrix):
        n = len(as_vector("q", q))
    else:
        n = as_matrix("P", matrix).shape[1]
    if n == 0:
        raise ValueError("q is empty, but a QCQP needs at least one variable")
    return n
